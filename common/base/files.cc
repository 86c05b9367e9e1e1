#include "common/base/files.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <random>
#include <system_error>

#include "common/base/error.h"
#include "common/base/suggestion.h"

namespace esdacd {
namespace {

namespace fs = std::filesystem;

bool syncs_forgone = false;
bool suggestions_forgone = false;

bool Sync(const Descriptor& file) { return syncs_forgone || fsync(file.get()) == 0; }

fs::path Folder(const fs::path& path) { return path.has_parent_path() ? path.parent_path() : "."; }

std::string SuggestFile(const fs::path& path) {
  std::vector<std::string> names;
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(Folder(path), ignored))
    names.push_back(entry.path().filename());
  std::ranges::sort(names);
  return Suggestion(path.filename().string(), names);
}

// A device, a pipe or a link: renaming would replace it rather than write to it.
bool IsSpecial(const fs::path& path) {
  std::error_code ignored;
  const fs::file_status status = fs::symlink_status(path, ignored);
  return fs::exists(status) && !fs::is_regular_file(status);
}

// Gives `file` the mode of the one that it will replace, and its owner where we may.
bool InheritAccess(const fs::path& old, const Descriptor& file) {
  struct stat before = {};
  if (file.get() < 0) return false;
  if (stat(old.c_str(), &before) != 0) return true;
  const bool same_group = fchown(file.get(), before.st_uid, before.st_gid) == 0 ||
                          fchown(file.get(), -1, before.st_gid) == 0;
  return fchmod(file.get(), before.st_mode & (same_group ? 0777 : 0707)) == 0;
}

}  // namespace

Descriptor::~Descriptor() {
  if (fd_ >= 0) close(fd_);
}

void ForgoSyncs() { syncs_forgone = true; }
void ForgoSuggestions() { suggestions_forgone = true; }
bool SyncsForgone() { return syncs_forgone; }

std::string SystemError() { return std::generic_category().message(errno); }

Descriptor OpenForReading(const fs::path& path) {
  Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (file.get() < 0) {
    const bool suggests = errno == ENOENT && !suggestions_forgone;
    const std::string cause = SystemError();
    Reject("cannot read {}: {}{}", path.string(), cause, suggests ? SuggestFile(path) : "");
  }
  if (fs::is_directory(path)) Reject("cannot read {}: it is a folder", path.string());
  return file;
}

bool WriteAll(const Descriptor& file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(file.get(), bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) bytes.remove_prefix(written);
  }
  return file.get() >= 0;
}

std::string ReadFile(const fs::path& path) {
  const Descriptor file = OpenForReading(path);
  std::string bytes;
  std::array<char, 65536> chunk{};
  while (const ssize_t count = read(file.get(), chunk.data(), chunk.size())) {
    if (count < 0) Fail("cannot read {}: {}", path.string(), SystemError());
    bytes.append(chunk.data(), count);
  }
  return bytes;
}

void WriteFile(const fs::path& path, std::string_view bytes, int mode) {
  const bool in_place = IsSpecial(path);
  const std::string target = path.string() + (in_place ? "" : ".partial");
  const Descriptor file(open(target.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, mode));
  if (!(in_place || InheritAccess(path, file)) || !WriteAll(file, bytes) ||
      (!in_place && (!Sync(file) || rename(target.c_str(), path.c_str()) != 0))) {
    const std::string cause = SystemError();
    if (!in_place) unlink(target.c_str());
    Fail("cannot write {}: {}", path.string(), cause);
  }
  const Descriptor folder(open(Folder(path).c_str(), O_RDONLY | O_CLOEXEC));
  if (!in_place && folder.get() >= 0) Sync(folder);
}

void CheckWritable(const fs::path& path, const std::vector<std::string>& inputs) {
  if (path.empty()) return;
  for (const std::string& input : inputs) {
    if (std::error_code absent; fs::equivalent(path, input, absent))
      Reject("will not write over the input {}", input);
  }
  if (fs::is_directory(path)) Reject("cannot write {}: it is a folder", path.string());
  if (access((IsSpecial(path) ? path : Folder(path)).c_str(), W_OK) != 0) {
    Reject("cannot write {}: {}", path.string(), SystemError());
  }
}

Descriptor LockFolder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) Reject("cannot create the state folder {}: {}", folder.string(), error.message());
  Descriptor lock(open((folder / "lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
  if (lock.get() < 0) Reject("cannot use the state folder {}: {}", folder.string(), SystemError());
  if (flock(lock.get(), LOCK_EX | LOCK_NB) != 0) {
    Reject("the state folder {} is in use by another daemon; give each its own --state-dir",
           folder.string());
  }
  return lock;
}

std::string RandomId(int bytes) {
  std::random_device source;
  std::string id;
  for (int i = 0; i < bytes; ++i) id += fmt::format("{:02x}", source() & 0xFFU);
  return id;
}

}  // namespace esdacd
