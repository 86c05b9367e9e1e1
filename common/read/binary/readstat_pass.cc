#include "common/read/binary/readstat_pass.h"

#include <cstring>
#include <memory>

#include "common/base/error.h"
#include "common/base/text.h"
#include "common/read/bytes.h"

namespace esdacd {
namespace {

auto ParserOf(FileKind kind) {
  switch (kind) {
    case FileKind::kStata:
      return &readstat_parse_dta;
    case FileKind::kSpss:
      return &readstat_parse_sav;
    case FileKind::kSpssPortable:
      return &readstat_parse_por;
    case FileKind::kSas:
      return &readstat_parse_sas7bdat;
    case FileKind::kSasCatalogue:
      return &readstat_parse_sas7bcat;
    default:
      return &readstat_parse_xport;
  }
}

}  // namespace

std::string_view ProgramOf(FileKind kind) {
  if (kind == FileKind::kStata) return "Stata";
  return kind == FileKind::kSpss || kind == FileKind::kSpssPortable ? "SPSS" : "SAS";
}

bool ReadStatPass::Run(FileKind kind, std::string_view bytes) {
  kind_ = kind;
  bytes_ = bytes;
  offset_ = 0;
  starved_ = false;
  const std::unique_ptr<readstat_parser_t, decltype(&readstat_parser_free)> parser(
      readstat_parser_init(), &readstat_parser_free);
  readstat_set_io_ctx(parser.get(), this);
  readstat_set_open_handler(parser.get(), [](const char*, void*) { return 0; });
  readstat_set_close_handler(parser.get(), [](void*) { return 0; });
  readstat_set_update_handler(
      parser.get(), [](long, readstat_progress_handler, void*, void*) { return READSTAT_OK; });
  readstat_set_read_handler(parser.get(), [](void* out, size_t room, void* self) {
    return Of(self).Read(static_cast<char*>(out), room);
  });
  readstat_set_seek_handler(parser.get(), [](readstat_off_t by, readstat_io_flags_t from,
                                             void* self) { return Of(self).Seek(by, from); });
  readstat_set_variable_handler(
      parser.get(), [](int, readstat_variable_t* variable, const char* labels, void* self) {
        return Of(self).Call(Of(self).on_variable, variable, Of(self).SetName(labels));
      });
  readstat_set_value_label_handler(
      parser.get(), [](const char* labels, readstat_value_t value, const char* label, void* self) {
        return Of(self).Call(Of(self).on_label, Of(self).SetName(labels), value, label);
      });
  readstat_set_value_handler(
      parser.get(), [](int, readstat_variable_t* variable, readstat_value_t value, void* self) {
        return Of(self).Call(Of(self).on_value, variable, value);
      });
  readstat_set_metadata_handler(parser.get(), [](readstat_metadata_t* metadata, void* self) -> int {
    if (const char* own = readstat_get_file_encoding(metadata)) Of(self).own_encoding_ = own;
    Of(self).version_ = readstat_get_file_format_version(metadata);
    return READSTAT_HANDLER_OK;
  });
  if (!encoding_.empty()) readstat_set_file_character_encoding(parser.get(), encoding_.c_str());
  if (!converts_) readstat_set_handler_character_encoding(parser.get(), nullptr);
  readstat_error_t status = ParserOf(kind)(parser.get(), "", this);
  guard_.Rethrow();
  // It reads a Stata file's labels until something is amiss, and calls that the end.
  if (status == READSTAT_OK && kind == FileKind::kStata && starved_) status = READSTAT_ERROR_READ;
  if (status == READSTAT_OK) return true;
  const bool bad_text = status == READSTAT_ERROR_CONVERT_BAD_STRING;
  if (bad_text && std::exchange(converts_, false)) return false;
  Reject("this {} file cannot be read ({}); {}", ProgramOf(kind), readstat_error_message(status),
         bad_text || status == READSTAT_ERROR_UNSUPPORTED_CHARSET
             ? "give its --encoding"
             : "it may be damaged or cut short");
}

std::string ReadStatPass::Text(const char* text) const {
  const std::string_view trimmed = text == nullptr ? "" : Trim(text);
  if (converts_ || std::ranges::all_of(trimmed, absl::ascii_isascii)) return std::string(trimmed);
  return TryDecoding(trimmed, encoding_.empty() ? own_encoding_ : encoding_);
}

// The library hands out a Stata file's field as it is, and a damaged one has no end.
std::string ReadStatPass::SetName(const char* name) const {
  if (name == nullptr || kind_ != FileKind::kStata) return Text(name);
  const size_t longest = version_ < 110 ? 8 : version_ < 118 ? 32 : 128;
  return Text(std::string(name, strnlen(name, longest)).c_str());
}

ssize_t ReadStatPass::Read(char* out, size_t room) {
  const size_t count = bytes_.copy(out, room, offset_);
  offset_ += static_cast<readstat_off_t>(count);
  starved_ = starved_ || (count < room && (count > 0 || room > sizeof(uint32_t)));
  return static_cast<ssize_t>(count);
}

readstat_off_t ReadStatPass::Seek(readstat_off_t by, readstat_io_flags_t from) {
  const auto size = static_cast<readstat_off_t>(bytes_.size());
  const readstat_off_t start = from == READSTAT_SEEK_SET   ? 0
                               : from == READSTAT_SEEK_CUR ? offset_
                                                           : size;
  if (by >= -start && by <= size - start) return offset_ = start + by;
  starved_ = true;
  return -1;
}

}  // namespace esdacd
