// A site's own function as the solver needs it: every answer is checked, and where the function has
// no Hessian, or a wrong one, its gradient is differenced.
#pragma once

#include "common/base/error.h"
#include "common/math/function.h"
#include "node/function/oracle.h"

namespace esdacd {

// As in a model: the given one, or else such as x[2].
std::string NameOfUnknown(const google::protobuf::RepeatedPtrField<std::string>& names, Index j);

// Each error names the site.
class OwnFunction : public Function {
 public:
  OwnFunction(std::string site, Oracle& oracle);

  const v1::Signature& signature() const { return signature_; }
  // Its own start, or else 0.
  const Vector& origin() const { return origin_; }
  // Tells it from another function that takes its place while a job runs.
  uint64_t Digest() const;
  // Whether it answers at `x` as it did before, but for rounding.
  bool Repeats(const Vector& x, const Evaluation& before) const;

  Index dimension() const override { return signature_.dimension(); }
  Evaluation Evaluate(const Vector& x, bool with_diagonal) override;
  void Freeze() override;
  Matrix Hessian() const override;
  double Sensitivity() const override { return all_quadratic ? 0 : 1; }
  // Tests that its answers repeat, and that value, gradient and Hessian fit each other.
  void Examine(const Vector& x) override;
  double Convexity() const override { return all_quadratic ? 0 : signature_.convexity(); }
  double Smoothness(double at_zero) const override;

  // Whether every site's function is. Only then is this one treated so.
  bool all_quadratic = false;
  // This site's share of the ridge.
  double ridge = 0;
  // Whether Examine has found the Hessian at odds with the gradient.
  bool wrong_hessian = false;

 private:
  struct Answer {
    bool outside() const { return value >= kOutside; }

    double value = 0;
    Vector gradient;
    Matrix hessian;
  };
  // What two calls, a step before and after a point along one unknown, tell of the derivatives.
  struct Difference {
    // 0 if there was no room for a step within the domain.
    double step = 0;
    double slope = 0;
    Vector column;
    // By how much the gradient's entry differs from that at the point, at most.
    double spread = 0;
    // By how much it fails to change evenly.
    double bend = 0;
  };

  template <typename... Args>
  [[noreturn]] void Blame(fmt::format_string<Args...> format, Args&&... args) const {
    Reject("site {}: its function {}", site_, fmt::format(format, std::forward<Args>(args)...));
  }
  template <typename Work>
  auto Asking(Work work) const;
  Answer Ask(const Vector& x, bool with_hessian = false) const;
  void CheckRepeats(const Vector& x, const Answer& before) const;
  Difference Step(const Vector& x, const Answer& here, Index j, double step) const;
  // The unknowns that may matter here. One call rules out all the others together.
  std::vector<Index> InUse(const Vector& x, const Answer& here) const;
  // With a step that suits the unknown's own scale.
  Difference Differ(const Vector& x, const Answer& here, Index j) const;
  void CheckSlope(const Vector& x, const Answer& here, Index j, const Difference& near) const;

  std::string site_;
  Oracle& oracle_;
  v1::Signature signature_;
  Vector origin_;
  Answer at_origin_;
  Vector last_;
  Vector frozen_;
  // Formed when it is first needed.
  mutable Matrix hessian_;
};

}  // namespace esdacd
