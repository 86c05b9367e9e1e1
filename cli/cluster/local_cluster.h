// A coordinator and nodes as child processes on loopback, which leave nothing behind.
#pragma once

#include <sys/types.h>

#include <filesystem>

#include "cli/flags/sites.h"

namespace esdacd {

class LocalCluster {
 public:
  // With `verbose`, the daemons log to stderr.
  explicit LocalCluster(bool verbose);
  ~LocalCluster();

  // Returns once the coordinator listens. `http` may be empty.
  void Start(const std::vector<Site>& sites, const std::string& http);
  const std::string& address() const { return address_; }
  // Restarts a daemon that was killed. Throws if one gave up, or if the user has interrupted.
  void Supervise();
  // Returns at once.
  void Kill() const;

 private:
  struct Child {
    std::string name;
    std::vector<std::string> arguments;
    std::filesystem::path log;
    pid_t pid = 0;
    int restarts = 0;
  };
  Child& Add(const std::string& program, const std::string& name, std::vector<std::string> flags);
  void Spawn(Child& child, int output = -1) const;

  bool verbose_;
  std::filesystem::path folder_;
  std::vector<Child> children_;
  std::string address_;
};

}  // namespace esdacd
