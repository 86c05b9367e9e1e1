#include "node/solver/continuous/site_model.h"

#include "node/solver/descent.h"

namespace esdacd {
namespace {

constexpr double kPinning = 1e200;  // A lasso weight that no slope overcomes.
constexpr double kWild = 1e30;      // A scaled estimate beyond this has run wild.
// The same where the optimum may be as large as any input.
constexpr double kWildQuadratic = 1e110;

}  // namespace

void SiteModel::Start() {
  anchor_.Start(problem_.start);
  next_reading_ = pace_.reading;
  OfferHessian();
}

void SiteModel::StartAt(const Vector& point, uint64_t round) {
  anchor_.Start(goal_ = point);
  moved_round_ = round;
  next_reading_ = round + pace_.reading;
}

void SiteModel::Renew(uint64_t round) {
  Follow(round);
  if (Read(round) > kStaleDrift || !problem_.function->well_behaved()) anchor_.Freeze();
  OfferHessian();
}

void SiteModel::OfferHessian() {
  averaged = PackLower(anchor_.FrozenHessian());
  if (problem_.function->well_behaved()) return;
  averaged.conservativeResize(averaged.size() + problem_.dimension());
  averaged.tail(problem_.dimension()) = anchor_.gradient();
}

void SiteModel::TakeMean(TrustRegion& trust) {
  const Index d = problem_.dimension();
  if (!problem_.function->well_behaved()) {
    Matrix hessian = UnpackLower(averaged, d);
    hessian.diagonal() += trust.Damping(problem_, hessian, anchor_.point(), averaged.tail(d));
    averaged.head(PackedSize(d)) = PackLower(hessian);
  }
  averaged /= problem_.sites;
}

void SiteModel::Stiffen() {
  anchor_.AdoptFrozenHessian();
  lasso_ = {};
  stiffness_.Set((1 - pace_.borrowed) * anchor_.hessian() +
                 pace_.borrowed * UnpackLower(std::exchange(averaged, {}), problem_.dimension()));
}

void SiteModel::Follow(uint64_t round) {
  const auto rounds = static_cast<double>(round - std::exchange(moved_round_, round));
  if (rounds > 0) anchor_.Move(std::min(1.0, pace_.pull * rounds) * (goal_ - anchor_.point()));
}

double SiteModel::Read(uint64_t round) {
  next_reading_ = (round / pace_.reading + 1) * pace_.reading;
  return anchor_.Read(stiffness_.matrix());
}

// z = a + K^-1 (y - g), or with a lasso the minimum of that quadratic plus the site's share of the
// penalty.
Vector SiteModel::DualGradient(uint64_t round, const Vector& y, Vector z) {
  Follow(round);
  if (round >= next_reading_) Read(round);
  if (problem_.has_lasso()) {
    if (z.isZero(0)) z = anchor_.point();
    z = (ruled_out.array() > 0).select(0, z);
    Vector slope = anchor_.gradient() - y + ColumnDots(stiffness_.matrix(), z - anchor_.point());
    lasso_.Minimise(stiffness_.matrix(),
                    (ruled_out.array() > 0).select(kPinning, problem_.lasso / problem_.sites), z,
                    slope);
  } else {
    z = y - anchor_.gradient();
    stiffness_.SolveInPlace(z);
    z += anchor_.point();
  }
  // An iteration that has run wild must still carry the check that ends it.
  const double wild = problem_.function->quadratic() ? kWildQuadratic : kWild;
  if (!(z.cwiseProduct(problem_.scale).array().abs() < wild).all()) z = anchor_.point();
  return goal_ = z;
}

void SiteModel::Visit(Archive& archive) {
  anchor_.Visit(archive);
  stiffness_.Visit(archive);
  archive("averaged", averaged);
  archive("ruled_out", ruled_out);
  archive("goal", goal_);
  archive("moved_round", moved_round_);
  archive("next_reading", next_reading_);
}

}  // namespace esdacd
