#include "node/solver/plain/baselines.h"

namespace esdacd {
namespace {

constexpr double kWidestGap =
    1 - 1e-9;  // On a complete graph, Chebyshev's interval would be empty.

// Scaman, Bach, Bubeck, Lee and Massoulie 2017: Nesterov's method on the dual, with a Chebyshev
// polynomial of the Laplacian for its gossip. The dual variable is first_, and second_ before
// momentum.
class Msda : public Baseline {
 public:
  explicit Msda(const BaselineSetting& setting)
      : Baseline(setting), degree_(static_cast<int>(1 / std::sqrt(eigengap_))) {
    const double left = std::pow((1 - std::sqrt(eigengap_)) / (1 + std::sqrt(eigengap_)), degree_);
    const double gain = (1 - left) / (1 + left) / std::sqrt(condition_);
    step_ = setting.convexity * (1 + left * left) / std::pow(1 + left, 2);
    momentum_ = (1 - gain) / (1 + gain);
    rate_ = gain / degree_;
  }

 private:
  Task<> Iterate() override {
    const double stretch = (1 + eigengap_) / (1 - eigengap_);
    // The polynomials of the last two degrees: times the estimates, and where they average.
    Vector before;
    Vector now = x_;
    double size_before = 0;
    double size = 1;
    for (int k = 0; k < degree_; ++k) {
      const Vector excess = co_await Excess(now);
      Vector next = stretch * (now - 2 / (1 + eigengap_) * excess);
      if (k > 0) next = 2 * next - before;
      before = std::exchange(now, std::move(next));
      size_before = std::exchange(size, (k > 0 ? 2 : 1) * stretch * size - size_before);
    }
    const Vector stepped = first_ - step_ * (x_ - now / size);
    first_ = stepped + momentum_ * (stepped - second_);
    second_ = stepped;
    Solve(setting_.conjugate, first_);
  }

  int degree_;
  double step_ = 0;
  double momentum_ = 0;
};

// In the form that steps and then averages, with the step of Xu, Tian, Sun and Scutari 2021. The
// mean gradient is tracked by first_, and second_ is the site's last own one.
class Tracking : public Baseline {
 public:
  explicit Tracking(const BaselineSetting& setting) : Baseline(setting) {
    rate_ = std::min(4 * condition_ / std::pow(condition_ + 1, 2), eigengap_ * eigengap_) / 2;
  }

 private:
  Task<> Iterate() override {
    const Vector gradient = Gradient();
    first_ += gradient - second_;
    second_ = gradient;
    const Vector of_tracker = co_await Excess(first_);
    first_ -= of_tracker;
    x_ -= 2 / (setting_.smoothness + setting_.convexity) * first_;
    const Vector of_estimate = co_await Excess(x_);
    x_ -= of_estimate;
  }
};

// Li, Shi and Yan 2019, with the step 1/L. The dual variable times the step is first_.
class Nids : public Baseline {
 public:
  explicit Nids(const BaselineSetting& setting) : Baseline(setting) {
    rate_ = std::min(1 / condition_, eigengap_);
  }

 private:
  Task<> Iterate() override {
    x_ -= Gradient() / setting_.smoothness + first_;
    const Vector excess = co_await Excess(x_);
    x_ -= excess;
    first_ += excess;
  }
};

// Shi, Ling, Yuan, Wu and Yin 2014, with the penalty that is best for their bound. The multiplier
// is first_.
class Admm : public Baseline {
 public:
  explicit Admm(const BaselineSetting& setting)
      : Baseline(setting), links_(setting.channel.links()) {
    const Network& network = setting.channel.network();
    // A bound on the largest eigenvalue of the signless Laplacian, and exact on a regular graph.
    const double signless = 2.0 * std::max(1, network.most_links);
    const double connectivity = network.size() > 1 ? network.plan.connectivity() : signless;
    const double ratio = std::sqrt(signless / connectivity) / condition_;
    const double root_mu = (ratio + std::sqrt(ratio * ratio + 4)) / 2;
    penalty_ = root_mu * setting.smoothness / std::sqrt(signless * connectivity);
    rate_ = std::log1p(1 / (root_mu * ratio * condition_ * condition_));
    const Problem& problem = setting.problem;
    proximal_ = std::make_unique<Conjugate>(
        *problem.function, (problem.ridge / problem.sites).array() + 2 * penalty_ * links_,
        Factoring::kPanels);
  }

  void Visit(Archive& archive) override {
    Baseline::Visit(archive);
    Archive part = archive.Within("proximal");
    proximal_->Visit(part);
  }

 private:
  Task<> Iterate() override {
    const Vector apart = co_await Laplacian(x_);
    first_ += penalty_ * apart;
    Solve(*proximal_, penalty_ * (2 * links_ * x_ - apart) - first_);
  }

  double links_;
  double penalty_ = 0;
  std::unique_ptr<Conjugate> proximal_;
};

}  // namespace

Baseline::Baseline(const BaselineSetting& setting)
    : setting_(setting),
      condition_(setting.smoothness / setting.convexity),
      eigengap_(kWidestGap),
      x_(Vector::Zero(setting.problem.dimension())),
      first_(Vector::Zero(x_.size())),
      second_(first_) {
  const v1::Plan& plan = setting.channel.network().plan;
  if (!plan.edges().empty())
    eigengap_ = std::min(plan.connectivity() / plan.largest_eigenvalue(), kWidestGap);
  if (!(eigengap_ > 0)) Fail("the plan is malformed");
  // Each site starts at its own minimum, as in the dual iteration.
  Solve(setting.conjugate, first_);
}

Task<> Baseline::RunUntil(uint64_t end) {
  Progress& progress = setting_.progress;
  while (progress.position.rounds < end && setting_.problem.sites > 1 && !progress.Exhausted()) {
    progress.checkpoints.SaveIfDue();
    co_await Iterate();
  }
}

Task<Vector> Baseline::Laplacian(Vector own) {
  Channel& channel = setting_.channel;
  Position& position = setting_.progress.position;
  for (int link = 0; link < channel.links(); ++link)
    channel.Send(link, v1::Data::DUAL_GRADIENT, position.rounds, own);
  Vector sum = Vector::Zero(own.size());
  for (int link = 0; link < channel.links(); ++link) {
    const FramePtr frame = co_await channel.Receive(link, v1::Data::DUAL_GRADIENT, position.rounds);
    const Vector difference = own - channel.Values(link, *frame, own.size());
    last_gap_ = difference.norm();
    sum += difference;
  }
  ++position.rounds;
  position.updates += channel.network().plan.edges_size();
  position.own_updates += channel.links();
  setting_.progress.checkpoints.Count(1);
  co_return sum;
}

Task<Vector> Baseline::Excess(Vector own) {
  const Vector sum = co_await Laplacian(std::move(own));
  co_return sum / setting_.channel.network().plan.largest_eigenvalue();
}

Vector Baseline::Gradient() const {
  const Problem& problem = setting_.problem;
  setting_.progress.CountGradient();
  return problem.function->Evaluate(x_, false).gradient +
         problem.ridge.cwiseProduct(x_) / problem.sites;
}

void Baseline::Solve(Conjugate& function, const Vector& y) {
  function.Gradient(y, x_);
  setting_.progress.CountDualGradient();
}

void Baseline::Visit(Archive& archive) {
  archive("baseline", PartsOf(x_, first_, second_, last_gap_));
}

std::unique_ptr<Baseline> MakeBaseline(Update update, const BaselineSetting& setting) {
  switch (update) {
    case Update::kMsda:
      return std::make_unique<Msda>(setting);
    case Update::kTracking:
      return std::make_unique<Tracking>(setting);
    case Update::kNids:
      return std::make_unique<Nids>(setting);
    case Update::kAdmm:
      return std::make_unique<Admm>(setting);
    case Update::kNone:
    case Update::kEsdacd:
    case Update::kSsda:
    case Update::kGossip:
    case Update::kHeavyBall:
      break;
  }
  return nullptr;
}

}  // namespace esdacd
