// The daemons' log on stderr: one line for each event, as text or JSON.
#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string>
#include <string_view>

#include "common/base/choices.h"

namespace esdacd {

enum class Level : uint8_t { kDebug = 1, kInfo, kWarning, kError };
inline const Choices<Level> kLogLevels("--log-level", {{"info", Level::kInfo},
                                                       {"debug", Level::kDebug},
                                                       {"warning", Level::kWarning},
                                                       {"error", Level::kError}});
enum class LogFormat : uint8_t { kText, kJson };
inline const Choices<LogFormat> kLogFormats("--log-format", {{"text", LogFormat::kText},
                                                             {"json", LogFormat::kJson}});

void StartLog(const std::string& source, Level level, LogFormat format);
// Escapes the text, so that it cannot forge a line. Silent until StartLog.
void WriteLog(Level level, std::string_view text);
// The last words of a program.
void LogFatal(std::string_view program, std::string_view text);

template <typename... Args>
void Log(Level level, fmt::format_string<Args...> format, Args&&... args) {
  WriteLog(level, fmt::format(format, std::forward<Args>(args)...));
}
// An error in a daemon's log, or a command's warning.
void LogOrWarn(std::string_view text);

}  // namespace esdacd
