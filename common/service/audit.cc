#include "common/service/audit.h"

#include <fcntl.h>
#include <unistd.h>

#include <fstream>

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/json.h"
#include "common/service/log.h"

namespace esdacd {

void AuditLog::Write(v1::AuditEntry entry, bool durable) const {
  entry.set_format_version(kAuditFormatVersion);
  entry.set_time(UnixTime());
  const Descriptor file(open(path_.c_str(), O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC, 0600));
  // A torn line must not swallow the next.
  char last = '\n';
  const off_t size = lseek(file.get(), 0, SEEK_END);
  const bool readable = size == 0 || pread(file.get(), &last, 1, size - 1) == 1;
  if (!readable || !WriteAll(file, (last == '\n' ? "" : "\n") + ToJson(entry, false)) ||
      (durable && fdatasync(file.get()) != 0))
    Fail("cannot write {}: {}", path_.string(), SystemError());
}

void AuditLog::Append(v1::AuditEntry entry) const { Write(std::move(entry), !SyncsForgone()); }

void AuditLog::Note(v1::AuditEntry entry) const {
  try {
    Write(std::move(entry), false);
  } catch (const Error& error) {
    Log(Level::kError, "{}", error.what());
  }
}

AuditLog::Contents AuditLog::Read() const {
  OpenForReading(path_);
  Contents contents;
  std::ifstream file(path_);
  uint64_t number = 0;
  for (std::string line; std::getline(file, line);) {
    ++number;
    if (v1::AuditEntry entry; ParseJson(line, entry).empty()) {
      if (entry.format_version() > kAuditFormatVersion)
        Reject("{} was written by a later release of esdacd", path_.string());
      contents.entries.push_back(std::move(entry));
    } else {
      contents.damaged_lines.push_back(number);
    }
  }
  return contents;
}

v1::AuditEntry AuditEntryOf(std::string_view event, const std::string& job_id,
                            const std::string& submitter) {
  v1::AuditEntry entry;
  entry.set_event(std::string(event));
  entry.set_job_id(job_id);
  entry.set_submitter(submitter);
  return entry;
}

}  // namespace esdacd
