// The exception that the project throws or derives its own from, and the exit statuses that go with
// it.
#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <string>
#include <utility>

namespace esdacd {

inline constexpr int kExitFailed = 1;
inline constexpr int kExitBadInput = 2;
inline constexpr int kExitNotConverged = 3;
// What a shell reports of any program whose reader has gone.
inline constexpr int kExitClosedPipe = 141;

class Error : public std::runtime_error {
 public:
  Error(const std::string& message, bool bad_input)
      : std::runtime_error(message), bad_input_(bad_input) {}
  bool bad_input() const { return bad_input_; }

 private:
  bool bad_input_;
};

// A site's policy or operator does not allow a job. The message names the site.
class Refusal : public Error {
 public:
  Refusal(const std::string& site, std::string_view why)
      : Error(fmt::format("site {} refuses the job: {}", site, why), true), site_(site) {}
  std::string site() const { return site_.what(); }

 private:
  // Unlike a string, it is copied without a chance of throwing.
  std::runtime_error site_;
};

// Something that a job needs is away for now. It is no Error, since the job waits and does not
// fail.
class Unavailable : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Throws for something that the user gave: a flag, a job or a file.
template <typename... Args>
[[noreturn]] void Reject(fmt::format_string<Args...> format, Args&&... args) {
  throw Error(fmt::format(format, std::forward<Args>(args)...), true);
}

// Throws for anything else that went wrong.
template <typename... Args>
[[noreturn]] void Fail(fmt::format_string<Args...> format, Args&&... args) {
  throw Error(fmt::format(format, std::forward<Args>(args)...), false);
}

inline Error SiteError(std::string_view site, std::string_view what, bool bad_input) {
  return {fmt::format("site {}: {}", site, what), bad_input};
}

// Runs `work`, and names the site in any error.
template <typename Work>
auto AtSite(std::string_view site, Work work) {
  try {
    return work();
  } catch (const Refusal&) {
    throw;
  } catch (const Error& error) {
    throw SiteError(site, error.what(), error.bad_input());
  }
}

inline bool IsBadInput(const std::exception& error) {
  const auto* ours = dynamic_cast<const Error*>(&error);
  return ours != nullptr && ours->bad_input();
}

}  // namespace esdacd
