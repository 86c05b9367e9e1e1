#include "common/service/read_flags.h"

#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>

#include <algorithm>
#include <array>

#include "common/base/error.h"
#include "common/read/options.h"

namespace esdacd {

void AddReadFlags(const Command& command, std::vector<std::string>& given, bool environment) {
  Command section =
      command.Section("Reading files (each is guessed; FILE=VALUE is for one file)", environment);
  for (const auto& [name, type, help] : std::initializer_list<std::array<std::string, 3>>{
           {"--format", absl::StrJoin(kFormats.Names(), "|"), "File format"},
           {"--delimiter", "CHAR", "A character, tab or space"},
           {"--decimal", absl::StrJoin(kDecimalComma.Names(), "|"), "Decimal mark"},
           {"--header", absl::StrJoin(kHasHeader.Names(), "|"), "Whether a line names the columns"},
           {"--encoding", "NAME", "Such as windows-1251"},
           {"--skip-lines", "N", "Lines above the table"},
           {"--names", "A,B,...", "Names for the columns"},
           {"--sheet", "NAME", "Of a workbook, or a SAS transport file"},
           {"--dates", absl::StrJoin(kDayOrders.Names(), "|"), "How to read 01/02/2024"},
           {"--missing-codes", "[COLUMN:]VALUE,...", "Values that mean missing, such as -99"}}) {
    const std::string flag = name;
    section.Option(
        flag, type,
        [flag, &given](const std::string& text) {
          given.push_back(fmt::format("{}={}", flag, text));
        },
        help);
  }
}

v1::ReadOptions ReadOptionsFor(const std::string& file, const std::vector<std::string>& files,
                               const std::vector<std::string>& given) {
  v1::ReadOptions all;
  v1::ReadOptions own;
  for (const std::string& item : given) {
    const std::string flag = item.substr(0, item.find('='));
    std::string value = item.substr(flag.size() + 1);
    const size_t equals = value.size() > 1 ? value.rfind('=') : std::string::npos;
    if (equals != std::string::npos) {
      const std::string named = value.substr(0, equals);
      if (std::ranges::count(files, named) == 0)
        Reject("{} names {}, which is not among the files", flag, named);
      if (named != file) continue;
      value.erase(0, equals + 1);
    }
    v1::ReadOptions& options = equals == std::string::npos ? all : own;
    if (flag == "--skip-lines") {
      options.set_skip_lines(std::min<uint64_t>(ParseCount(flag, value), UINT32_MAX));
    } else if (flag == "--missing-codes") {
      *options.mutable_missing_codes() += (options.missing_codes().empty() ? "" : ",") + value;
    } else {
      v1::ReadOptions::GetReflection()->SetString(
          &options, v1::ReadOptions::descriptor()->FindFieldByName(flag.substr(2)), value);
    }
  }
  if (!all.missing_codes().empty() && !own.missing_codes().empty())
    *own.mutable_missing_codes() += "," + all.missing_codes();
  all.MergeFrom(own);
  return all;
}

std::vector<std::string> ReadFlagsOf(const v1::ReadOptions& options) {
  const auto& reflection = *v1::ReadOptions::GetReflection();
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  reflection.ListFields(options, &fields);
  std::vector<std::string> flags;
  flags.reserve(fields.size());
  for (const auto* field : fields) {
    flags.push_back(field->number() == v1::ReadOptions::kSkipLinesFieldNumber
                        ? fmt::format("--skip-lines={}", options.skip_lines())
                        : fmt::format("--{}={}", absl::StrReplaceAll(field->name(), {{"_", "-"}}),
                                      reflection.GetString(options, field)));
  }
  return flags;
}

}  // namespace esdacd
