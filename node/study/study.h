// One node's program for a fit, from reading its file to the finished model.
#pragma once

#include "node/fit/fit.h"
#include "node/study/inference/closing.h"
#include "node/study/opening/opening.h"
#include "node/study/validation/cross_validation.h"

namespace esdacd {

class Study : public Fit {
 public:
  explicit Study(const SiteContext& site) : Fit(site) {}

  Task<std::optional<v1::Model>> Run(v1::Checkpoint from) final;
  NamedCoefficients Estimate() const final;

 protected:
  virtual Task<v1::Agreement> AgreeOnColumns(Opening& opening);
  // Completes the options, once the sites have agreed.
  virtual void Configure(Index dimension);
  // What standard errors follow from, if the model has any.
  virtual Task<std::optional<Evidence>> Infer(Solution& solution);

  v1::Agreement agreement_;
  // Why the sites cannot take the closing sums. Empty if they can.
  std::string why_no_closing_;

 private:
  OwnSite own_site() const { return {site_}; }
  bool closes() const { return spec_.infers() && why_no_closing_.empty(); }
  void Prepare(JobTable input);
  Task<> AgreeOnStart();
  // Ends the opening of a live job, whose nodes go on without this program.
  Task<> HandOver();
  void PoseProblem();
  std::vector<std::string> CodingWarningsOf(const v1::Tally& tally) const;
  // The part of a model that tells who made it, from what and at what cost.
  v1::Model Account(const v1::Tally& tally) const;
  void Save(v1::Checkpoint& checkpoint) final;
  void Visit(Archive& archive);

  uint64_t data_digest_ = 0;
  std::unique_ptr<Layout> layout_;
  std::unique_ptr<Regression> regression_;
  std::optional<CrossValidation> validation_;
};

}  // namespace esdacd
