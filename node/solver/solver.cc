#include "node/solver/solver.h"

#include "node/solver/confirmation.h"

namespace esdacd {
namespace {

// A node keeps two matrices for each of its links.
constexpr Index kMostLinkValues = Index{1} << 25;
// Each with a smaller radius or a nearer start. A method that needs more is not getting there.
constexpr int kMostRestarts = 6;

}  // namespace

std::string Solver::Obstacle(Index dimension) const {
  const Algorithm& asked = *context_.options.algorithm;
  if (asked.engine != Engine::kContinuous) return "";
  if (!context_.options.why_no_matrices.empty()) return context_.options.why_no_matrices;
  if (dimension > asked.most_unknowns) {
    return fmt::format("the model has {} coefficients, and esdacd's matrices are for at most {}",
                       dimension, asked.most_unknowns);
  }
  const int links = context_.tree.channel().network().most_links;
  if (links * dimension * dimension <= kMostLinkValues) return "";
  return fmt::format("a site with {} links has no room for a matrix on each", links);
}

std::string Solver::Reason() const {
  return gave_up_ ? "the checks showed that esdacd had stopped making progress"
                  : Obstacle(first().dimension());
}

const Algorithm& Solver::FirstAlgorithm(Index dimension) const {
  return Obstacle(dimension).empty() ? *context_.options.algorithm : AlgorithmOf(Engine::kStaged);
}

// The counts are from measured peaks, and include messages and checkpoints.
double Solver::ValuesNeeded(Index dimension, Index rank) const {
  // Those that a method keeps, and those for each link.
  constexpr std::pair kContinuousMatrices(14, 8);
  constexpr std::pair kNewtonMatrices(8, 2);
  constexpr std::pair kMaskedMatrices(24, 12);
  constexpr std::pair kStagedVectors(100, 10);
  constexpr double kCopiesOfFactor = 4;
  const auto count = [&](std::pair<int, int> of) {
    return of.first + of.second * context_.tree.channel().links();
  };
  const auto d = static_cast<double>(dimension);
  const Algorithm& algorithm = FirstAlgorithm(dimension);
  // Such a problem is refused for a better reason.
  if (dimension > algorithm.most_unknowns) return 0;
  switch (algorithm.engine) {
    case Engine::kContinuous:
      return count(kContinuousMatrices) * d * d;
    case Engine::kNewton:
      return count(context_.tree.masks() != nullptr ? kMaskedMatrices : kNewtonMatrices) * d * d;
    case Engine::kStaged:
    case Engine::kPlain:
      break;
  }
  const double side = std::min(d, static_cast<double>(rank));
  return count(kStagedVectors) * d +
         (side <= kMaxDenseDimension ? kCopiesOfFactor * side * side : 0);
}

const Algorithm& Solver::algorithm() const {
  const Algorithm& chosen = FirstAlgorithm(first().dimension());
  if (chosen.engine == Engine::kStaged && !first().function->has_diagonal())
    return AlgorithmOf(Engine::kNewton);
  if (!gave_up_) return chosen;
  const bool staged =
      !context_.options.restarts && !first().has_lasso() && context_.problems.size() == 1;
  return AlgorithmOf(staged ? Engine::kStaged : Engine::kNewton);
}

void Solver::Take(std::vector<Problem*> problems, bool warm) {
  if (context_.options.checkpoint_rounds == 0)
    context_.progress.checkpoints.set_weight(problems.size());
  context_.problems = std::move(problems);
  meters_.clear();
  for (Problem* problem : context_.problems)
    problem->function = &meters_.emplace_back(*problem->function, context_.progress);
  context_.warm = warm;
  context_.restarts = 0;
  if (first().has_lasso() && !algorithm().offers_lasso) {
    const bool newton_can = context_.options.why_no_matrices.empty() &&
                            first().dimension() <= AlgorithmOf(Engine::kNewton).most_unknowns;
    Reject("--l1 cannot run, because {}; {}", Reason(),
           newton_can ? "--algorithm newton can" : "a ridge can, with --l2 alone");
  }
}

std::unique_ptr<Method> Solver::MakeMethod() const {
  const Channel& channel = context_.tree.channel();
  return AtSite(channel.name(), [&] {
    if (first().dimension() > algorithm().most_unknowns) {
      Reject("--algorithm {} is for at most {} coefficients, and this model has {}",
             algorithm().name, algorithm().most_unknowns, first().dimension());
    }
    switch (algorithm().engine) {
      case Engine::kNewton:
        return MakeNewton(context_);
      case Engine::kPlain:
        return MakePlain(context_);
      case Engine::kStaged:
        return MakeStaged(context_);
      case Engine::kContinuous:
        break;
    }
    const bool pooled = context_.restarts > 0 || !first().function->well_behaved();
    return MakeContinuous(context_, Pace(channel.network(), first().function->quadratic(), pooled,
                                         context_.options.restarts));
  });
}

Solution::Next Solver::AfterDoubt() const {
  if (algorithm().plain()) return Solution::kDone;
  if (context_.restarts < kMostRestarts) return Solution::kRestart;
  return algorithm().engine == Engine::kContinuous ? Solution::kGiveUp : Solution::kDone;
}

Task<Solutions> Solver::Run() {
  while (true) {
    if (!method_) {
      context_.progress.BeginMethod();
      method_ = MakeMethod();
    }
    Solutions solutions = co_await method_->Run();
    Solution& solution = solutions[0];
    if (solution.next == Solution::kDone && !first().function->well_behaved()) {
      const bool stands =
          co_await Confirm(first(), context_.tree, context_.options.tolerance, solution);
      if (!stands) solution.reason = v1::Model::STALLED;
      if (!stands) solution.next = AfterDoubt();
    }
    if (solution.next == Solution::kDone) co_return solutions;
    const bool gives_up = solution.next == Solution::kGiveUp || context_.restarts == kMostRestarts;
    gave_up_ = gave_up_ || gives_up;
    context_.restarts = gives_up ? 0 : context_.restarts + 1;
    method_.reset();
    for (size_t i = 0; i < solutions.size(); ++i) context_.problems[i]->start = solutions[i].point;
  }
}

void Solver::Visit(Archive& archive) {
  if (archive.Has("gave_up")) archive("gave_up", gave_up_);
  if (archive.Has("restarts")) archive("restarts", context_.restarts);
  if (!first().function->well_behaved()) trust_.Visit(archive.Within("trust"));
  if (context_.restarts > 0) {
    for (size_t i = 0; i < context_.problems.size(); ++i)
      archive.Numbered(i)("restart", context_.problems[i]->start);
  }
  if (archive.reading()) method_ = MakeMethod();
  iteration_.Visit(archive);
  method_->Visit(archive);
}

}  // namespace esdacd
