#include "common/service/access.h"

#include "common/base/clock.h"
#include "common/base/text.h"

namespace esdacd {

Caller::Caller(const grpc::ServerContext& context) {
  const Identity identity = IdentityOfPeer(context.auth_context().get());
  name = Printable(identity.name);
  is_admin = identity.role == kAdminRole;
}

grpc::Status AuthorizeReader(const Security& security, const grpc::ServerContext& context) {
  return Authorize(security, context.auth_context().get(), {"analyst", "viewer", kAdminRole});
}

grpc::Status AuthorizeAnalyst(const Security& security, const grpc::ServerContext& context) {
  return Authorize(security, context.auth_context().get(), {"analyst", kAdminRole});
}

void ReadLog::Note(const std::string& job_id, const std::string& reader,
                   const std::string& what) const {
  v1::AuditEntry entry = AuditEntryOf("read", job_id, "");
  entry.set_by(reader);
  entry.set_detail(what);
  audit_.Note(entry);
}

void ReadLog::NoteFollowing(const std::string& job_id, const std::string& reader,
                            const std::string& what) {
  const absl::Duration now = SteadyTime();
  const Lock lock(mutex_);
  absl::erase_if(noted_, [&](const auto& noted) { return now - noted.second > absl::Hours(1); });
  if (noted_.try_emplace({job_id, reader}, now).second) Note(job_id, reader, what);
}

}  // namespace esdacd
