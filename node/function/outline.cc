#include "node/function/outline.h"

namespace esdacd {

// As kFlat, for a Hessian from differences, which has about ten digits.
constexpr double kFlatByDifferences = 1e-9;

void CheckFunctionAllowed(const std::string& site, const Settings& settings) {
  if (settings.min_rows > 0) throw Refusal(site, "its --min-rows cannot be checked for a function");
  if (!settings.allow_newton)
    throw Refusal(site, "it has --forbid-newton, and a function's Hessian must leave");
}

v1::Outline OutlineOf(const std::string& site, const v1::Signature& signature) {
  v1::Outline outline;
  outline.set_dimension(signature.dimension());
  *outline.mutable_names() = signature.names();
  outline.set_site(site);
  outline.set_named_at(site);
  outline.set_quadratic(signature.quadratic());
  outline.set_differenced(!signature.has_hessian());
  return outline;
}

void MergeOutlines(v1::Outline& into, const v1::Outline& other) {
  if (into.dimension() != other.dimension()) {
    Reject("the function of site {} has {} unknowns, but that of site {} has {}", other.site(),
           other.dimension(), into.site(), into.dimension());
  }
  if (into.names().empty()) {
    *into.mutable_names() = other.names();
    into.set_named_at(other.named_at());
  } else if (!other.names().empty() && !std::ranges::equal(into.names(), other.names())) {
    Reject("the functions of sites {} and {} name their unknowns differently, or in another order",
           other.named_at(), into.named_at());
  }
  into.set_quadratic(into.quadratic() && other.quadratic());
  into.set_differenced(into.differenced() || other.differenced());
  into.mutable_digests()->MergeFrom(other.digests());
}

void PoseFunction(const Spec& spec, const v1::Outline& outline, double least_size,
                  OwnFunction& function, Problem& problem) {
  function.all_quadratic = outline.quadratic();
  function.ridge = spec.job().l2() / problem.sites;
  problem.function = &function;
  problem.ridge.setConstant(spec.job().l2());
  if (spec.lasso()) problem.lasso = Vector::Constant(problem.dimension(), spec.job().l1());
  if (outline.differenced() && !outline.quadratic()) problem.flat = kFlatByDifferences;
  problem.least_size = [least_size](double /*objective*/) { return least_size; };
}

void AddUnknowns(const v1::Outline& outline, const Vector& point, v1::Model& model) {
  model.mutable_encoding();
  for (Index j = 0; j < point.size(); ++j) {
    model.add_features(NameOfUnknown(outline.names(), j));
    model.add_coefficients(point[j]);
  }
}

}  // namespace esdacd
