#include "coordinator/store.h"

#include <absl/cleanup/cleanup.h>
#include <absl/strings/str_replace.h>
#include <sqlite3.h>
#include <unistd.h>

#include "common/base/error.h"
#include "common/base/files.h"

namespace esdacd {
namespace {

constexpr int kFormatVersion = 1;
constexpr int kPatienceMs = 10'000;
constexpr const char* kFileName = "coordinator.db";

template <typename Message>
Message Parse(const std::string& bytes) {
  Message message;
  if (!message.ParseFromString(bytes)) Fail("the coordinator's database holds a damaged record");
  return message;
}

}  // namespace

void BackUp(const std::filesystem::path& folder, const std::filesystem::path& to) {
  const std::filesystem::path from = folder / kFileName;
  OpenForReading(from);
  CheckWritable(to, {from});
  // Made first, so that only its owner can read it.
  const std::string partial = to.string() + ".new";
  WriteFile(partial, "", 0600);
  const absl::Cleanup remove = [&] { std::remove(partial.c_str()); };
  sqlite3* opened = nullptr;
  sqlite3_open_v2(from.c_str(), &opened, SQLITE_OPEN_READWRITE, nullptr);
  const absl::Cleanup close = [&] { sqlite3_close(opened); };
  sqlite3_busy_timeout(opened, kPatienceMs);
  const std::string copy = "VACUUM INTO '" + absl::StrReplaceAll(partial, {{"'", "''"}}) + "'";
  if (sqlite3_exec(opened, copy.c_str(), nullptr, nullptr, nullptr) != SQLITE_OK)
    Fail("cannot back up {}: {}", from.string(), sqlite3_errmsg(opened));
  if (fsync(OpenForReading(partial).get()) != 0 || std::rename(partial.c_str(), to.c_str()) != 0)
    Fail("cannot write {}: {}", to.string(), SystemError());
}

Store::Store(const std::filesystem::path& folder)
    : path_(folder / kFileName), database_(nullptr, &sqlite3_close) {
  sqlite3* opened = nullptr;
  sqlite3_open(path_.c_str(), &opened);
  database_.reset(opened);
  sqlite3_busy_timeout(opened, kPatienceMs);
  const int version = std::stoi(Execute("PRAGMA user_version")[0][0]);
  if (version > kFormatVersion) Fail("{} was written by a later release of esdacd", path_);
  SyncCommits(true);
  Execute("PRAGMA journal_mode = WAL");
  Execute("PRAGMA cache_size = -256");
  if (version < kFormatVersion) Create();
  Execute("CREATE TABLE IF NOT EXISTS deleted (id BLOB PRIMARY KEY)");
  // From here on the caller tries again, and so holds up no one else.
  sqlite3_busy_timeout(opened, 0);
}

void Store::SyncCommits(bool sync) {
  const char* level = sync ? "FULL" : "NORMAL";
  Execute(fmt::format("PRAGMA synchronous = {}", SyncsForgone() ? "OFF" : level).c_str());
}

void Store::Create() {
  Execute("BEGIN");
  Execute(
      "CREATE TABLE jobs (id BLOB PRIMARY KEY, open INTEGER, status BLOB, plan BLOB, history BLOB, "
      "outcome BLOB)");
  Execute("CREATE TABLE nodes (name BLOB PRIMARY KEY, info BLOB)");
  Execute(fmt::format("PRAGMA user_version = {}", kFormatVersion).c_str());
  Execute("COMMIT");
}

std::vector<Store::Row> Store::Execute(const char* sql, const Row& arguments) const {
  sqlite3_stmt* statement = nullptr;
  int status = sqlite3_prepare_v2(database_.get(), sql, -1, &statement, nullptr);
  const std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> owner(statement, &sqlite3_finalize);
  for (int i = 0; i < std::ssize(arguments) && status == SQLITE_OK; ++i) {
    status = sqlite3_bind_blob64(statement, i + 1, arguments[i].data(), arguments[i].size(),
                                 SQLITE_STATIC);
  }
  std::vector<Row> rows;
  while ((status == SQLITE_OK || status == SQLITE_ROW) &&
         (status = sqlite3_step(statement)) == SQLITE_ROW) {
    Row& row = rows.emplace_back();
    for (int column = 0; column < sqlite3_column_count(statement); ++column) {
      const auto* bytes = static_cast<const char*>(sqlite3_column_blob(statement, column));
      row.emplace_back(bytes, bytes + sqlite3_column_bytes(statement, column));
    }
  }
  if (status != SQLITE_DONE) {
    throw StoreError(fmt::format("cannot use {}: {}{}", path_, sqlite3_errmsg(database_.get()),
                                 status == SQLITE_IOERR ? "; is the disk full?" : ""));
  }
  return rows;
}

void Store::SaveJob(const JobEntry& job, const v1::Outcome* outcome, bool sync) {
  v1::History history;
  history.mutable_samples()->Add(job.samples.begin(), job.samples.end());
  SyncCommits(sync);
  Execute(
      "INSERT INTO jobs VALUES (?1, length(?2), ?3, ?4, ?5, ?6) ON CONFLICT (id) DO UPDATE SET "
      "open = length(?2), status = ?3, plan = ?4, history = ?5, "
      "outcome = iif(length(?6) > 0, ?6, outcome)",
      {job.status.id(), job.ended() ? "" : "1", job.status.SerializeAsString(),
       job.plan.SerializeAsString(), history.SerializeAsString(),
       outcome != nullptr ? outcome->SerializeAsString() : ""});
}

std::optional<JobEntry> Store::LoadJob(const std::string& id) const {
  const auto rows = Execute("SELECT status, plan, history FROM jobs WHERE id = ?", {id});
  if (rows.empty()) return std::nullopt;
  const auto history = Parse<v1::History>(rows[0][2]);
  return JobEntry{Parse<v1::JobStatus>(rows[0][0]),
                  Parse<v1::Plan>(rows[0][1]),
                  {history.samples().begin(), history.samples().end()}};
}

v1::Outcome Store::LoadOutcome(const std::string& id) const {
  return Parse<v1::Outcome>(LoadOutcomeBytes(id));
}

std::string Store::LoadOutcomeBytes(const std::string& id) const {
  return std::move(Execute("SELECT outcome FROM jobs WHERE id = ?", {id}).at(0)[0]);
}

std::vector<std::string> Store::OpenJobs() const {
  std::vector<std::string> ids;
  for (const Row& row : Execute("SELECT id FROM jobs WHERE open ORDER BY rowid")) {
    ids.push_back(row[0]);
  }
  return ids;
}

std::vector<v1::JobStatus> Store::ListJobs(uint32_t limit) const {
  std::vector<v1::JobStatus> jobs;
  for (const Row& row : Execute("SELECT status FROM jobs ORDER BY rowid DESC LIMIT CAST(? AS INT)",
                                {std::to_string(limit)})) {
    jobs.push_back(Parse<v1::JobStatus>(row[0]));
  }
  return jobs;
}

void Store::DeleteJobs(const std::vector<std::string>& ids) {
  SyncCommits(true);
  Execute("BEGIN IMMEDIATE");
  // It does nothing after a commit.
  const absl::Cleanup undo = [this] {
    sqlite3_exec(database_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
  };
  for (const std::string& id : ids) {
    Execute("DELETE FROM jobs WHERE id = ?", {id});
    Execute("INSERT OR IGNORE INTO deleted VALUES (?)", {id});
  }
  Execute("COMMIT");
}

bool Store::WasDeleted(const std::string& id) const {
  return !Execute("SELECT 1 FROM deleted WHERE id = ?", {id}).empty();
}

void Store::SaveNode(const v1::NodeInfo& node) {
  SyncCommits(false);
  Execute("INSERT OR REPLACE INTO nodes VALUES (?, ?)", {node.name(), node.SerializeAsString()});
}

void Store::DeleteNode(const std::string& name) {
  Execute("DELETE FROM nodes WHERE name = ?", {name});
}

std::vector<v1::NodeInfo> Store::LoadNodes() const {
  std::vector<v1::NodeInfo> nodes;
  for (const Row& row : Execute("SELECT info FROM nodes")) {
    nodes.push_back(Parse<v1::NodeInfo>(row[0]));
  }
  return nodes;
}

}  // namespace esdacd
