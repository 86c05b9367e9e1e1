// Who may see a job, and the record of who has read its result.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "common/base/lock.h"
#include "common/service/audit.h"
#include "common/service/rpc.h"

namespace esdacd {

// A person who calls a daemon.
struct Caller {
  explicit Caller(const grpc::ServerContext& context);

  // For a private job. One with no submitter is the administrators' alone.
  bool MayHandle(const std::string& submitter) const {
    return is_admin || (!name.empty() && name == submitter);
  }

  // In the certificate; empty without TLS.
  std::string name;
  bool is_admin;
};

inline constexpr const char* kNotYours =
    "the job is private: only its submitter, or a certificate with the role admin, may do this";

grpc::Status AuthorizeReader(const Security& security, const grpc::ServerContext& context);
grpc::Status AuthorizeAnalyst(const Security& security, const grpc::ServerContext& context);

// Thread-safe.
class ReadLog {
 public:
  explicit ReadLog(const std::filesystem::path& state_dir) : audit_(state_dir) {}

  void Note(const std::string& job_id, const std::string& reader, const std::string& what) const;
  // For what is asked for again and again. It is noted once an hour for each reader.
  void NoteFollowing(const std::string& job_id, const std::string& reader, const std::string& what);

 private:
  const AuditLog audit_;
  absl::Mutex mutex_;
  absl::flat_hash_map<std::pair<std::string, std::string>, absl::Duration> noted_
      ABSL_GUARDED_BY(mutex_);
};

}  // namespace esdacd
