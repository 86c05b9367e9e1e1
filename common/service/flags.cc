#include "common/service/flags.h"

#include <absl/strings/str_replace.h>
#include <poll.h>
#include <re2/re2.h>

#include <CLI/CLI.hpp>
#include <charconv>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#endif

#include "common/base/error.h"
#include "common/base/suggestion.h"
#include "common/base/text.h"
#include "common/job/compatibility.h"
#include "common/service/log.h"
#include "common/service/rpc.h"

namespace esdacd {
namespace {

std::string VariableFor(const std::string& flag) {
  return absl::AsciiStrToUpper(absl::StrReplaceAll("ESDACD" + flag.substr(1), {{"-", "_"}}));
}

void Place(CLI::Option* option, const std::string& name, const std::string& heading,
           bool environment) {
  option->group(heading);
  if (environment && name.starts_with("--")) option->envname(VariableFor(name));
}

}  // namespace

Command Command::Subcommand(const std::string& name, const std::string& help) {
  app_->require_subcommand(1);
  return {app_->add_subcommand(name, help), status_};
}

Command Command::Section(const std::string& heading, bool environment) const {
  Command section = *this;
  section.heading_ = heading;
  section.environment_ = environment;
  return section;
}

void Command::Option(const std::string& name, const std::string& type, Setter set,
                     const std::string& help) {
  const auto each = [set = std::move(set)](const CLI::results_t& values) {
    for (const std::string& value : values) set(value);
    return true;
  };
  CLI::Option* option = app_->add_option(name, CLI::callback_t(each), help)->type_name(type);
  if (name.starts_with("--")) option->take_all();
  Place(option, name, heading_, environment_);
}

void Command::Option(const std::string& name, const std::string& type, std::string& value,
                     const std::string& help) {
  Option(
      name, type, [&value](const std::string& text) { value = text; },
      value.empty() ? help : help + " (" + value + ")");
}

void Command::Option(const std::string& name, uint64_t& value, const std::string& help) {
  Option(
      name, "N", [name, &value](const std::string& text) { value = ParseCount(name, text); }, help);
}

void Command::Option(const std::string& name, double& value, const std::string& help) {
  Option(
      name, "X", [name, &value](const std::string& text) { value = ParseAmount(name, text); },
      help);
}

void Command::List(const std::string& name, const std::string& type,
                   std::vector<std::string>& values, const std::string& help) {
  const auto add = [name, &values](const std::string& text) {
    // A variable holds a list as one text with commas.
    const char* variable = std::getenv(VariableFor(name).c_str());
    const bool joined = variable != nullptr && text == variable;
    for (const std::string& item : joined ? Split(text, ',') : std::vector{text}) {
      values.push_back(item);
    }
  };
  Option(name, type, add, help);
  app_->get_option(name)->expected(1, -1)->allow_extra_args()->take_all();
}

void Command::Flag(const std::string& name, std::function<void(bool)> set,
                   const std::string& help) {
  const auto counted = [set = std::move(set)](int64_t count) { set(count > 0); };
  Place(app_->add_flag_function(name, counted, help), name, heading_, environment_);
}

void Command::Flag(const std::string& name, bool& value, const std::string& help) {
  Flag(name, [&value](bool on) { value = on; }, help);
}

void Command::Require(const std::string& name) { app_->get_option(name)->required(); }

void Command::Footer(const std::string& text) { app_->footer(text); }

void Command::Action(std::function<int()> action) {
  app_->callback([status = status_, action = std::move(action)] { *status = action(); });
}

uint64_t ParseCount(std::string_view what, const std::string& text) {
  uint64_t count = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), count);
  if (error == std::errc() && *end == '\0') return count;
  const double value = ParseDouble(text).value_or(-1);
  if (value < 0 || value > 1e18 || value != std::floor(value)) {
    Reject("{} is '{}'; it must be a whole number, 0 or more", what, text);
  }
  return static_cast<uint64_t>(value);
}

double ParseAmount(std::string_view what, const std::string& text) {
  const double value = ParseDouble(text).value_or(-1);
  if (value < 0 || std::isinf(value)) {
    Reject("{} is '{}'; it must be a finite number, 0 or more", what, text);
  }
  return value;
}

namespace {

// Names the first word that the command did not know, if there is one.
std::string UnknownWordIn(const CLI::App& command) {
  if (const std::vector<CLI::App*> chosen = command.get_subcommands(); !chosen.empty()) {
    if (std::string deeper = UnknownWordIn(*chosen[0]); !deeper.empty()) return deeper;
  }
  const std::vector<std::string> unknown = command.remaining();
  if (unknown.empty()) return "";
  const bool is_flag = unknown[0].starts_with('-');
  const std::string word = is_flag ? unknown[0].substr(0, unknown[0].find('=')) : unknown[0];
  std::vector<std::string> known;
  for (const CLI::App* subcommand : command.get_subcommands({}))
    known.push_back(subcommand->get_name());
  const std::string commands = known.empty() || is_flag ? "" : "; the commands are " + Join(known);
  for (const CLI::Option* option : command.get_options()) known.push_back(option->get_name());
  const std::string suggestion = Suggestion(word, known);
  return fmt::format("'{}' is not expected here{}", word,
                     suggestion.empty() ? commands : suggestion);
}

// Whether a write has failed because no one reads any more.
bool IsClosedPipe(FILE* stream) {
  pollfd end = {.fd = fileno(stream), .events = 0, .revents = 0};
  return std::ferror(stream) != 0 && poll(&end, 1, 0) > 0 &&
         (end.revents & (POLLERR | POLLHUP)) != 0;
}

int StatusOf(const std::string& name, const std::string& help, int argc, char** argv,
             const std::function<void(Command)>& define) {
  int status = 0;
  try {
    PrepareProcess();
    CLI::App app(help, name);
    app.get_formatter()->column_width(34);
    app.set_version_flag("--version", name + " " + ThisRelease().version());
    app.failure_message([](const CLI::App* command, const CLI::Error& error) {
      std::string text = UnknownWordIn(*command);
      text = (text.empty() ? error.what() : text) + "\nRun with --help for more information.\n";
      // A misplaced --proxy is quoted, and may have a password.
      RE2::GlobalReplace(&text, R"(:[^\s/]\S*@|://\S*@)", ":***@");
      return text;
    });
    define(Command(&app, &status));
    try {
      app.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      if (argc == 1) fmt::print(stderr, "{}\n", app.help());
      return app.exit(error) == 0 ? 0 : kExitBadInput;
    }
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)
      Fail("cannot write to standard output");
  } catch (const std::exception& error) {
    if (IsClosedPipe(stdout) || IsClosedPipe(stderr)) return kExitClosedPipe;
    LogFatal(name, error.what());
    return IsBadInput(error) ? kExitBadInput : kExitFailed;
  }
  return status;
}

}  // namespace

void RunProgram(const std::string& name, const std::string& help, int argc, char** argv,
                const std::function<void(Command)>& define) {
  const int status = StatusOf(name, help, argc, argv, define);
  std::fflush(nullptr);
#ifdef __SANITIZE_ADDRESS__
  __lsan_do_leak_check();
#endif
  // gRPC's threads never end, and would crash on what exit handlers free, such as OpenSSL's locks.
  std::_Exit(status);
}

}  // namespace esdacd
