// The coordinator's durable state, in SQLite. docs/failures.md gives the schema.
#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <vector>

#include "common/base/error.h"
#include "esdacd/v1/coordinator.pb.h"

struct sqlite3;

namespace esdacd {

struct JobEntry {
  bool ended() const { return status.state() > v1::JobStatus::RUNNING; }

  v1::JobStatus status;
  v1::Plan plan;
  std::vector<v1::Sample> samples;
};

// The database is locked, full or failing. That may pass, so it is no reason to end a job.
class StoreError : public Error {
 public:
  explicit StoreError(const std::string& message) : Error(message, false) {}
};

// Copies a store, which may be in use, to a file that can take the place of coordinator.db.
void BackUp(const std::filesystem::path& folder, const std::filesystem::path& to);

// Not thread-safe. A write that throws has changed nothing.
class Store {
 public:
  explicit Store(const std::filesystem::path& folder);

  // Unless `sync`, a power cut may undo the write; that suits metrics, which nodes send again.
  void SaveJob(const JobEntry& job, const v1::Outcome* outcome, bool sync);
  std::optional<JobEntry> LoadJob(const std::string& id) const;
  v1::Outcome LoadOutcome(const std::string& id) const;
  std::string LoadOutcomeBytes(const std::string& id) const;
  // Oldest first.
  std::vector<std::string> OpenJobs() const;
  // Newest first.
  std::vector<v1::JobStatus> ListJobs(uint32_t limit) const;

  // Only their ids stay, so that a node's late report cannot bring them back.
  void DeleteJobs(const std::vector<std::string>& ids);
  bool WasDeleted(const std::string& id) const;

  void SaveNode(const v1::NodeInfo& node);
  void DeleteNode(const std::string& name);
  std::vector<v1::NodeInfo> LoadNodes() const;

 private:
  // Whether later commits wait for the disk.
  void SyncCommits(bool sync);
  void Create();
  using Row = std::vector<std::string>;
  std::vector<Row> Execute(const char* sql, const Row& arguments = {}) const;

  std::string path_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> database_;
};

}  // namespace esdacd
