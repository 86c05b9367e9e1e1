#include "cli/cluster/local_cluster.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/text.h"
#include "common/service/read_flags.h"

namespace esdacd {
namespace {

namespace fs = std::filesystem;

constexpr int kMostRestarts = 3;
std::atomic<bool> interrupted = false;

std::string LastLine(const fs::path& log) {
  if (!fs::exists(log)) return "see its log above";
  return Split(Trim(ReadFile(log)), '\n').back();
}

}  // namespace

LocalCluster::LocalCluster(bool verbose) : verbose_(verbose) {
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    std::signal(number, [](int) { interrupted = true; });
  }
  std::string name = fs::temp_directory_path() / "esdacd-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) Fail("cannot create {}: {}", name, SystemError());
  folder_ = name;
}

void LocalCluster::Kill() const {
  for (const Child& child : children_) {
    if (child.pid > 0) kill(child.pid, SIGKILL);
  }
}

LocalCluster::~LocalCluster() {
  Kill();
  for (const Child& child : children_) {
    if (child.pid > 0) waitpid(child.pid, nullptr, 0);
  }
  std::error_code ignored;
  fs::remove_all(folder_, ignored);
}

LocalCluster::Child& LocalCluster::Add(const std::string& program, const std::string& name,
                                       std::vector<std::string> flags) {
  const fs::path state = folder_ / std::to_string(children_.size());
  flags.insert(flags.begin(), {fs::read_symlink("/proc/self/exe").replace_filename(program),
                               "--supervised", "--short-lived", "--state-dir=" + state.string()});
  children_.push_back({name, std::move(flags), state.string() + ".log"});
  return children_.back();
}

void LocalCluster::Spawn(Child& child, int output) const {
  std::vector<char*> arguments;
  arguments.reserve(child.arguments.size() + 1);
  for (std::string& argument : child.arguments) arguments.push_back(argument.data());
  arguments.push_back(nullptr);
  // Settings meant for a real cluster must not reach this one.
  std::vector<char*> environment;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    if (!std::string_view(*entry).starts_with("ESDACD_")) environment.push_back(*entry);
  }
  environment.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
  if (output >= 0) posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
  if (!verbose_) {
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, child.log.c_str(),
                                     O_WRONLY | O_CREAT | O_TRUNC, 0600);
  }
  errno = posix_spawn(&child.pid, arguments[0], &actions, nullptr, arguments.data(),
                      environment.data());
  const std::string cause = errno != 0 ? SystemError() : "";
  posix_spawn_file_actions_destroy(&actions);
  if (!cause.empty()) Fail("cannot start {}: {}", child.arguments[0], cause);
}

void LocalCluster::Start(const std::vector<Site>& sites, const std::string& http) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) Fail("cannot make a pipe: {}", SystemError());
  const Descriptor reading(ends[0]);
  Child& coordinator = Add("esdacd-coordinator", "the coordinator", {"--listen=127.0.0.1:0"});
  if (!http.empty()) coordinator.arguments.push_back("--http=" + http);
  Spawn(coordinator, Descriptor(ends[1]).get());
  std::string line(300, '\0');
  line.resize(std::max<ssize_t>(0, read(reading.get(), line.data(), line.size())));
  const std::vector<std::string> words = Words(line);
  if (words.size() < 2) Fail("the coordinator did not start: {}", LastLine(coordinator.log));
  address_ = words[1];
  coordinator.arguments.push_back("--listen=" + address_);
  if (!http.empty()) fmt::print(stderr, "Dashboard: http://{}/\n", words.back());
  for (const Site& site : sites) {
    const Source& source = site.source;
    Child& node = Add(
        "esdacd-node", "site " + site.name,
        {"--name=" + site.name, "--listen=127.0.0.1:0", "--coordinator=" + address_, "--own-files",
         (source.is_function ? "--function=default=" : "--data=default=") + source.path,
         "--split=" + kSplits.Name(source.split), fmt::format("--max-memory={}", site.max_memory),
         fmt::format("--share={}/{}", source.share + 1, source.shares)});
    std::ranges::copy(ReadFlagsOf(source.options), std::back_inserter(node.arguments));
    Spawn(node);
  }
}

void LocalCluster::Supervise() {
  if (interrupted) Fail("interrupted");
  for (Child& child : children_) {
    int status = 0;
    if (waitpid(child.pid, &status, WNOHANG) != child.pid) continue;
    child.pid = 0;
    if (WIFEXITED(status) && WEXITSTATUS(status) != 0) {
      throw Error(child.name + " stopped: " + LastLine(child.log),
                  WEXITSTATUS(status) == kExitBadInput);
    }
    if (++child.restarts > kMostRestarts)
      Fail("{} keeps being killed; is memory short?", child.name);
    fmt::print(stderr, "warning: {} was killed, and is restarted\n", Printable(child.name));
    Spawn(child);
  }
}

}  // namespace esdacd
