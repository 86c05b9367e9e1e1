#include "node/solver/live/site.h"

namespace esdacd::live {
namespace {

// A cushion empties in so many times 1 / theta rounds. Longer keeps estimates steadier, and later.
// The second is for a site or link that comes back, which changes less.
constexpr double kCushionFolds = 6;
constexpr double kJoiningFolds = 2.5;
// A change gets one fold for each so many times the present error that it moves the minimum.
constexpr double kHarmlessChange = 4;
constexpr double kLeastFolds = 0.5;
// Below this error the Hessian moves a gradient so well that the checks' own readings are enough.
constexpr double kTinyError = 1e-2;
constexpr uint64_t kRareReadings = 4;  // In the time between two checks.
// A drop counts for more changes than the one exchange by which the other end can be ahead.
constexpr uint64_t kDropChanges = 3;
// The factor by which stand-ins may change a site's curvature before its stiffness follows.
constexpr double kStaleStandIns = 1.2;

}  // namespace

Site::Site(Problem& problem, const Network& network, int rank)
    : problem_(problem),
      network_(network),
      rank_(rank),
      pace_(network, problem.function->quadratic(), /*pooled_curvature=*/true),
      usual_reading_(pace_.reading),
      dynamics_(MakeDynamics(
          Update::kEsdacd, network, rank,
          NominalConditioning(network, static_cast<int>(network.adjacency[rank].size()),
                              pace_.condition))),
      model_(problem, network, rank, pace_),
      cushion_(problem),
      left_at_(network.size()) {
  const Vector zero = Vector::Zero(problem.dimension());
  for (const Neighbour& next : network.adjacency[rank]) links_.push_back({next.node, zero, zero});
  model_.StartAt(problem.start, age_);
}

Vector Site::Dual() const {
  Vector dual = Vector::Zero(problem_.dimension());
  for (const Link& link : links_) dual += link.y;
  return dual;
}

// An absent site's flows keep its last gradient. A stand-in adds the curvature of an average site,
// without which a few sites on their own might have no minimum. The present sites share that.
Vector Site::StandInGradient(const Vector& point) const {
  if (stand_ins_ == 0 || !started()) return Vector::Zero(point.size());
  return stand_ins_ * ColumnDots(usual_hessian_, point - mean_left_at_);
}

void Site::Cushioned(const std::function<void()>& change) {
  if (!started()) return change();
  const auto excess = [&]() -> Vector {
    return model_.anchor().gradient() + StandInGradient(estimate()) - Dual();
  };
  const Vector before = excess();
  change();
  const Vector jump = excess() - before;
  Vector leap = jump;
  model_.stiffness().SolveInPlace(leap);
  // A cushion delays the news too, which is not worth it while the estimates are far off anyway.
  const double change_of_minimum = problem_.Length(leap) / problem_.sites;
  const double folds = change_of_minimum / std::max(kHarmlessChange * distance_, kTiny);
  Soften(jump, std::clamp(folds, kLeastFolds, kCushionFolds));
}

void Site::Stiffen() {
  if (!started()) return;
  model_.averaged = (1 + stand_ins_) * PackLower(mean_hessian_);
  model_.Stiffen();
  stiffened_stand_ins_ = stand_ins_;
  for (Link& link : links_) link.factored = link.introduced = false;
}

// To join a fit that is under way, with a dual gradient that agrees with it.
void Site::StartAt(const Vector& point) {
  model_.StartAt(point, age_);
  Soften(model_.anchor().gradient() + StandInGradient(point) - Dual() - cushion_.held(),
         kJoiningFolds);
}

void Site::Adopt(const v1::Finding& finding) {
  const bool joins = (!started() && finding.warm()) || restarting_;
  restarting_ = false;
  pace_.pull *= (1 + caution_) / (1 + finding.caution());
  caution_ = finding.caution();
  distance_ = problem_.Length(AsVector(finding.optimum()) - AsVector(finding.point()));
  const double error = distance_ / finding.size();
  pace_.reading = error < kTinyError && problem_.function->well_behaved()
                      ? kRareReadings * pace_.check
                      : usual_reading_;
  Cushioned([&] {
    const bool first = !started();
    mean_hessian_ = UnpackLower(AsVector(finding.hessian()), problem_.dimension());
    if (first || finding.complete()) usual_hessian_ = mean_hessian_;
  });
  if (joins) {
    for (Vector& left_at : left_at_) {
      if (left_at.size() > 0) left_at = AsVector(finding.point());
    }
    mean_left_at_ = AsVector(finding.point());
    StartAt(mean_left_at_);
  }
  Stiffen();
}

void Site::Restart(const v1::Probe& probe) {
  restarts_ = probe.restarts();
  restarting_ = true;
  for (Link& link : links_) {
    link.v.setZero();
    link.y.setZero();
    link.changes += kDropChanges;
  }
  cushion_.Clear();
  model_.StartAt(dual_gradient_ = AsVector(probe.point()), age_);
}

void Site::Reread() {
  start_value_.reset();
  Cushioned([&] { model_.StartAt(Vector(estimate()), age_); });
  Stiffen();
}

void Site::CountAbsent() {
  double absent = 0;
  mean_left_at_.setZero(problem_.dimension());
  for (const Vector& left_at : left_at_) {
    if (left_at.size() > 0) mean_left_at_ += (left_at - mean_left_at_) / ++absent;
  }
  stand_ins_ = absent / (problem_.sites - absent);
}

void Site::Follow(const View& view) {
  // The sites that count share the penalty.
  if (std::exchange(problem_.sites, view.counted()) != view.counted()) Reread();
  Cushioned([&] {
    for (int site = 0; site < network_.size(); ++site) {
      if (view.presence(site) != Presence::kAbsent) {
        left_at_[site] = {};
      } else if (left_at_[site].size() == 0) {
        left_at_[site] = estimate();
      }
    }
    CountAbsent();
  });
  for (int link = 0; link < std::ssize(links_); ++link) {
    if (view.presence(links_[link].site) == Presence::kForgotten) Drop(link);
  }
  const double ratio = (1 + stand_ins_) / (1 + stiffened_stand_ins_);
  if (std::max(ratio, 1 / ratio) > kStaleStandIns) Stiffen();
}

v1::Reading Site::Read(const v1::Probe& probe) {
  const Vector point = AsVector(probe.point());
  if (probe.restarts() > restarts_) Restart(probe);
  if (!start_value_) start_value_ = problem_.function->Evaluate(problem_.start, false).value;
  if (started()) model_.Renew(age_);
  const Evaluation here = problem_.function->Evaluate(point, false);
  const Vector pull = problem_.ridge.cwiseProduct(point) / problem_.sites;
  Vector gradient = (here.gradient + pull).cwiseProduct(problem_.Free()) + StandInGradient(point);
  v1::Reading reading;
  reading.set_sites(1);
  reading.set_start_value(*start_value_ +
                          problem_.ridge.dot(problem_.start.cwiseAbs2()) / problem_.sites / 2);
  reading.set_restarts(restarts_);
  reading.set_outside(!(here.value < kOutside && (gradient.array().abs() < kOutside).all()));
  if (reading.outside()) {
    gradient.setZero();
  } else {
    reading.set_value(here.value + pull.dot(point) / 2);
    reading.set_drift(here.drift);
  }
  *reading.mutable_residual() = AsNumbers(gradient - Dual());
  for (const Link& link : links_) {
    if (left_at_[link.site].size() > 0) gradient -= link.y;
  }
  *reading.mutable_gradient() = AsNumbers(gradient);
  *reading.mutable_hessian() = AsNumbers(PackLower(model_.anchor().FrozenHessian()));
  if (!problem_.function->well_behaved()) {
    Matrix hessian = problem_.function->Hessian();
    hessian.diagonal() += problem_.ridge / problem_.sites;
    *reading.mutable_true_hessian() = AsNumbers(PackLower(hessian));
  }
  return reading;
}

void Site::BeginRound(bool exchanges) {
  if (exchanges) {
    model_.Follow(age_);
    dual_gradient_ =
        model_.DualGradient(age_, Dual() + cushion_.held() - StandInGradient(estimate()), {});
  }
  const Eigen::Matrix2d& mixing = dynamics_.mixing;
  for (Link& link : links_) {
    for (Index j = 0; j < link.v.size(); ++j) {
      const double lead = link.v[j] - link.y[j];
      link.v[j] -= mixing(0, 1) * lead;
      link.y[j] += mixing(1, 0) * lead;
    }
  }
  cushion_.PassRound();
  ++age_;
}

v1::Flow Site::Link::Flow() const {
  v1::Flow flow;
  *flow.mutable_v() = AsNumbers(v);
  *flow.mutable_y() = AsNumbers(y);
  flow.set_changes(changes);
  return flow;
}

v1::Offer Site::MakeOffer(int link) const {
  v1::Offer offer;
  *offer.mutable_dual_gradient() = AsNumbers(dual_gradient_);
  *offer.mutable_flow() = links_[link].Flow();
  offer.set_restarts(restarts_);
  return offer;
}

// The flow that has changed more often holds, and else that of the lower rank. So the ends need not
// compute the same bits.
void Site::Reconcile(Link& link, const v1::Flow& theirs) {
  if (std::pair(link.changes, link.site) > std::pair(theirs.changes(), rank_)) return;
  // An exchange that this end has missed is no jump.
  if (theirs.changes() > link.changes + 1) Soften(link.y + AsVector(theirs.y()), kJoiningFolds);
  link.v = -AsVector(theirs.v());
  link.y = -AsVector(theirs.y());
  link.changes = theirs.changes();
}

void Site::Exchange(int link, const v1::Offer& theirs) {
  if (theirs.restarts() != restarts_) return;
  Link& state = links_[link];
  const bool in_step = state.changes == theirs.flow().changes();
  Reconcile(state, theirs.flow());
  Vector difference = dual_gradient_ - AsVector(theirs.dual_gradient());
  gap_ = problem_.Length(difference);
  // Otherwise one of the dual gradients is from a flow that no longer holds.
  if (!in_step || state.their_stiffness.size() == 0) return;
  if (!std::exchange(state.factored, true))
    model_.stiffness().Introduce(link, state.their_stiffness);
  model_.Weigh(link, difference);
  state.v -= dynamics_.steps[link][0] * difference;
  state.y -= dynamics_.steps[link][1] * difference;
  ++state.changes;
}

void Site::Drop(int link) {
  Link& state = links_[link];
  if (state.v.isZero(0) && state.y.isZero(0)) return;
  Soften(state.y, kCushionFolds);
  state.v.setZero();
  state.y.setZero();
  state.changes += kDropChanges;
}

void Site::Fill(int link, v1::LiveFrame& frame) {
  if (!std::exchange(links_[link].introduced, true))
    *frame.mutable_stiffness() = AsNumbers(PackLower(model_.stiffness().matrix()));
}

void Site::Receive(int link, const v1::LiveFrame& frame) {
  if (frame.stiffness().empty()) return;
  links_[link].their_stiffness = AsVector(frame.stiffness());
  links_[link].factored = false;
}

void Site::Save(v1::LiveState& state) const {
  *state.mutable_estimate() = AsNumbers(estimate());
  *state.mutable_mean_hessian() = AsNumbers(PackLower(usual_hessian_));
  state.set_restarts(restarts_);
  for (const Link& link : links_) *state.mutable_sites(link.site)->mutable_flow() = link.Flow();
  for (int site = 0; site < network_.size(); ++site)
    *state.mutable_sites(site)->mutable_left_at() = AsNumbers(left_at_[site]);
}

void Site::Restore(const v1::LiveState& state) {
  if (state.mean_hessian().empty()) return;
  for (Link& link : links_) {
    const v1::LiveState::Site& saved = state.sites(link.site);
    if (!saved.has_flow()) continue;
    link.v = AsVector(saved.flow().v());
    link.y = AsVector(saved.flow().y());
    link.changes = saved.flow().changes();
  }
  for (int site = 0; site < network_.size(); ++site)
    left_at_[site] = AsVector(state.sites(site).left_at());
  mean_hessian_ = UnpackLower(AsVector(state.mean_hessian()), problem_.dimension());
  // Until the next check, an unknown that is new has the curvature of an average one.
  const Vector squares = problem_.scale.cwiseAbs2();
  const Vector known = (mean_hessian_.diagonal().array() > 0).select(squares, 0);
  const Vector curvatures =
      (known.array() > 0).select(mean_hessian_.diagonal().cwiseQuotient(known), 0);
  mean_hessian_.diagonal() += (squares - known) * curvatures.mean();
  usual_hessian_ = mean_hessian_;
  restarts_ = state.restarts();
  CountAbsent();
  StartAt(AsVector(state.estimate()));
  Stiffen();
}

}  // namespace esdacd::live
