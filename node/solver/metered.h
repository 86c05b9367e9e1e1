// Tells what a function is asked to do, so that a simulator charges every method alike, and a
// node may stop between two calls.
#pragma once

#include "common/base/interruption.h"
#include "node/solver/progress.h"

namespace esdacd {

class Metered : public Function {
 public:
  Metered(Function& inner, const Progress& progress) : inner_(inner), progress_(progress) {}

  Evaluation Evaluate(const Vector& x, bool with_diagonal) override {
    Interruption::Point();
    progress_.CountWork(1);
    return inner_.Evaluate(x, with_diagonal);
  }
  void Freeze() override {
    formed_ = false;
    inner_.Freeze();
  }
  // A sum of outer products has d^2 operations where a gradient has 4d.
  Matrix Hessian() const override {
    if (!std::exchange(formed_, true)) progress_.CountWork(static_cast<double>(dimension()) / 4);
    return inner_.Hessian();
  }
  Vector HessianTimes(const Vector& move) const override {
    Interruption::Point();
    progress_.CountWork(1);
    return inner_.HessianTimes(move);
  }

  Index dimension() const override { return inner_.dimension(); }
  bool well_behaved() const override { return inner_.well_behaved(); }
  double Sensitivity() const override { return inner_.Sensitivity(); }
  double Reach(const Vector& move) const override { return inner_.Reach(move); }
  void Examine(const Vector& x) override { inner_.Examine(x); }
  double Convexity() const override { return inner_.Convexity(); }
  double Smoothness(double at_zero) const override { return inner_.Smoothness(at_zero); }
  bool has_diagonal() const override { return inner_.has_diagonal(); }
  Index MostRank() const override { return inner_.MostRank(); }
  double Isotropy() const override { return inner_.Isotropy(); }
  LowRank LowRankForm() const override { return inner_.LowRankForm(); }

 private:
  Function& inner_;
  const Progress& progress_;
  mutable bool formed_ = false;
};

}  // namespace esdacd
