// The site's say in one job: its policy, its operator's approval, and the audit trail.
#pragma once

#include "common/policy/policy.h"
#include "common/service/approvals.h"
#include "common/service/audit.h"
#include "esdacd/v1/model.pb.h"
#include "node/options.h"

namespace esdacd {

class Oversight {
 public:
  // The plan and the spec must outlive it.
  Oversight(const NodeOptions& options, const v1::Plan& plan, const Spec& spec,
            std::vector<std::string> peers);

  void OnAsked() const;
  // Reads the policy anew. False while the job awaits approval. Throws a Refusal, also where the
  // policy cannot be read.
  bool Admit();
  // As of the last Admit.
  const Policy& policy() const { return policy_; }
  // A site with a policy releases nothing that it cannot record.
  void OnRelease(const std::string& path, uint64_t digest, std::optional<uint64_t> rows);
  void OnEnd(const v1::Outcome& outcome) const;

 private:
  v1::AuditEntry Entry(std::string_view event) const;
  uint64_t FewestSites(uint64_t sites) const;
  v1::ApprovalRequest Request() const;
  bool IsApproved();

  const NodeOptions& options_;
  const v1::Plan& plan_;
  const Spec& spec_;
  std::vector<std::string> peers_;
  AuditLog audit_;
  Approvals approvals_;
  Policy policy_;
  bool requested_ = false;
  bool declined_ = false;
  // The solver does its opening again after a rollback.
  std::string last_release_;
};

}  // namespace esdacd
