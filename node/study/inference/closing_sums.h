// The sums over the tree that follow a fit. The root asks, and every site answers.
#pragma once

#include "node/protocol/tree.h"
#include "node/solver/options.h"
#include "node/study/regression.h"

namespace esdacd {

class ClosingSums {
 public:
  struct Question {
    enum Kind : uint8_t { kAll, kNullModel, kCurvature };
    std::vector<Parts> forms() {
      return {{point, null_point}, {null_point}, {null_point, direction}};
    }

    Kind kind;
    Vector point;
    // One with only intercepts.
    Vector null_point;
    Vector direction;
  };
  struct Answer {
    Parts parts() {
      return {null.value, null.gradient,     null.diagonal,      fit.value, fit.gradient, hessian,
              scatter,    residuals.pearson, residuals.constant, curvature, clusters};
    }

    Evaluation null;
    // For kAll. The matrices are packed.
    Evaluation fit;
    Vector hessian;
    Vector scatter;
    Residuals residuals;
    // Their number, if the formula has any.
    Vector clusters;
    v1::Tally tally;
    // For kCurvature: along the direction at the null point. It comes straight from the rows, and
    // so has twice the digits of the Hessian.
    double curvature = 0;
  };

  ClosingSums(const Regression& problem, Tree& tree, TallyMaker make_tally)
      : problem_(problem), tree_(tree), make_tally_(std::move(make_tally)) {}

  // On the root.
  Task<Answer> Ask(Question question);
  // On the others, until the job's outcome ends it.
  Task<> Serve();

 private:
  Answer OwnAnswer(const Question& question) const;

  const Regression& problem_;
  Tree& tree_;
  TallyMaker make_tally_;
};

}  // namespace esdacd
