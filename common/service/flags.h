// Command lines. A thin face for CLI11, whose header is too slow to compile in every command.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "common/base/choices.h"

namespace CLI {
class App;
}

namespace esdacd {

// A name without dashes is positional. Variables must outlive the action.
class Command {
 public:
  using Setter = std::function<void(const std::string&)>;

  Command(CLI::App* app, int* status) : app_(app), status_(status) {}

  Command Subcommand(const std::string& name, const std::string& help);
  // The same command, whose next flags are listed under `heading` and, if asked, also read from
  // ESDACD_* variables.
  Command Section(const std::string& heading, bool environment = false) const;

  void Option(const std::string& name, const std::string& type, Setter set,
              const std::string& help);
  void Option(const std::string& name, const std::string& type, std::string& value,
              const std::string& help);
  void Option(const std::string& name, uint64_t& value, const std::string& help);
  void Option(const std::string& name, double& value, const std::string& help);
  template <typename Value>
  void Option(const Choices<Value>& choices, Value& value, const std::string& help) {
    const auto set = [&choices, &value](const std::string& text) { value = choices.Parse(text); };
    Option(choices.flag(), "NAME", set, help + ": " + choices.Help());
  }
  void List(const std::string& name, const std::string& type, std::vector<std::string>& values,
            const std::string& help);
  void Flag(const std::string& name, std::function<void(bool)> set, const std::string& help);
  void Flag(const std::string& name, bool& value, const std::string& help);
  void Require(const std::string& name);
  void Footer(const std::string& text);
  // The action returns the exit status.
  void Action(std::function<int()> action);

  // Makes a command's variables, and runs `action` on them.
  template <typename State>
  State& Bind(int (*action)(State&)) {
    auto state = std::make_shared<State>();
    Action([state, action] { return action(*state); });
    return *state;
  }

 private:
  CLI::App* app_;
  int* status_;
  std::string heading_ = "Options";
  bool environment_ = false;
};

// These reject other text, naming `what`. A count may be written as 1e6.
uint64_t ParseCount(std::string_view what, const std::string& text);
double ParseAmount(std::string_view what, const std::string& text);

// All of a main function: parses, runs the action, and turns an error into a message and a status.
[[noreturn]] void RunProgram(const std::string& name, const std::string& help, int argc,
                             char** argv, const std::function<void(Command)>& define);

}  // namespace esdacd
