#include "node/solver/live/assessor.h"

namespace esdacd::live {
namespace {

// With no other method to turn to, a live fit goes on while its decrement falls even this little.
constexpr double kLeastFall = 1.5;
// A fit has gone astray once its objective is above that at the start by this many times its size.
constexpr double kAstray = 3;
// A restart slows the anchors by the first, up to the second. Near the optimum, each check
// takes some of that back.
constexpr double kWariness = 3;
constexpr double kMostCaution = 1000;
constexpr double kEasing = 0.8;
constexpr double kNear = 0.02;
// Then a fit that does not settle rests, until something changes.
constexpr int kMostRestarts = 8;
constexpr int kMostSetbacks = 2;  // After one, the smaller radius has yet to take effect.
// A function levels out where the decrement is below the first, as a share of the objective at the
// start, although the relative step is above the second.
constexpr double kNoGain = 1e-20;
constexpr double kLongStep = 1e-3;

}  // namespace

v1::Probe Assessor::NextProbe() {
  v1::Probe probe;
  restarts_ = std::max(restarts_, site_.restarts()) + (restarts() ? 1 : 0);
  probe.set_restarts(restarts_);
  *probe.mutable_point() =
      AsNumbers(restarts() ? std::exchange(restart_at_, {}) : site_.estimate());
  return probe;
}

Matrix Assessor::MeanHessian(const Numbers& sum, uint32_t sites) const {
  const double read = std::max<uint32_t>(1, sites);
  Matrix mean = UnpackLower(AsVector(sum), problem_.dimension()) / read;
  if (site_.started() && read < problem_.sites)
    mean += (1 - read / problem_.sites) * (site_.usual_hessian() - mean);
  return mean;
}

void Assessor::Damp(const Vector& point, const Evaluation& pooled, Matrix& mean) {
  setbacks_ = trust_.Holds(point, pooled.value) ? 0 : setbacks_ + 1;
  if (setbacks_ > 0) trust_.Shrink(problem_, point - trust_.best_point());
  mean.diagonal() +=
      trust_.Damping(problem_, problem_.sites * mean, point, pooled.gradient) / problem_.sites;
  // Far from its minimum, a function may be flat for a while, and gain all the same.
  if (trust_.active() && trust_.best_point() == point) WatchAnew();
}

void Assessor::WatchAnew() {
  stall_ = {.fall = kLeastFall,
            .patience = site_.pace().stall.patience * (1 + site_.caution()),
            .since = static_cast<double>(site_.age())};
}

void Assessor::Decide(const v1::Reading& sum, const Evidence& evidence, v1::Finding& finding) {
  const ErrorBound& error = evidence.error;
  const auto now = static_cast<double>(site_.age());
  const double unit = std::abs(sum.start_value());
  const bool measured = evidence.whole && !sum.outside();
  finding.set_caution(site_.caution() *
                      (error.estimate < kNear && fruitless_restarts_ < 2 ? kEasing : 1));
  if (measured && !evidence.flat && error.holds && error.bound <= tolerance_)
    return finding.set_verdict(v1::Finding::SETTLED);

  if (measured && !evidence.flat) stall_.Note(error.decrement, now);
  const bool astray =
      evidence.complete && (sum.outside() || sum.value() > sum.start_value() + kAstray * unit);
  const bool level =
      measured && !astray && !trust_.active() &&
      (evidence.flat ? error.estimate <= tolerance_
                     : error.decrement < kNoGain * unit && error.estimate > kLongStep);
  const bool stuck =
      level || (evidence.whole &&
                (stall_.Stalled(now) || (setbacks_ >= kMostSetbacks && evidence.complete)));
  if (!astray && !stuck) return;
  // More caution does not help against rounding, or a function that has no minimum.
  const bool hopeless = level || (measured && !evidence.flat && error.decrement < kNoGain * unit);
  // With sites absent, a restart would lose their last word.
  if (evidence.whole &&
      (fruitless_restarts_ >= (hopeless ? 1 : kMostRestarts) || !evidence.complete))
    return finding.set_verdict(level ? v1::Finding::NO_UNIQUE_OPTIMUM : v1::Finding::STALLED);
  // The first may only have to undo what came before this view.
  if (fruitless_restarts_++ > 0 || !evidence.whole)
    finding.set_caution(std::min(kWariness * (1 + site_.caution()) - 1, kMostCaution));
  const bool has_better = trust_.best_point().size() > 0 && fruitless_restarts_ > (astray ? 1 : 0);
  restart_at_ = has_better ? trust_.best_point() : problem_.start;
  if (!has_better) trust_ = {};
  setbacks_ = 0;
}

v1::Finding Assessor::Assess(const v1::Probe& probe, const v1::Reading& sum) {
  if (std::exchange(watched_, view_.digest()) != view_.digest()) {
    WatchAnew();
    trust_ = {};
    fruitless_restarts_ = setbacks_ = 0;
  }
  if (!site_.can_exchange()) WatchAnew();
  restarts_ = std::max(restarts_, sum.restarts());
  Matrix mean = MeanHessian(sum.hessian(), sum.sites());
  // Where the sum curves down it counts as flat, so no saddle is taken for a minimum.
  Matrix unpenalised =
      problem_.sites *
      (sum.true_hessian().empty() ? mean : MeanHessian(sum.true_hessian(), sum.sites()));
  unpenalised.diagonal() -= problem_.ridge.cwiseProduct(problem_.Free());
  const PooledInverse inverse(problem_, Descent(problem_).CoordinatesFor(unpenalised), unpenalised);

  const bool whole = sum.view() == view_.digest() && std::cmp_equal(sum.sites(), view_.present());
  const Vector point = AsVector(probe.point());
  const Evaluation pooled{sum.value() * problem_.sites / std::max<uint32_t>(1, sum.sites()),
                          AsVector(whole ? sum.gradient() : sum.residual()),
                          {},
                          {},
                          sum.drift()};
  const ErrorBound error = HessianBound(problem_, point, pooled, inverse);
  const bool damped = !problem_.function->well_behaved() && !sum.outside();
  if (damped) Damp(point, pooled, mean);
  v1::Finding finding;
  finding.set_complete(sum.sites() >= problem_.sites);
  Decide(sum, {whole, finding.complete(), inverse.flat, error}, finding);

  // A stiffness with a flat direction would send estimates far along it.
  if (!damped && site_.can_exchange() && inverse.flat) mean = site_.mean_hessian();
  *finding.mutable_id() = probe.id();
  finding.set_view(view_.digest());
  finding.set_warm(site_.started());
  *finding.mutable_point() = probe.point();
  *finding.mutable_optimum() = AsNumbers(point - inverse.Times(pooled.gradient));
  finding.set_size(problem_.SizeAt(point, pooled.value));
  finding.set_doubt(inverse.flat || sum.outside() ? 1
                                                  : std::min(1.0, error.bound - error.estimate));
  *finding.mutable_hessian() = AsNumbers(PackLower(mean));
  finding.set_objective(pooled.value);
  return finding;
}

}  // namespace esdacd::live
