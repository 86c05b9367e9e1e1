#include "node/function/own_function.h"

#include <xxhash.h>

#include <set>

#include "common/base/limits.h"
#include "common/base/text.h"
#include "node/protocol/compaction.h"

namespace esdacd {
namespace {

// Two answers for one point may differ by this share, as threads that sum in another order make
// them.
constexpr double kRepeatRounding = 1e-12;

}  // namespace

std::string NameOfUnknown(const google::protobuf::RepeatedPtrField<std::string>& names, Index j) {
  return names.empty() ? fmt::format("x[{}]", j) : names[static_cast<int>(j)];
}

template <typename Work>
auto OwnFunction::Asking(Work work) const {
  try {
    return work();
  } catch (const Error& error) {
    throw SiteError(site_, fmt::format("its function {}", error.what()), error.bad_input());
  }
}

OwnFunction::OwnFunction(std::string site, Oracle& oracle)
    : site_(std::move(site)),
      oracle_(oracle),
      signature_(Asking([&] { return oracle.Describe(); })) {
  const Index d = signature_.dimension();
  if (d < 1 || d > kMaxNewtonDimension)
    Blame("has {} unknowns; it may have 1 to {}", d, kMaxNewtonDimension);
  const auto& names = signature_.names();
  if (!names.empty() &&
      (names.size() != d || std::ssize(std::set(names.begin(), names.end())) != d))
    Blame("has {} unknowns, but not as many names that all differ", d);
  for (const std::string& name : names)
    Asking([&] { CheckName("has a name of an unknown that", name); });
  origin_ = signature_.start().empty()
                ? Vector::Zero(d)
                : Vector(Vector::Map(signature_.start().data(), signature_.start_size()));
  if (origin_.size() != d || !origin_.allFinite())
    Blame("has {} unknowns, but not as many finite numbers in its start", d);
  if (!(signature_.convexity() >= 0 && signature_.smoothness() >= 0 &&
        signature_.convexity() < kOutside))
    Blame("has a convexity or smoothness that is not a number of 0 or more");
  at_origin_ = Ask(origin_);
  frozen_ = last_ = origin_;
}

uint64_t OwnFunction::Digest() const {
  const std::string facts =
      fmt::format("{} {} {}", signature_.SerializeAsString(), Coarsened(at_origin_.value),
                  Coarsened(Largest(at_origin_.gradient)));
  return XXH3_64bits(facts.data(), facts.size());
}

OwnFunction::Answer OwnFunction::Ask(const Vector& x, bool with_hessian) const {
  const Index d = signature_.dimension();
  Answer outside{kOutside, Vector::Zero(d),
                 Matrix::Zero(with_hessian ? d : 0, with_hessian ? d : 0)};
  if (!x.allFinite()) return outside;
  v1::EvaluateRequest request;
  request.mutable_point()->Add(x.begin(), x.end());
  request.set_hessian(with_hessian);
  const v1::EvaluateReply reply = Asking([&] { return oracle_.Evaluate(request); });
  if (std::isnan(reply.value()))
    Blame("gave the value NaN; outside its domain it must give infinity");
  if (reply.value() <= -kOutside)
    Blame("gave the value {}, so the sum has no minimum", reply.value());
  if (reply.value() >= kOutside && signature_.quadratic())
    Blame("is said to be quadratic, but gave the value {}", reply.value());
  if (reply.value() >= kOutside) return outside;
  if (reply.gradient_size() != d)
    Blame("has {} unknowns, but gave a gradient of {} numbers", d, reply.gradient_size());
  if (with_hessian && reply.hessian_size() != d * d)
    Blame("has {} unknowns, but gave a Hessian of {} numbers", d, reply.hessian_size());
  Answer answer{reply.value(), Vector::Map(reply.gradient().data(), d), {}};
  if (with_hessian) answer.hessian = Matrix::Map(reply.hessian().data(), d, d);
  if (answer.gradient.hasNaN() || answer.hessian.hasNaN())
    Blame("gave NaN in its {}", answer.gradient.hasNaN() ? "gradient" : "Hessian");
  // A derivative that overflows marks the edge of the domain.
  return Largest(answer.gradient) < kOutside && (answer.hessian.array().abs() < kOutside).all()
             ? answer
             : outside;
}

Evaluation OwnFunction::Evaluate(const Vector& x, bool /*with_diagonal*/) {
  Answer answer = Ask(last_ = x);
  return {answer.value, std::move(answer.gradient), {}, {}};
}

void OwnFunction::Freeze() {
  if (signature_.quadratic()) return;
  frozen_ = last_;
  hessian_.resize(0, 0);
}

Matrix OwnFunction::Hessian() const {
  if (hessian_.size() > 0) return hessian_;
  const bool given = signature_.has_hessian() && !wrong_hessian;
  const Answer here = Ask(frozen_, given);
  Matrix hessian = given ? here.hessian : Matrix::Zero(dimension(), dimension());
  if (!given && !here.outside()) {
    for (const Index j : InUse(frozen_, here)) hessian.col(j) = Differ(frozen_, here, j).column;
  }
  return hessian_ = (hessian + hessian.transpose()) / 2;
}

double OwnFunction::Smoothness(double at_zero) const {
  if (all_quadratic) return at_zero;
  if (signature_.smoothness() == 0 || signature_.convexity() + ridge == 0)
    Reject(
        "--plain and the baselines need a function that is quadratic, or that states its convexity "
        "and smoothness");
  return std::max(at_zero, signature_.smoothness() + ridge);
}

bool OwnFunction::Repeats(const Vector& x, const Evaluation& before) const {
  const Answer again = Ask(x);
  return std::abs(again.value - before.value) <= kRepeatRounding * std::abs(before.value) &&
         Largest(again.gradient - before.gradient) <= kRepeatRounding * Largest(before.gradient);
}

void OwnFunction::CheckRepeats(const Vector& x, const Answer& before) const {
  if (!Repeats(x, {before.value, before.gradient, {}, {}}))
    Blame(
        "does not repeat its answer for the same point; seed anything random anew in each call, "
        "and keep no state");
}

}  // namespace esdacd
