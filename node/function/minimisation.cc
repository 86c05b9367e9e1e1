// One node's program for a job on the sites' own functions.
#include "common/base/memory.h"
#include "common/job/notes.h"
#include "node/fit/fit.h"
#include "node/fit/programs.h"
#include "node/function/outline.h"
#include "node/live/setup.h"

namespace esdacd {
namespace {

// Where the minimum is about 0, an error is measured against this share of the first step, or of 1.
constexpr double kLeastOfStep = 1e-4;
constexpr double kInvolved = 0.2;  // Of the most involved unknown, from which another is named too.

class Minimisation : public Fit {
 public:
  explicit Minimisation(const SiteContext& site) : Fit(site) { options_.all_stop = true; }

  Task<std::optional<v1::Model>> Run(v1::Checkpoint from) override {
    Open();
    const Index d = function_->dimension();
    progress_.Start(d, d * d, from.number());
    if (const double bytes = sizeof(double) * solver_.ValuesNeeded(d, d);
        bytes > static_cast<double>(site_.settings.max_memory))
      Reject("site {}: {} unknowns need about {} of memory, which is more than its --max-memory",
             site_.name(), d, SizeText(bytes));
    if (from.number() > 0) {
      if (from.data_digest() != function_->Digest()) RejectChange();
      Archive archive(from, true);
      Visit(archive);
    } else {
      co_await AgreeOnOutline();
      co_await AgreeOnStart();
      if (spec_.job().live()) {
        if (tree_.is_root()) HandOver();
        co_return std::nullopt;
      }
      Pose();
    }
    const Solutions solutions = co_await solver_.Run();
    if (function_->wrong_hessian)
      own_.add_warnings(fmt::format(
          "the Hessian of site {} does not match its gradient, so differences of that were used",
          site_.name()));
    v1::Tally tally;
    co_await GatherTallies(solutions[0], tally);
    if (!tree_.is_root()) co_return std::nullopt;
    co_return Result(solutions[0], tally);
  }

  // Another attempt starts afresh, since an estimate need not lie in every site's domain.
  NamedCoefficients Estimate() const override { return {}; }

 private:
  void Open() {
    CheckFunctionAllowed(site_.name(), site_.settings);
    Oracle& oracle = *AtSite(site_.name(), [&] { return &site_.host.OpenFunction(); });
    function_ = std::make_unique<OwnFunction>(site_.name(), oracle);
    problem_ = std::make_unique<Problem>(*function_, network().size());
    place_ = oracle.Place();
  }

  [[noreturn]] void RejectChange() const {
    Reject(
        "site {}: its function changed while the job ran, or does not repeat its answers; submit "
        "the job again",
        site_.name());
  }

  Task<> AgreeOnOutline() {
    uint64_t digest = function_->Digest();
    site_.host.OnRelease(place_, digest, std::nullopt);
    if (Masks* masks = tree_.masks()) {
      masks->Offer(site_.settings.secret, digest);
      digest = masks->Pseudonym();
      for (int link = 0; link < site_.channel.links(); ++link) co_await masks->Accept(link);
    }
    outline_ = OutlineOf(site_.name(), function_->signature());
    outline_.add_digests(digest);
    outline_ = co_await tree_.Collect(outline_, &MergeOutlines);
    co_await tree_.Spread(outline_);
    // The answer may be a replay from before a restart.
    if (std::ranges::count(outline_.digests(), digest) == 0) RejectChange();
    outline_.clear_digests();
  }

  Task<> AgreeOnStart() {
    Vector& start = problem_->start = function_->origin();
    double given = function_->signature().start().empty() ? 0 : 1;
    co_await tree_.Sum(PartsOf(start, given));
    start /= std::max(given, 1.0);
    co_await tree_.Announce(PartsOf(start));
    function_->Examine(start);
    Evaluation own = function_->Evaluate(start, false);
    if (own.value >= kOutside)
      Reject(
          "site {}: its function is infinite at the start; give all sites a start within every "
          "domain",
          site_.name());
    function_->Freeze();
    Vector slopes = own.gradient.cwiseAbs();
    Vector curvatures = function_->Hessian().diagonal().cwiseAbs();
    co_await tree_.Sum(PartsOf(slopes, curvatures));
    const double step = Largest(slopes.cwiseQuotient(curvatures.cwiseMax(kTinyCurvature)));
    least_size_ = kLeastOfStep * (step > 0 ? std::min(step, 1.0) : 1);
  }

  void HandOver() {
    CheckLiveDimension(function_->dimension());
    v1::Setup setup;
    *setup.mutable_start()->mutable_outline() = outline_;
    setup.mutable_start()->mutable_point()->Add(problem_->start.begin(), problem_->start.end());
    setup.mutable_start()->set_least_size(least_size_);
    site_.host.OnOpened(setup);
  }

  void Pose() {
    PoseFunction(spec_, outline_, least_size_, *function_, *problem_);
    solver_.Take({problem_.get()});
  }

  std::string WhyNotConverged(const Solution& solution) const {
    if (solution.reason == v1::Model::MAX_UPDATES)
      return "the fit reached --max-updates before it converged";
    std::vector<std::string> names;
    const Vector& weights = solution.flaw == Solution::kRunsOff
                                ? Vector(solution.point - problem_->start)
                                : solution.suspects;
    for (Index j = 0; j < weights.size(); ++j) {
      if (std::abs(weights[j]) > kInvolved * Largest(weights))
        names.push_back(NameOfUnknown(outline_.names(), j));
    }
    const std::string along = names.empty() ? "" : " along " + Join(names);
    if (solution.reason == v1::Model::STALLED) {
      return fmt::format(
          "progress ended at an error of about {:.1e}: the sum may have no minimum{}, have it at a "
          "kink or the edge of a domain, or be too inexact for the tolerance",
          solution.optimality, along);
    }
    switch (solution.flaw) {
      case Solution::kRunsOff:
        return fmt::format("the sum has no minimum: it keeps falling{}; bound it, or give --l2",
                           along);
      case Solution::kCurvesDown:
        return fmt::format(
            "the sum is level here but curves down{}, so this is no minimum; start elsewhere",
            along);
      case Solution::kFlatDirection:
        break;
    }
    return fmt::format(
        "the sum is flat{}: it has no unique minimum, or levels off and has no minimum at all; "
        "tie that down, or give --l2",
        along);
  }

  v1::Model Result(const Solution& solution, const v1::Tally& tally) const {
    v1::Model model;
    AddAccount(tally, model);
    model.set_converged(solution.reason == v1::Model::CONVERGED);
    model.set_stop_reason(solution.reason);
    model.set_objective(solution.objective);
    model.set_optimality(solution.optimality);
    AddUnknowns(outline_, solution.point, model);
    if (!model.missing_sites().empty())
      model.add_warnings("the sum lacks the functions of these lost sites: " +
                         Join(model.missing_sites()));
    if (!model.converged()) model.add_warnings(WhyNotConverged(solution));
    for (std::string& note : NotesOn(model)) model.add_notes(std::move(note));
    return model;
  }

  void Save(v1::Checkpoint& checkpoint) override {
    checkpoint.set_data_digest(function_->Digest());
    Archive archive(checkpoint, false);
    Visit(archive);
  }

  void Visit(Archive& archive) {
    std::string outline = outline_.SerializeAsString();
    archive("outline", outline);
    if (!outline_.ParseFromString(outline)) Fail("a checkpoint's outline is malformed");
    archive("start", PartsOf(problem_->start, least_size_));
    archive("wrong_hessian", function_->wrong_hessian);
    VisitProgress(archive);
    if (archive.reading()) Pose();
    solver_.Visit(archive);
  }

  std::string place_;
  std::unique_ptr<OwnFunction> function_;
  std::unique_ptr<Problem> problem_;
  v1::Outline outline_;
  double least_size_ = 0;
};

}  // namespace

std::unique_ptr<Program> MakeMinimisation(const SiteContext& site) {
  return std::make_unique<Minimisation>(site);
}

}  // namespace esdacd
