// Losses, factors, local solvers and exact sums.
#include "common/base/random.h"
#include "common/math/distributions.h"
#include "common/models/family.h"
#include "node/protocol/wide.h"
#include "node/solver/local_solver.h"
#include "node/solver/newton/chebyshev.h"
#include "node/study/validation/score_ranks.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

Vector RandomVector(Index size, Random& random) {
  return Vector::NullaryExpr(size, [&] { return random.Normal(); });
}

// Three dense columns, the first of ones, a sparse one that half the rows have, and rare ones.
std::unique_ptr<Objective> RandomObjective(const std::string& model, Index rows, Index width,
                                           Random& random) {
  Design design;
  design.width = width;
  design.dense = RowBlocks(3);
  for (Index row = 0; row < rows; ++row) {
    Vector::Map(design.dense.Append(), 3) = Scalars(1, random.Normal(), random.Normal());
    if (row % 2 == 0) design.sparse.Add(3, random.Normal());
    for (Index j = 4; (j += static_cast<Index>(random.Below(width / 3))) < width; ++j) {
      design.sparse.Add(static_cast<int32_t>(j), random.Normal());
    }
    design.sparse.EndRow();
    design.targets.push_back(static_cast<double>(random.Below(2)));
    design.weights.push_back(random.Uniform());
    design.offsets.push_back(random.Uniform());
    design.times.push_back(static_cast<double>(random.Below(rows / 3 + 1)));
  }
  return Families().Parse(model)->MakeObjective(std::move(design), 4, true);
}

TEST(Objective, DerivativesMatchFiniteDifferencesForEveryModel) {
  Random random(1, Purpose::kData);
  for (const std::string& model : Families().Names([](auto* family) { return family->has_rows; })) {
    const auto objective = RandomObjective(model, 70, 12, random);
    const Vector w = RandomVector(objective->dimension(), random) / 4;
    const Vector step = RandomVector(objective->dimension(), random) * 1e-6;
    const Evaluation ahead = objective->Evaluate(w + step, false);
    const Evaluation behind = objective->Evaluate(w - step, false);
    const Evaluation here = objective->Evaluate(w, true);
    objective->Freeze();
    const Vector change = (ahead.gradient - behind.gradient) / 2;
    EXPECT_NEAR((ahead.value - behind.value) / 2 / here.gradient.dot(step), 1, 1e-6) << model;
    EXPECT_TRUE(objective->HessianTimes(step).isApprox(change, 1e-6)) << model;
    EXPECT_TRUE((objective->Hessian() * step).isApprox(change, 1e-6)) << model;
    EXPECT_TRUE(here.diagonal.isApprox(objective->Hessian().diagonal(), 1e-12)) << model;
  }
}

TEST(LocalSolver, SolvesInColumnSpaceInRowSpaceAndByIteration) {
  Random random(2, Purpose::kData);
  for (const auto& [rows, width] : {std::pair(50, 20), {5, 20}, {0, 20}, {60, 900}, {2100, 2100}}) {
    const auto objective = RandomObjective("logistic", rows, width, random);
    objective->Evaluate(RandomVector(width, random), false);
    objective->Freeze();
    Coordinates coordinates{width, RandomVector(width, random).cwiseAbs(),
                            RandomVector(width, random) / 9};
    coordinates.centre[0] = 0;
    const Vector ridge = RandomVector(width, random).cwiseAbs().array() + 0.1;
    const Vector x = RandomVector(width, random);
    Vector b = coordinates.FromGradient(objective->HessianTimes(coordinates.ToModel(x))) +
               ridge.cwiseProduct(x);
    LocalHessian(*objective, coordinates, Factoring::kPanels)
        .MakeSolver(ridge)
        ->SolveInPlace(b, LocalSolver::kExact);
    EXPECT_TRUE(b.isApprox(x, 1e-6)) << rows << " by " << width;
    EXPECT_TRUE(coordinates.FromModel(coordinates.ToModel(x)).isApprox(x, 1e-9));
  }
}

TEST(Cholesky, SolvesAtEverySizeAndRefusesAMatrixThatIsNotPositive) {
  Random random(4, Purpose::kData);
  for (Index size = 1; size < 70; ++size) {
    const Matrix root = RandomVector(size * size, random).reshaped(size, size);
    Matrix matrix = root * root.transpose() + Matrix::Identity(size, size);
    const Vector x = RandomVector(size, random);
    Vector b = matrix * x;
    Cholesky(matrix.triangularView<Eigen::Lower>()).SolveInPlace(b);
    EXPECT_TRUE(b.isApprox(x, 1e-11)) << size;
    matrix(size / 2, size / 2) = 0;
    EXPECT_FALSE(Cholesky::Try(matrix)) << size;
  }
}

TEST(Wide, HoldsEveryDoubleInRangeAndSumsExactlyUnderAnyMask) {
  Random random(3, Purpose::kData);
  for (int trial = 0; trial < 5000; ++trial) {
    const double large = std::ldexp(random.Normal(), static_cast<int>(random.Below(660)) - 300);
    const double small = std::ldexp(random.Normal(), static_cast<int>(random.Below(300)) - 300);
    ASSERT_EQ(FromWide(ToWide(large)), large);
    Wide mask;
    for (uint64_t& limb : mask) limb = random.Bits();
    Wide sum = ToWide(large);
    for (const Wide& part : {mask, ToWide(small), ToWide(-large)}) AddWide(sum, part);
    SubtractWide(sum, mask);
    ASSERT_EQ(FromWide(sum), small);
  }
}

TEST(ScoreRanks, TellOnlyAGroupsMeanAndVariance) {
  const auto sent = [](std::vector<Marked> rows, size_t group) {
    return Pack(ScoreRanks(std::move(rows), group).parts());
  };
  const std::vector<Marked> one = {{-1, 1, 0}, {-1, 0, 1}, {0, 0, 1}, {0, 0, 1}, {2, 0, 1}};
  const std::vector<Marked> other = {{-2, 0, 1}, {0, 1, 0}, {0, 1, 0}, {1, 1, 0}, {1, 0, 1}};
  EXPECT_TRUE(sent(one, 5) == sent(other, 5));
  EXPECT_FALSE(sent(one, 2) == sent(other, 2));
  EXPECT_NEAR(sent(one, 5).sum(), 5, 1e-12);
  EXPECT_EQ(sent(one, 6).sum(), 0);
}

TEST(Chebyshev, TakesMostOfTheErrorFromAStepAlongTheLastMove) {
  for (uint64_t seed = 0; seed < 50; ++seed) {
    Random random(seed, Purpose::kProbe);
    const Matrix rows = RandomVector(200, random).reshaped(40, 5);
    // Of a Poisson loss whose optimum is 0.
    const auto means = [&](const Vector& point) -> Vector { return (rows * point).array().exp(); };
    Chebyshev chebyshev;
    const Vector ray = RandomVector(5, random).normalized();
    for (const double distance : {0.02, 0.01}) {
      const Vector point = distance * ray;
      const Matrix hessian = rows.transpose() * means(point).asDiagonal() * rows;
      const Matrix root = Cholesky(hessian).InverseRoot();
      const Vector gradient = rows.transpose() * (means(point) - Vector::Ones(40));
      const Vector move = -root * (root.transpose() * gradient);
      const Vector correction = chebyshev.Next(point, hessian, root, move);
      const double left = (point + move + correction).norm() / (point + move).norm();
      if (distance == 0.02) {
        EXPECT_EQ(left, 1) << seed;
      } else {
        EXPECT_LT(left, 0.2) << seed;
      }
    }
  }
}

TEST(PValue, MatchesClosedForms) {
  EXPECT_NEAR(PValue(1.959963984540054, 0), 0.05, 1e-14);
  EXPECT_NEAR(PValue(1, 1), 0.5, 1e-12);
  EXPECT_NEAR(PValue(-3, 2), 1 - 3 / std::sqrt(11), 1e-12);
  EXPECT_NEAR(PValue(2, 1e7), PValue(2, 0), 1e-6);
}

}  // namespace
}  // namespace esdacd
