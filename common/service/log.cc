#include "common/service/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "common/base/error.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

struct Destination {
  spdlog::logger logger;
  bool json;
};
// Never destroyed, since gRPC's threads may log to the last.
Destination* destination = nullptr;

}  // namespace

void StartLog(const std::string& source, Level level, LogFormat format) {
  const bool json = format == LogFormat::kJson;
  spdlog::logger logger(json ? JsonQuote(source) : Printable(source),
                        std::make_shared<spdlog::sinks::stderr_sink_mt>());
  logger.set_level(static_cast<spdlog::level::level_enum>(level));
  logger.set_pattern(json ? R"({"time":"%Y-%m-%dT%T.%eZ","level":"%l","source":%n,"message":%v})"
                          : "%Y-%m-%dT%T.%eZ %l %n: %v",
                     spdlog::pattern_time_type::utc);
  destination = new Destination{std::move(logger), json};
}

void WriteLog(Level level, std::string_view text) {
  if (destination == nullptr) return;
  const std::string line = destination->json ? JsonQuote(text) : Printable(text);
  destination->logger.log(static_cast<spdlog::level::level_enum>(level),
                          spdlog::string_view_t(line));
}

void LogOrWarn(std::string_view text) {
  if (destination == nullptr) fmt::print(stderr, "warning: {}\n", Printable(text));
  WriteLog(Level::kError, text);
}

void LogFatal(std::string_view program, std::string_view text) {
  if (destination == nullptr) fmt::print(stderr, "{}: error: {}\n", program, Printable(text));
  WriteLog(Level::kError, text);
}

}  // namespace esdacd
