#include "node/solver/continuous/stiffness.h"

#include "node/protocol/channel.h"

namespace esdacd {
namespace {

// Of the diagonal. It is well above rounding, so that the sum of two K has a factor too.
constexpr double kLeastRidge = 1e-12;

}  // namespace

void Stiffness::Set(Matrix k) {
  own_ = std::move(k);
  std::optional<Cholesky> factor = Cholesky::WithRidge(own_, kLeastRidge);
  if (!factor) Fail("site {}: the averaged curvature is not positive", network_.Name(rank_));
  factor_ = std::move(*factor);
  std::ranges::fill(links_, Link());
}

void Stiffness::Introduce(int link, const Vector& packed) {
  links_[link].theirs = UnpackLower(packed, dimension_);
  FactorLink(link);
}

void Stiffness::FactorLink(int link) {
  std::optional<Cholesky> factor = Cholesky::Try(own_ + links_[link].theirs);
  if (!factor) RefuseMessage(network_, rank_, link, "its curvature is not positive");
  links_[link].factor = std::move(*factor);
}

// 2 A (A + B)^-1 B. Both ends take A and B in the order of their ranks, so that what one gains the
// other loses.
Vector Stiffness::Weigh(int link, Vector& difference) const {
  const Link& state = links_[link];
  const bool first = rank_ < network_.adjacency[rank_][link].node;
  Vector share = ColumnDots(first ? state.theirs : own_, difference);
  state.factor.SolveInPlace(share);
  Vector excess = first ? share : difference - share;
  difference = 2 * ColumnDots(first ? own_ : state.theirs, share);
  return excess;
}

void Stiffness::Visit(Archive& archive) {
  archive("stiffness", own_, dimension_);
  if (archive.reading()) factor_ = Cholesky(own_);
  for (int link = 0; link < std::ssize(links_); ++link) {
    archive(fmt::format("stiffness{}", link), links_[link].theirs, dimension_);
    if (archive.reading() && Introduced(link)) FactorLink(link);
  }
}

}  // namespace esdacd
