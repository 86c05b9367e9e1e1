// Audit entries and requests for approval, for a site's operator.
#pragma once

#include <string>

#include "esdacd/v1/audit.pb.h"

namespace esdacd {

std::string RenderAuditEntry(const v1::AuditEntry& entry);
std::string RenderRequest(const v1::ApprovalRequest& request);

}  // namespace esdacd
