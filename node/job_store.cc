#include "node/job_store.h"

#include <algorithm>

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/job/spec.h"
#include "common/service/log.h"
#include "node/protocol/envelope.h"
#include "node/protocol/host.h"

namespace esdacd {
namespace {

namespace fs = std::filesystem;

constexpr size_t kResultsKept = 100;
constexpr const char* kUsedRowsFile = "used-rows";

template <typename Message>
std::optional<Message> Load(const fs::path& path) {
  if (!fs::exists(path)) return std::nullopt;
  Message message;
  if (Unseal(ReadFile(path), message)) return message;
  Log(Level::kWarning, "{} is damaged and is passed over", path.string());
  return std::nullopt;
}

std::string CheckpointName(uint64_t number) {
  return fmt::format("checkpoint-{}", number % kCheckpointsKept);
}

}  // namespace

JobStore::JobStore(const fs::path& folder) : jobs_(folder / "jobs"), results_(folder / "results") {
  fs::create_directories(jobs_);
  fs::create_directories(results_);
  if (!fs::exists(folder / "instance")) WriteFile(folder / "instance", RandomId(16));
  instance_ = ReadFile(folder / "instance");
}

std::string JobStore::Secret() const {
  const fs::path path = jobs_.parent_path() / "secret";
  if (!fs::exists(path)) WriteFile(path, RandomId(32), 0600);
  return ReadFile(path);
}

v1::UsedRows JobStore::LoadUsedRows() const {
  const fs::path path = jobs_.parent_path() / kUsedRowsFile;
  v1::UsedRows used;
  if (fs::exists(path) && !Unseal(ReadFile(path), used))
    Fail("{} is damaged; its operator must restore it, or remove it to forget the earlier jobs",
         path.string());
  return used;
}

void JobStore::SaveUsedRows(const v1::UsedRows& used) const {
  WriteFile(jobs_.parent_path() / kUsedRowsFile, Seal(used));
}

std::vector<v1::JobRecord> JobStore::LoadJobs() const {
  std::vector<v1::JobRecord> records;
  for (const fs::directory_entry& entry : fs::directory_iterator(jobs_)) {
    const std::string id = entry.path().filename();
    const std::optional<v1::JobRecord> record = Load<v1::JobRecord>(entry.path() / "job");
    if (record && record->plan().job_id() == id && !LoadResult(id)) {
      records.push_back(*record);
    } else {
      DeleteJob(id);
    }
  }
  return records;
}

void JobStore::SaveJob(const v1::JobRecord& record) const {
  const fs::path folder = jobs_ / record.plan().job_id();
  fs::create_directory(folder);
  WriteFile(folder / "job", Seal(record));
}

void JobStore::DeleteJob(const std::string& id) const {
  std::error_code ignored;
  fs::remove_all(jobs_ / id, ignored);
}

std::vector<v1::Checkpoint> JobStore::LoadCheckpoints(const std::string& id) const {
  std::vector<v1::Checkpoint> checkpoints;
  for (uint64_t slot = 0; slot < kCheckpointsKept; ++slot) {
    if (auto found = Load<v1::Checkpoint>(jobs_ / id / CheckpointName(slot))) {
      checkpoints.push_back(std::move(*found));
    }
  }
  std::ranges::sort(checkpoints, std::greater(), &v1::Checkpoint::number);
  return checkpoints;
}

void JobStore::SaveCheckpoint(const std::string& id, const v1::Checkpoint& checkpoint) const {
  WriteFile(jobs_ / id / CheckpointName(checkpoint.number()), Seal(checkpoint));
}

std::optional<v1::JobResult> JobStore::LoadResult(const std::string& id) const {
  return IsJobId(id) ? Load<v1::JobResult>(results_ / id) : std::nullopt;
}

void JobStore::SaveResult(const std::string& id, const v1::JobResult& result) const {
  WriteFile(results_ / id, Seal(result));
  DeleteJob(id);
  std::vector<std::string> others = ResultsByAge();
  std::erase(others, id);
  if (others.size() >= kResultsKept) fs::remove(results_ / others.front());
}

std::optional<v1::JobResult> JobStore::LoadLastResult() const {
  const std::vector<std::string> ids = ResultsByAge();
  return ids.empty() ? std::nullopt : LoadResult(ids.back());
}

std::vector<std::string> JobStore::ResultsByAge() const {
  std::vector<std::pair<fs::file_time_type, std::string>> dated;
  for (const fs::directory_entry& entry : fs::directory_iterator(results_))
    dated.emplace_back(entry.last_write_time(), entry.path().filename());
  std::ranges::sort(dated);
  std::vector<std::string> ids;
  ids.reserve(dated.size());
  for (auto& [time, id] : dated) ids.push_back(std::move(id));
  return ids;
}

}  // namespace esdacd
