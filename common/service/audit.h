// A daemon's audit.log: one AuditEntry as JSON on each line, only ever appended to.
#pragma once

#include <filesystem>
#include <vector>

#include "esdacd/v1/audit.pb.h"

namespace esdacd {

inline constexpr uint32_t kAuditFormatVersion = 1;

class AuditLog {
 public:
  explicit AuditLog(const std::filesystem::path& state_dir) : path_(state_dir / "audit.log") {}

  // Adds the time. Once it returns, the entry and all before it are on the disk. Throws if not.
  void Append(v1::AuditEntry entry) const;
  // For an entry that nothing waits on: it survives the daemon's crash, and a failure is only
  // logged.
  void Note(v1::AuditEntry entry) const;

  struct Contents {
    std::vector<v1::AuditEntry> entries;
    // The numbers of lines that a crash or a full disk has torn.
    std::vector<uint64_t> damaged_lines;
  };
  Contents Read() const;

 private:
  void Write(v1::AuditEntry entry, bool durable) const;

  std::filesystem::path path_;
};

v1::AuditEntry AuditEntryOf(std::string_view event, const std::string& job_id,
                            const std::string& submitter);

}  // namespace esdacd
