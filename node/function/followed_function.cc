// A site's own function in a live job. It may change at any time, and says nothing when it does.
#include <numeric>

#include "node/fit/programs.h"
#include "node/function/outline.h"

namespace esdacd {
namespace {

class FollowedFunction : public Subject {
 public:
  explicit FollowedFunction(const LiveContext& site) : site_(site) {}

  std::vector<Index> Places(const v1::Setup& before, const v1::Setup& /*after*/) const override {
    std::vector<Index> places(before.start().point_size());
    std::iota(places.begin(), places.end(), 0);
    return places;
  }
  Index Dimension(const v1::Setup& setup) const override { return setup.start().point_size(); }

  bool Refresh(const Vector& estimate, v1::Setup& setup) override {
    const bool was_ready = std::exchange(ready_, false);
    const bool changed = !was_ready || !function_->Repeats(watched_, answer_);
    if (changed) Open(setup.start());
    // A change that leaves the gradient at the minimum as it was leaves the minimum too.
    if (changed || (estimate.size() > 0 && estimate != watched_)) {
      watched_ = estimate.size() > 0 ? estimate : problem_->start;
      answer_ = function_->Evaluate(watched_, false);
    }
    ready_ = true;
    return changed;
  }
  bool ready() const override { return ready_; }

  Problem& Pose(const v1::Setup& setup) override {
    problem_->sites = site_.network.size();
    Open(setup.start());
    return *problem_;
  }
  void Describe(const Vector& point, v1::Model& model) const override {
    AddUnknowns(outline_, point, model);
  }

 private:
  void Open(const v1::Setup::Start& start) {
    CheckFunctionAllowed(site_.name(), site_.settings);
    Oracle& oracle = site_.host.OpenFunction();
    auto function = std::make_unique<OwnFunction>(site_.name(), oracle);
    v1::Outline merged = outline_ = start.outline();
    MergeOutlines(merged, OutlineOf(site_.name(), function->signature()));
    if (start.point_size() != function->dimension()) Fail("the job's setup is malformed");
    if (merged.quadratic() != outline_.quadratic())
      Reject("site {}: the job began with functions that were all quadratic, and its own is not",
             site_.name());
    const Vector point = Vector::Map(start.point().data(), start.point_size());
    if (!problem_) {
      function->Examine(point);
      site_.host.OnRelease(oracle.Place(), function->Digest(), std::nullopt);
      problem_ = std::make_unique<Problem>(*function, site_.network.size());
    } else {
      function->wrong_hessian = function_->wrong_hessian;
    }
    function_ = std::move(function);
    problem_->start = point;
    PoseFunction(site_.spec, outline_, start.least_size(), *function_, *problem_);
  }

  LiveContext site_;
  v1::Outline outline_;
  std::unique_ptr<OwnFunction> function_;
  std::unique_ptr<Problem> problem_;
  bool ready_ = false;
  // A point, and what the function last said there.
  Vector watched_;
  Evaluation answer_;
};

}  // namespace

std::unique_ptr<Subject> FollowFunction(const LiveContext& site) {
  return std::make_unique<FollowedFunction>(site);
}

}  // namespace esdacd
