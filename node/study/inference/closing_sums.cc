#include "node/study/inference/closing_sums.h"

namespace esdacd {

ClosingSums::Answer ClosingSums::OwnAnswer(const Question& question) const {
  Objective& objective = *problem_.objective;
  Answer own;
  own.null = objective.Evaluate(question.null_point, true);
  if (question.kind == Question::kCurvature) {
    objective.Freeze();
    own.curvature = question.direction.dot(objective.HessianTimes(question.direction));
  }
  if (question.kind != Question::kAll) return own;
  own.fit = objective.Evaluate(question.point, false);
  objective.Freeze();
  own.hessian = PackLower(objective.Hessian());
  own.residuals = objective.SumResiduals();
  if (problem_.spec.errors() == Errors::kRobust) own.scatter = PackLower(objective.ScoreScatter());
  if (problem_.spec.has_clusters()) own.clusters = Scalars(objective.design().CountClusters());
  if (problem_.spec.errors() == Errors::kCluster)
    own.scatter = PackLower(own.fit.gradient * own.fit.gradient.transpose());
  return own;
}

Task<ClosingSums::Answer> ClosingSums::Ask(Question question) {
  question.kind =
      static_cast<Question::Kind>(co_await tree_.AnnounceOneOf(question.forms(), question.kind));
  Answer answer = OwnAnswer(question);
  const double own_loss = answer.fit.value;
  co_await tree_.Sum(answer.parts());
  if (question.kind == Question::kAll) answer.tally = co_await tree_.Gather(make_tally_(own_loss));
  co_return answer;
}

Task<> ClosingSums::Serve() {
  const Vector blank = Vector::Zero(problem_.dimension());
  const Question any{Question::kAll, blank, blank, blank};
  while (true) co_await Ask(any);
}

}  // namespace esdacd
