#include "common/base/memory.h"

#include <malloc.h>
#include <re2/re2.h>
#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>

#include "common/base/error.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

constexpr std::string_view kSizeUnits = "KMGT";
constexpr double kUnitStep = 1024;

}  // namespace

uint64_t AvailableMemory(const std::string& root) {
  auto least = static_cast<uint64_t>(sysconf(_SC_PHYS_PAGES)) * sysconf(_SC_PAGESIZE);
  std::ifstream groups(root + "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    // Version 2 names no controller.
    static const RE2 pattern(R"(\d+:(|memory):(/.*))");
    std::string controller;
    std::string own;
    if (!RE2::FullMatch(line, pattern, &controller, &own)) continue;
    // The limit of each group above holds too.
    for (std::filesystem::path group = own;; group = group.parent_path()) {
      std::ifstream file(fmt::format("{}sys/fs/cgroup/{}{}/memory.{}", root, controller,
                                     group.string(),
                                     controller.empty() ? "max" : "limit_in_bytes"));
      if (uint64_t limit = 0; file >> limit) least = std::min(least, limit);
      if (!group.has_relative_path()) break;
    }
  }
  return least;
}

uint64_t ParseSize(std::string_view text) {
  static const RE2 pattern(R"((?i)([\d.]+) ?(?:([KMGT])i?)?B?)");
  double number = 0;
  std::string unit;
  const bool matches = RE2::FullMatch(std::string(text), pattern, &number, &unit);
  if (!unit.empty())
    number *= std::pow(kUnitStep, 1 + kSizeUnits.find(absl::ascii_toupper(unit[0])));
  if (!matches || !(number >= kLeastMemory && number < 1e18))
    Reject("--max-memory is '{}'; give a size of at least 1M, such as 500M or 8G", text);
  return static_cast<uint64_t>(number);
}

std::string SizeText(double bytes) {
  size_t unit = 0;
  for (bytes /= kUnitStep; bytes >= 1000 && unit + 1 < kSizeUnits.size(); ++unit)
    bytes /= kUnitStep;
  return fmt::format("{:.3g}{}", bytes, kSizeUnits[unit]);
}

void RejectTable(uint64_t line, uint64_t limit) {
  Reject(
      "by line {}, the table takes more memory than --max-memory {}; raise that, or name fewer "
      "columns in a --formula",
      line, SizeText(static_cast<double>(limit)));
}

void ReturnMemory() { malloc_trim(0); }

}  // namespace esdacd
