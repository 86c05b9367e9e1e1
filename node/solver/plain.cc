// The paper's algorithm, or a baseline, on the true local functions. Now and then the nodes
// average their estimates and test that average; the iteration itself is not touched.
#include "common/graph/rates.h"
#include "node/solver/conjugate.h"
#include "node/solver/descent.h"

namespace esdacd {
namespace {

// The pooled constants, as the root announces them.
enum Constant : uint8_t { kDualConvexity, kDualSmoothness, kLeast, kGreatest, kSum, kConstants };

class Plain : public Method {
 public:
  explicit Plain(const Context& context)
      : context_(context), conjugate_(context.objective, context.penalty / context.sites()) {}

  Task<Solution> Run() override {
    DualIteration& iteration = context_.iteration;
    const bool fresh = constants_.size() == 0;
    if (fresh) co_await AgreeOnConstants();
    Conditioning conditioning{{}, constants_[kLeast], constants_[kGreatest], compliance_};
    conditioning.rates.set_dual_convexity(constants_[kDualConvexity]);
    conditioning.rates.set_dual_smoothness(constants_[kDualSmoothness]);
    iteration.Configure(MakeDynamics(context_.network, context_.rank, conditioning),
                        [this](const Vector& y, Vector& z) { conjugate_.Gradient(y, z); });
    if (fresh) {
      iteration.Restart(context_.objective.dimension());
      iteration.Refresh();
    }
    const uint64_t observed = context_.settings.observe_rounds;
    while (solution_.reason == v1::Model::UNSPECIFIED) {
      co_await context_.iterate(next_check_);
      if (observed > 0 && !iteration.Exhausted() && context_.network.size() > 1) {
        context_.host.Observe(iteration.z());
        next_check_ += observed;
      } else {
        co_await Check();
      }
    }
    co_return solution_;
  }

  void Visit(Archive& archive) override {
    archive("constants", constants_);
    archive("compliance", compliance_);
    archive("next_check", next_check_);
    archive("best", best_);
    archive("best_round", best_round_);
    archive("last_gap_checked", last_gap_);
    archive("last_check", last_check_);
    conjugate_.Visit(archive);
  }
  const Vector& estimate() const override { return context_.iteration.z(); }

 private:
  Vector PooledConstants(const v1::Tally& tally) const {
    Vector convexity = Vector::Zero(context_.network.size());
    Vector smoothness = convexity;
    for (const v1::Tally::Bounds& bounds : tally.bounds()) {
      if (bounds.rank() >= convexity.size()) Fail("a neighbour sent the bounds of an unknown site");
      convexity[bounds.rank()] = bounds.convexity();
      smoothness[bounds.rank()] = bounds.smoothness();
    }
    if (!(convexity.array() > 0).all() || !smoothness.allFinite()) Fail("a site's bounds are lost");
    const v1::Rates rates = ComputeRates(context_.network.plan, convexity, smoothness);
    return Scalars(rates.dual_convexity(), rates.dual_smoothness(), convexity.minCoeff(),
                   smoothness.maxCoeff(), convexity.sum());
  }

  Task<> AgreeOnConstants() {
    v1::Tally tally;
    v1::Tally::Bounds* ours = tally.add_bounds();
    ours->set_rank(context_.rank);
    ours->set_convexity(conjugate_.convexity());
    ours->set_smoothness(conjugate_.smoothness());
    tally = co_await context_.tree.Gather(tally);
    Vector constants = context_.tree.is_root() ? PooledConstants(tally) : Vector();
    constants_ = co_await context_.tree.Announce(std::move(constants), kConstants);
    Channel& channel = context_.channel;
    compliance_.resize(channel.links());
    for (int link = 0; link < channel.links(); ++link) {
      channel.Send(link, v1::Data::CONVEXITY, 0, Scalars(conjugate_.convexity()));
    }
    for (int link = 0; link < channel.links(); ++link) {
      const FramePtr frame = co_await channel.Receive(link, v1::Data::CONVEXITY, 0);
      compliance_[link] = 1 / conjugate_.convexity() + 1 / channel.Values(link, *frame, 1)[0];
    }
    co_return Done();
  }

  Task<> Check() {
    Tree& tree = context_.tree;
    const Vector& z = context_.iteration.z();
    const Index d = z.size();
    ++context_.position.stages;
    const Vector total = co_await tree.Sum(z);
    solution_.point = co_await tree.Announce(total / context_.sites(), d);
    const Evaluation ours = context_.objective.Evaluate(solution_.point, false);
    solution_.site_loss = ours.loss;
    const Vector sum = co_await tree.Sum(
        Concatenate(ours.gradient, Scalars(ours.loss, context_.iteration.last_gap()),
                    (z - solution_.point).cwiseAbs()),
        1 + d);
    Vector verdict = tree.is_root() ? Decide(sum) : Vector();
    verdict = co_await tree.Announce(std::move(verdict), 2);
    if (verdict[0] != 0 && !tree.is_root()) solution_.reason = v1::Model::STALLED;
    next_check_ =
        context_.position.rounds + static_cast<uint64_t>(std::clamp(verdict[1], 1.0, 1e15));
    co_return Done();
  }

  // Whether to stop, and the rounds until the next check.
  Vector Decide(const Vector& sum) {
    const Index d = solution_.point.size();
    const Vector& spread = context_.moments.spread;
    const Vector pull = context_.penalty.cwiseProduct(solution_.point);
    solution_.objective = sum[d] + pull.dot(solution_.point) / 2;
    // Strong convexity bounds the average's error. Each node's own estimate must be as good.
    const double error = std::max((sum.head(d) + pull).norm() / constants_[kSum] * Largest(spread),
                                  Largest(sum.tail(d).cwiseProduct(spread)));
    solution_.optimality = error / ModelSize(context_, solution_.point, solution_.objective);

    const auto round = static_cast<double>(context_.position.rounds);
    const double rate = context_.iteration.rate();
    const double gap = sum[d + 1];
    v1::Sample sample;
    sample.set_disagreement(gap);
    sample.set_predicted_rate(rate);
    if (gap > 0 && last_gap_ > 0) {
      sample.set_measured_rate(2 * std::log(last_gap_ / gap) / (round - last_check_));
    }
    context_.Record(solution_, sample);
    last_gap_ = gap;
    last_check_ = round;
    if (solution_.optimality < best_ / 2) {
      best_ = solution_.optimality;
      best_round_ = round;
    }

    const double tolerance = context_.job().tolerance();
    if (solution_.optimality <= tolerance && tolerance > 0) {
      solution_.reason = v1::Model::CONVERGED;
    } else if (context_.iteration.Exhausted()) {
      solution_.reason = v1::Model::MAX_UPDATES;
    } else if (context_.network.size() == 1 ||
               (tolerance > 0 && round - best_round_ > 200 / rate)) {
      solution_.reason = v1::Model::STALLED;
    }
    const auto beat = static_cast<double>(context_.rounds_per_beat);
    return Scalars(solution_.reason, std::ceil(std::min(std::max(2 / rate, round / 4), beat)));
  }

  const Context& context_;
  Conjugate conjugate_;
  Vector constants_;
  Vector compliance_;
  uint64_t next_check_ = 0;
  Solution solution_;
  double best_ = 1e300;
  double best_round_ = 0;
  double last_gap_ = 0;
  double last_check_ = 0;
};

}  // namespace

std::unique_ptr<Method> MakePlain(const Context& context) {
  return std::make_unique<Plain>(context);
}

}  // namespace esdacd
