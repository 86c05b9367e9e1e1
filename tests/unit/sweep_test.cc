// The default fit from end to end, on generated problems.
#include <ranges>

#include "common/read/synthetic.h"
#include "tests/unit/hard_problems.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

// Counts what travels.
struct Eavesdropper : Spectator {
  void OnConsume(int /*node*/, int /*wire*/, const v1::Data& data) override {
    longest = std::max(longest, data.values_size());
    records += data.record().empty() ? 0 : 1;
    matrices += data.kind() == v1::Data::CURVATURE || data.kind() == v1::Data::STIFFNESS ? 1 : 0;
  }

  int longest = 0;
  int records = 0;
  int matrices = 0;
};

// SWEEP_SEED sets the first seed. The fit's constants were chosen on seeds 1000 to 1399.
auto Seeds(uint64_t count) {
  const uint64_t first = NumberFromEnvironment("SWEEP_SEED", 0);
  return std::views::iota(first, first + count);
}

// Checks each model and its stop reason. Returns how many another method has made.
uint64_t SweepWith(const std::string& algorithm, uint64_t problems, bool scattered = false,
                   const std::string& schedule = "") {
  uint64_t fell_back = 0;
  uint64_t converged = 0;
  for (const uint64_t seed : Seeds(problems)) {
    HardProblem problem(seed);
    if (scattered) problem.Scatter();
    problem.job.set_algorithm(algorithm);
    if (!schedule.empty()) problem.job.set_schedule(schedule);
    const v1::Model model = problem.Fit();
    const std::optional<double> error = problem.ErrorOf(model);
    EXPECT_EQ(model.stop_reason(), error ? v1::Model::CONVERGED : v1::Model::NO_UNIQUE_OPTIMUM)
        << problem.Describe();
    EXPECT_LE(error.value_or(0), 1e-6) << problem.Describe();
    converged += model.converged() ? 1 : 0;
    fell_back += model.method() == algorithm ? 0 : 1;
  }
  fmt::print("{} of {} converged, and {} fell back\n", converged, problems, fell_back);
  EXPECT_GT(100 * converged, 95 * problems);
  return fell_back;
}

TEST(Sweep, NoneIsWronglyConvergedAndFewFallBack) {
  constexpr uint64_t kProblems = 500;
  EXPECT_LE(SweepWith("esdacd", kProblems), 0.01 * kProblems);
}

TEST(Sweep, UnderOnePercentFallBackOnScatteredSites) {
  EXPECT_LT(SweepWith("esdacd", 1000, true), 10);
}

TEST(Sweep, AllLinksInEachRoundAreRightToo) { EXPECT_LE(SweepWith("esdacd", 300, true, "all"), 3); }

TEST(Sweep, AllLinksOfACompleteGraphSaveATenthOfTheHops) {
  uint64_t hops = 0;
  uint64_t usual_hops = 0;
  for (const uint64_t seed : Seeds(100)) {
    HardProblem problem(seed, 4);
    problem.job.set_topology("complete");
    problem.job.clear_schedule();
    usual_hops += problem.Fit().hops();
    problem.job.set_schedule("all");
    const v1::Model model = problem.Fit();
    EXPECT_EQ(model.method(), "esdacd") << problem.Describe();
    EXPECT_LE(problem.ErrorOf(model).value_or(0), 1e-6) << problem.Describe();
    hops += model.hops();
  }
  EXPECT_LE(10 * hops, 9 * usual_hops);
}

TEST(Sweep, NewtonsMethodIsRight) { EXPECT_EQ(SweepWith("newton", 300), 0); }

TEST(Sweep, TheLassoHasTheRightZerosInAtMostTwiceTheHops) {
  constexpr uint64_t kProblems = 300;
  uint64_t fell_back = 0;
  uint64_t zeros = 0;
  uint64_t hops = 0;
  uint64_t ridge_hops = 0;
  for (const uint64_t seed : Seeds(kProblems)) {
    HardProblem problem(seed);
    problem.AddLasso();
    if (seed % 7 == 0) problem.job.set_algorithm("newton");
    const v1::Model model = problem.Fit();
    EXPECT_TRUE(model.converged()) << problem.Describe();
    EXPECT_LE(problem.ErrorOf(model).value_or(1), 1e-6) << problem.Describe();
    fell_back += model.method_reason().empty() ? 0 : 1;
    zeros += std::ranges::count(model.coefficients(), 0);
    hops += model.hops();
    problem.job.clear_l1();
    problem.job.set_l2(1);
    ridge_hops += problem.Fit().hops();
  }
  fmt::print("{} lassos fell back; {} hops against the ridge's {}\n", fell_back, hops, ridge_hops);
  EXPECT_GT(zeros, kProblems);
  EXPECT_LE(fell_back, 0.02 * kProblems);
  EXPECT_LE(hops, 2 * ridge_hops);
}

TEST(Sweep, NamesDataWithNoUniqueOptimum) {
  const uint64_t first = NumberFromEnvironment("SWEEP_SEED", 0);
  for (uint64_t seed = first; seed < first + 120; ++seed) {
    HardProblem problem(seed);
    problem.Spoil();
    if (seed % 5 == 0) problem.job.set_tolerance(0.01);
    const v1::Model model = problem.Fit();
    EXPECT_EQ(model.stop_reason(), v1::Model::NO_UNIQUE_OPTIMUM)
        << problem.Describe() << " " << model.method() << model.rounds();
  }
}

TEST(Sweep, TheBoundHoldsAtALooseTolerance) {
  int checked = 0;
  for (uint64_t seed = 0; seed < 100; ++seed) {
    HardProblem problem(seed);
    problem.job.set_tolerance(seed % 2 == 0 ? 0.3 : 1e-3);
    const v1::Model model = problem.Fit();
    if (!model.converged() || model.intercepts_size() > 0) continue;
    EXPECT_LE(problem.ErrorOf(model).value_or(1), model.optimality() + 1e-9) << problem.Describe();
    ++checked;
  }
  EXPECT_GT(checked, 50);
}

// The sites that hold a level are 30 links apart, and those between have next to none of it.
HardProblem Stuck() {
  HardProblem problem(static_cast<uint64_t>(Trouble::kDistantLevel), 30);
  problem.job.set_topology("path");
  return problem;
}

TEST(Fallback, IsSparedByARestartOnPooledCurvature) {
  const HardProblem problem = Stuck();
  Network network = problem.MakeNetwork();
  for (const uint32_t revision : {kPlanRevision, kSecondRevision}) {
    network.plan.set_revision(revision);
    const v1::Model model = FitOn(network, problem.MakeLoader());
    EXPECT_EQ(model.method(), revision == kPlanRevision ? "esdacd" : "staged");
    EXPECT_EQ(model.method_reason().find("progress") == std::string::npos,
              revision == kPlanRevision);
    EXPECT_TRUE(model.converged());
    EXPECT_LE(problem.ErrorOf(model).value_or(1), 1e-6);
  }
}

TEST(Fallback, KeepsEveryMatrixAtHomeForASiteThatAsks) {
  const Network network(PlanOf("ring", 5, "shuffled"));
  const auto load = [](int site) { return Synthesize("regression", 1, site, 5); };
  Eavesdropper open;
  EXPECT_EQ(FitOn(network, load, open).method(), "esdacd");
  EXPECT_GE(open.longest, PackedSize(51));
  Eavesdropper closed;
  Settings settings;
  settings.allow_newton = false;
  const v1::Model model = FitOn(network, load, closed, settings);
  EXPECT_EQ(model.method(), "staged");
  EXPECT_EQ(closed.matrices, 0);
  EXPECT_LT(closed.longest, PackedSize(51) / 4);
}

TEST(Opening, TakesASecondPassOnlyWhereTheSitesDiffer) {
  v1::Plan plan = PlanOf("path", 2, "matchings");
  plan.mutable_job()->set_algorithm("newton");
  const auto fit = [&](const char* second) {
    Eavesdropper spy;
    const auto load = [&](int site) {
      return TableOf(site == 0 ? "a,b,y\n1,p,1\n2,yes,3\n5,p,4\n" : second);
    };
    const v1::Model model = FitOn(Network(plan), load, spy);
    return std::pair(spy.records, model.encoding().SerializeAsString());
  };
  // The last record is the tally, which costs no hop of its own.
  const auto [records, encoding] = fit("Y,B,A\n2,q,7\n1,q,3\n");
  EXPECT_EQ(records, 3);
  EXPECT_EQ(fit("Y,B,A\n2,yes,7\n1,no,3\n").first, 5);
  plan.set_revision(0);
  EXPECT_EQ(fit("Y,B,A\n2,q,7\n1,q,3\n"), std::pair(5, encoding));
}

TEST(Opening, OfTheFirstReleaseStillWarnsOfAnotherUnit) {
  v1::Plan plan = PlanOf("path", 2, "matchings");
  plan.set_revision(0);
  const auto warnings = [&](const char* second) {
    const auto load = [&](int site) {
      return TableOf(site == 0 ? "a,y\n1,1\n2,3\n5,4\n" : second);
    };
    return FitOn(Network(plan), load).warnings();
  };
  EXPECT_THAT(
      warnings("a,y\n1000,1\n3000,2\n4000,2\n"),
      testing::ElementsAre(testing::HasSubstr("column a is typically over 100 times larger")));
  EXPECT_THAT(warnings("a,y\n10,1\n30,2\n40,2\n"), testing::IsEmpty());
}

TEST(WarmStart, SavesMostOfTheRounds) {
  const HardProblem problem(static_cast<uint64_t>(Trouble::kOneClass), 8);
  Network network = problem.MakeNetwork();
  Spectator nobody;
  World cold(network, problem.MakeLoader(), {}, nobody, 0);
  cold.Settle([] { return false; });
  Settings settings;
  settings.warm_start = cold.participant(0)->program().Estimate();
  network.plan.set_attempt(1);
  const v1::Model warm = FitOn(network, problem.MakeLoader(), nobody, settings);
  EXPECT_EQ(warm.method(), "esdacd");
  EXPECT_LE(problem.ErrorOf(warm).value_or(1), 1e-6);
  EXPECT_LT(2 * warm.rounds(), ModelOf(cold.outcome().value_or(v1::Outcome())).rounds());
}

// Each run has a problem of its own.
TEST(HardFaults, NeverChangeABit) {
  const uint64_t first = NumberFromEnvironment("FAULT_SEED", 1);
  uint64_t rollbacks = 0;
  for (uint64_t seed = first; seed < first + 8 * NumberFromEnvironment("FAULT_RUNS", 15); ++seed) {
    HardProblem problem = seed % 60 == 0 ? Stuck() : HardProblem(seed);
    problem.job.set_checkpoint_rounds(std::array{1, 3, 7, 30}[seed / kTroubles % 4]);
    if (seed % 3 == 1) problem.AddLasso();
    if (seed % 7 == 0) problem.job.set_max_updates(seed % 100 + 1);
    rollbacks +=
        CheckFaultRun(problem.MakeNetwork(), problem.MakeLoader(), problem.Fit(), seed).rollbacks;
  }
  EXPECT_GT(rollbacks, 0);
}

TEST(ValidationFaults, NeverChangeABit) {
  const uint64_t first = NumberFromEnvironment("FAULT_SEED", 1);
  uint64_t faults = 0;
  for (uint64_t seed = first; seed < first + 2 * NumberFromEnvironment("FAULT_RUNS", 15); ++seed) {
    HardProblem problem = seed % 30 == 0 ? Stuck() : HardProblem(seed, 3 + seed % 2);
    v1::Job& job = problem.job;
    job.set_checkpoint_rounds(std::array{2, 7, 30}[seed % 3]);
    job.set_cross_validate(seed % 4 == 3 ? "sites" : "2");
    if (seed % 2 == 1) problem.AddLasso();
    if (seed % 3 > 0) job.set_auto_penalty(job.has_l1() ? "l1" : "l2");
    if (seed % 5 == 1) job.set_algorithm(job.has_l1() ? "newton" : "staged");
    if (seed % 11 == 0) job.set_max_updates(100);
    const v1::Model clean = problem.Fit();
    ASSERT_TRUE(clean.has_validation());
    faults += CheckFaultRun(problem.MakeNetwork(), problem.MakeLoader(), clean, seed).faults;
  }
  EXPECT_GT(faults, 0);
}

}  // namespace
}  // namespace esdacd
