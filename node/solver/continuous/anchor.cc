#include "node/solver/continuous/anchor.h"

#include "node/solver/trust_region.h"

namespace esdacd {
namespace {

// A move that has no more reach than this is never taken back.
constexpr double kSafeReach = 1;
constexpr double kMostStiffening = 2;  // Beyond this, a step leaves more error than it found.
constexpr int kMostStiffCuts = 3;      // More would keep the anchor from ever passing a kink.
constexpr int kMostDomainCuts = 20;    // Then nothing is left of a move.

}  // namespace

void Anchor::Start(const Vector& point) {
  read_point_ = point_ = point;
  Evaluate();
  read_gradient_ = gradient_;
  Freeze();
}

Evaluation Anchor::Evaluate() {
  Evaluation here = function().Evaluate(point_, false);
  gradient_ = (here.gradient + problem_.ridge.cwiseProduct(point_) / problem_.sites)
                  .cwiseProduct(problem_.Free());
  return here;
}

void Anchor::Move(const Vector& move) {
  point_ += move;
  gradient_ += ColumnDots(hessian_, move);
}

void Anchor::ReadWarily(const Matrix& stiffness) {
  Vector move = point_ - read_point_;
  for (int cuts = 1;; ++cuts) {
    const bool outside = Evaluate().value >= kOutside;
    const double expected = move.dot(ColumnDots(stiffness, move) + ColumnDots(hessian_, move));
    const bool overshot = (gradient_ - read_gradient_).dot(move) > kMostStiffening * expected;
    if (outside ? move.isZero(0) : !overshot || cuts > kMostStiffCuts) break;
    move *= cuts < kMostDomainCuts ? 1.0 / (1 + cuts) : 0;
    point_ = read_point_ + move;
  }
  read_point_ = point_;
  read_gradient_ = gradient_;
}

double Anchor::Read(const Matrix& stiffness) {
  if (!function().well_behaved()) {
    ReadWarily(stiffness);
    return 0;
  }
  Vector move = point_ - read_point_;
  const auto overshot = [&] {
    return !function().quadratic() && !((gradient_ - read_gradient_).dot(move) <=
                                        kMostStiffening * move.dot(ColumnDots(stiffness, move)));
  };
  double drift = Evaluate().drift;
  for (double reach = overshot() ? function().Reach(move) : 0; reach > kSafeReach && overshot();) {
    // The cut is deep, since a Poisson step can overshoot by many orders of magnitude.
    const double shorter = std::min(reach / 2, std::sqrt(reach));
    move *= shorter / std::exchange(reach, shorter);
    point_ = read_point_ + move;
    drift = Evaluate().drift;
  }
  read_point_ = point_;
  read_gradient_ = gradient_;
  return drift;
}

void Anchor::Freeze() {
  frozen_point_ = point_;
  function().Freeze();
}

Matrix Anchor::FrozenHessian() const {
  Matrix hessian = function().Hessian();
  hessian.diagonal() += problem_.ridge / problem_.sites;
  if (!function().well_behaved()) hessian = Convexified(std::move(hessian));
  // An unknown with no scale is tied to nothing, and so stays at 0.
  for (Index j = 0; j < hessian.cols(); ++j) {
    if (problem_.scale[j] > 0) continue;
    hessian.col(j).setZero();
    hessian.row(j).setZero();
  }
  // Exactly symmetric, as it is after a checkpoint.
  return hessian.selfadjointView<Eigen::Lower>();
}

void Anchor::Visit(Archive& archive) {
  archive("anchor", point_);
  archive("anchor_gradient", gradient_);
  archive("read_point", read_point_);
  archive("read_gradient", read_gradient_);
  archive("frozen_point", frozen_point_);
  archive("hessian", hessian_, problem_.dimension());
  if (!archive.reading()) return;
  function().Evaluate(frozen_point_, false);
  function().Freeze();
}

}  // namespace esdacd
