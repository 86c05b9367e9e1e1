// Whole-file reads, and writes that a crash cannot tear.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace esdacd {

// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor();
  int get() const { return fd_; }
  // For a new owner, who must close it.
  int Release() { return std::exchange(fd_, -1); }

 private:
  int fd_;
};

// For a process whose files will not outlive the machine's next start: from now on nothing waits
// for the disk. What it wrote still survives a kill.
void ForgoSyncs();
bool SyncsForgone();

// The text for errno.
std::string SystemError();
Descriptor OpenForReading(const std::filesystem::path& path);
// False on failure, with the cause in errno.
bool WriteAll(const Descriptor& file, std::string_view bytes);
std::string ReadFile(const std::filesystem::path& path);
// Writes beside `path`, syncs and renames. On failure the old file is untouched. `mode` is for a
// new file: an old one keeps its own.
void WriteFile(const std::filesystem::path& path, std::string_view bytes, int mode = 0644);
// Refuses, before any work is done, a path that WriteFile could not create, or that is an input.
void CheckWritable(const std::filesystem::path& path, const std::vector<std::string>& inputs = {});
// Creates the folder and holds it against other processes while the result lives.
Descriptor LockFolder(const std::filesystem::path& folder);
// Hexadecimal digits from the system's random source.
std::string RandomId(int bytes);

// An error about a file that is not there then names no other file of its folder.
void ForgoSuggestions();

}  // namespace esdacd
