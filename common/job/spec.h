// A job that has been checked, with its defaults filled in and its choices as typed values.
#pragma once

#include <memory>
#include <set>

#include "common/job/algorithms.h"
#include "esdacd/v1/job.pb.h"

namespace esdacd {

class Family;
class Formula;
class ParsedText;
struct Traits;
struct Variable;

inline constexpr uint32_t kJobFormatVersion = 1;
inline constexpr uint32_t kModelFormatVersion = 1;

// Job ids become file names.
bool IsJobId(const std::string& id);

class Spec {
 public:
  // Rejects a job that breaks a rule, naming the flag.
  explicit Spec(v1::Job job);

  // For its numbers and column names, and to pass on.
  const v1::Job& job() const { return job_; }

  const Family& family() const { return *family_; }
  // These two are null if the job has none.
  const Formula* formula() const { return formula_.get(); }
  const ParsedText* where() const { return where_.get(); }
  // Null unless --weights reads as a calculation. It may still be a column's name.
  const Variable* weights() const { return weights_.get(); }
  // Null without --by.
  const Variable* by() const { return by_.get(); }
  bool has_clusters() const;
  bool has_survival_table() const { return !job_.describe() && (by_ || !job_.times().empty()); }
  // Whether more sums follow the fit than those for standard errors.
  bool has_findings() const {
    return has_survival_table() || job_.test_hazards() || job_.by_site();
  }
  // The columns that --where names, and that any of the job's expressions does.
  std::vector<std::string> WhereColumns() const;
  std::vector<std::string> NamedColumns() const;
  // The texts that a condition tests .site against.
  std::set<std::string> ComparedSites() const;
  // Whether either of them has .site.
  bool names_sites() const;
  // Whether the sites bring functions, and not tables.
  bool of_functions() const;
  bool intercept() const;
  // Whether adding a constant to a column changes no other coefficient.
  bool has_constant() const;
  // Whether it has these penalties.
  bool lasso() const { return job_.l1() > 0 || auto_penalty_ == AutoPenalty::kL1; }
  bool ridge() const { return job_.l2() > 0 || auto_penalty_ == AutoPenalty::kL2; }
  AutoPenalty auto_penalty() const { return auto_penalty_; }
  bool validates() const { return !job_.cross_validate().empty(); }
  bool leaves_out_sites() const { return job_.cross_validate() == "sites"; }
  // Into which each site deals its rows. 0 unless it does.
  int folds() const { return folds_; }
  // Whether a category leaves out its first level, since no ridge would share out the effects.
  bool has_references() const;
  // Whether the model gets standard errors, where its size and the sites allow.
  bool infers() const;
  Errors errors() const { return errors_; }
  Missing missing() const { return missing_; }
  Topology topology() const { return topology_; }
  const Algorithm& algorithm() const { return *algorithm_; }
  Draw schedule() const { return schedule_; }
  Sampling sampling() const { return sampling_; }
  OnNodeLoss on_node_loss() const { return on_node_loss_; }

 private:
  void CheckFunctionJob() const;
  void ParseExpressions();
  void ParseWeights();
  void CheckGroupings() const;
  void CheckFindings() const;
  void CheckCombinations() const;
  void CheckLive() const;
  void CheckPenalties() const;
  void ParseValidation();
  void CheckResponse() const;
  void CheckSites() const;
  // Where `asked`, rejects a model that does not suit, and names those that do.
  void Require(bool asked, std::string_view complaint, bool (*suits)(const Traits&)) const;

  v1::Job job_;
  const Family* family_;
  std::shared_ptr<const Formula> formula_;
  std::shared_ptr<const ParsedText> where_;
  std::shared_ptr<const Variable> weights_;
  std::shared_ptr<const Variable> by_;
  AutoPenalty auto_penalty_;
  int folds_ = 0;
  Errors errors_;
  Missing missing_;
  Topology topology_;
  const Algorithm* algorithm_;
  Draw schedule_;
  Sampling sampling_;
  OnNodeLoss on_node_loss_;
};

}  // namespace esdacd
