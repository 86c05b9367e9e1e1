#include "node/solver/live/frames.h"

#include <algorithm>

namespace esdacd::live {
namespace {

// No counter gets this far, and one that did could wrap around.
constexpr uint64_t kMostCount = uint64_t{1} << 62;

bool Fits(const Numbers& numbers, Index size) {
  return numbers.size() == size && AllFinite(AsVector(numbers));
}

bool Fits(const v1::Flow& flow, Index size) {
  return Fits(flow.v(), size) && Fits(flow.y(), size) && flow.changes() < kMostCount;
}

}  // namespace

v1::LiveState Widened(v1::LiveState state, const std::vector<Index>& places, Index dimension) {
  const auto widen = [&](Numbers& numbers) {
    if (numbers.empty()) return;
    Vector wide = Vector::Zero(dimension);
    wide(places) = AsVector(numbers);
    numbers = AsNumbers(wide);
  };
  widen(*state.mutable_estimate());
  for (v1::LiveState::Site& site : *state.mutable_sites()) {
    widen(*site.mutable_left_at());
    if (!site.has_flow()) continue;
    widen(*site.mutable_flow()->mutable_v());
    widen(*site.mutable_flow()->mutable_y());
  }
  if (state.mean_hessian().empty()) return state;
  Matrix wide = Matrix::Zero(dimension, dimension);
  wide(places, places) = UnpackLower(AsVector(state.mean_hessian()), std::ssize(places));
  *state.mutable_mean_hessian() = AsNumbers(PackLower(wide));
  return state;
}

bool WellFormed(const v1::LiveState& state, Index dimension) {
  const auto fits = [&](const v1::LiveState::Site& site) {
    return (!site.has_flow() || Fits(site.flow(), dimension)) &&
           (site.left_at().empty() || Fits(site.left_at(), dimension));
  };
  return state.round() < kMostCount && Fits(state.estimate(), dimension) &&
         (state.mean_hessian().empty() || Fits(state.mean_hessian(), PackedSize(dimension))) &&
         std::ranges::all_of(state.sites(), fits);
}

bool WellFormed(const v1::LiveFrame& frame, Index dimension, int sites) {
  const auto vector = [&](const Numbers& numbers) { return Fits(numbers, dimension); };
  const auto matrix = [&](const Numbers& numbers) { return Fits(numbers, PackedSize(dimension)); };
  const auto known = [&](uint32_t site) { return site < static_cast<uint32_t>(sites); };
  const auto record = [&](const v1::SiteRecord& of) {
    return known(of.site()) && of.sequence() < kMostCount &&
           std::ranges::all_of(of.neighbours(), known) && std::ranges::is_sorted(of.neighbours()) &&
           std::ranges::all_of(of.forgotten(), known);
  };
  const v1::Offer& offer = frame.offer();
  const v1::Reading& reading = frame.reading();
  const v1::Finding& finding = frame.finding();
  return frame.session() != 0 &&
         std::max({frame.round(), frame.probe().restarts(), reading.restarts()}) < kMostCount &&
         finding.caution() >= 0 &&
         AllFinite(Scalars(frame.ping(), frame.pong(), frame.busy(), reading.value(),
                           reading.drift(), reading.start_value(), finding.caution(),
                           finding.size(), finding.doubt(), finding.objective())) &&
         std::ranges::all_of(frame.records(), record) &&
         (frame.stiffness().empty() || matrix(frame.stiffness())) &&
         (!frame.has_offer() ||
          (frame.has_round() && vector(offer.dual_gradient()) && Fits(offer.flow(), dimension))) &&
         (!frame.has_probe() || vector(frame.probe().point())) &&
         (!frame.has_reading() ||
          (vector(reading.gradient()) && vector(reading.residual()) && matrix(reading.hessian()) &&
           (reading.true_hessian().empty() || matrix(reading.true_hessian())))) &&
         (!frame.has_finding() || (finding.size() > 0 && vector(finding.point()) &&
                                   vector(finding.optimum()) && matrix(finding.hessian())));
}

}  // namespace esdacd::live
