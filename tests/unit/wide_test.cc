// Models too wide for the continuous fit, and the short form of their messages.
#include "common/base/random.h"
#include "node/protocol/compaction.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

// Words of falling frequency. The seed picks the model, the sites and the penalty, and whether the
// columns have unlike units or come in pairs that are nearly alike.
class Corpus {
 public:
  explicit Corpus(uint64_t seed) : sites_(static_cast<int>(1 + seed % 5)) {
    Random random(seed, Purpose::kData);
    job.set_model(std::array{"logistic", "linear", "poisson"}[seed % 3]);
    job.set_l2(std::array{1.0, 0.01, 30.0, 1.0}[seed % 4]);
    job.set_topology(seed % 2 == 0 ? "path" : "complete");
    const bool paired = seed % 7 == 3;
    const Index rows = std::array{200, 200, 900, 1500}[seed / 2 % 4];
    x_ = Matrix::Zero(rows, kColumns);
    for (Index j = 0; j < kColumns; ++j) x_(j % rows, j) = 1;
    for (Index k = 0; k < 12 * rows; ++k)
      x_(k % rows, static_cast<Index>(std::pow(kColumns, random.Uniform()))) = random.Uniform();
    for (Index j = 1; j < kColumns && paired; j += 2) x_.col(j) = x_.col(j - 1) + 1e-3 * x_.col(j);
    const Vector u = x_ * Vector::NullaryExpr(kColumns, [&] { return random.Normal() / 2; });
    for (Index j = 0; j < kColumns && seed % 7 == 5; ++j) x_.col(j) *= std::exp(random.Normal());
    for (Index i = 0; i < rows; ++i) {
      const double noisy = u[i] + random.Normal() / 2;
      std::string& text = files_[i % sites_];
      text += NumberText(job.model() == "linear"    ? noisy
                         : job.model() == "poisson" ? std::floor(std::exp(noisy))
                                                    : static_cast<double>(noisy > 0));
      for (Index j = 0; j < kColumns; ++j) {
        if (x_(i, j) != 0) text += fmt::format(" {}:{}", j + 1, x_(i, j));
      }
      text += '\n';
    }
  }

  v1::Plan Plan() const {
    const Spec spec(job);
    return MakePlan(spec, BuildGraph(spec, NumberedNames(sites_)));
  }
  World::Loader Loader() const {
    return [this](int site) { return TableOf(files_[site]); };
  }
  // As Model.optimality measures it.
  double Distance(const v1::Model& model, const v1::Model& exact) const {
    const Vector spread = (x_.rowwise() - x_.colwise().mean()).colwise().norm();
    const auto sized = [&](const v1::Model& one) -> Vector {
      return Vector::Map(one.coefficients().data(), kColumns).cwiseProduct(spread);
    };
    return Largest(sized(model) - sized(exact)) / Largest(sized(exact));
  }

  v1::Job job;

 private:
  static constexpr Index kColumns = 520;
  int sites_;
  Matrix x_;
  std::array<std::string, 5> files_;
};

struct Meter : Spectator {
  void OnConsume(int /*node*/, int /*wire*/, const v1::Data& data) override {
    bytes += static_cast<double>(data.ByteSizeLong());
  }
  double bytes = 0;
};

TEST(WideFit, AgreesWithNewtonsMethodAndMostlySendsAThirdOfTheFirstReleasesBytes) {
  std::vector<double> shares;
  const uint64_t first = NumberFromEnvironment("SWEEP_SEED", 0);
  for (uint64_t seed = first; seed < first + 14; ++seed) {
    Corpus corpus(seed);
    Meter now;
    Meter before;
    v1::Plan plan = corpus.Plan();
    const v1::Model model = FitOn(Network(plan), corpus.Loader(), now);
    EXPECT_EQ(model.method(), "staged");
    EXPECT_TRUE(model.converged()) << seed;
    plan.set_revision(0);
    FitOn(Network(plan), corpus.Loader(), before);
    if (before.bytes > 0) shares.push_back(now.bytes / before.bytes);
    corpus.job.set_algorithm("newton");
    EXPECT_LE(corpus.Distance(model, FitOn(Network(corpus.Plan()), corpus.Loader())), 1e-6) << seed;
  }
  std::ranges::sort(shares);
  EXPECT_LT(shares[shares.size() / 2], 1.0 / 3);
}

TEST(WideFaults, NeverChangeABit) {
  const uint64_t first = NumberFromEnvironment("FAULT_SEED", 1);
  uint64_t rollbacks = 0;
  for (uint64_t seed = first; seed < first + NumberFromEnvironment("FAULT_RUNS", 15); ++seed) {
    Corpus corpus(seed);
    corpus.job.set_checkpoint_rounds(1 + seed % 4);
    const Network network(corpus.Plan());
    rollbacks +=
        CheckFaultRun(network, corpus.Loader(), FitOn(network, corpus.Loader()), seed).rollbacks;
  }
  EXPECT_GT(rollbacks, 0);
}

TEST(Compaction, LosesNoBitAndRefusesWhatIsCutOrTooLong) {
  Random random(5, Purpose::kData);
  for (Index trial = 0; trial < 200; ++trial) {
    const Index size = 512 + static_cast<Index>(random.Below(300));
    const Vector numbers = Vector::NullaryExpr(size, [&](Index i) {
      const double number =
          std::ldexp(random.Normal(), static_cast<int>(random.Below(2000)) - 1060);
      return i % 97 == 0              ? -0.0
             : random.Uniform() < 0.5 ? 0
             : i < 3 * trial          ? Coarsened(number)
                                      : number;
    });
    const std::string bytes = Compact(numbers);
    EXPECT_LT(bytes.size(), 5 * size);
    const Vector back = Expand(bytes, size).value_or(Vector());
    EXPECT_TRUE(std::ranges::equal(back, numbers, {}, std::bit_cast<uint64_t, double>,
                                   std::bit_cast<uint64_t, double>));
    EXPECT_FALSE(Expand(bytes, size - 1));
    EXPECT_FALSE(Expand(bytes + "x", size));
    EXPECT_FALSE(Expand(bytes.substr(0, random.Below(bytes.size())), size));
    std::string damaged = bytes;
    damaged[random.Below(damaged.size())] = static_cast<char>(random.Bits());
    EXPECT_LE(Expand(damaged, size).value_or(Vector()).size(), size);
  }
  EXPECT_EQ(Compact(Vector::Constant(1000, 0.1)), "");
  EXPECT_NEAR(Coarsened(1e-200 / 3), 1e-200 / 3, 1e-206);
}

}  // namespace
}  // namespace esdacd
