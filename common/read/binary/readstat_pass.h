// One pass of the ReadStat library over bytes in memory.
#pragma once

#include <readstat.h>

#include <functional>
#include <string>

#include "common/read/binary/callbacks.h"
#include "common/read/signature.h"

namespace esdacd {

std::string_view ProgramOf(FileKind kind);

class ReadStatPass {
 public:
  // `encoding` overrides the file's own, if not empty.
  explicit ReadStatPass(std::string encoding) : encoding_(std::move(encoding)) {}

  // False if a text is not valid in the file's encoding. That makes the library give up, so later
  // passes go without its conversion.
  bool Run(FileKind kind, std::string_view bytes);
  // For a text that a handler has been given. It is trimmed, and in UTF-8 if it was valid.
  std::string Text(const char* text) const;

  std::function<void(readstat_variable_t*, const std::string& labels)> on_variable;
  std::function<void(const std::string& labels, readstat_value_t, const char* label)> on_label;
  std::function<void(readstat_variable_t*, readstat_value_t)> on_value;

 private:
  static ReadStatPass& Of(void* self) { return *static_cast<ReadStatPass*>(self); }
  template <typename Handler, typename... Args>
  int Call(const Handler& handler, Args... args) {
    return !handler || guard_.Run([&] { handler(args...); }) ? READSTAT_HANDLER_OK
                                                             : READSTAT_HANDLER_ABORT;
  }
  std::string SetName(const char* name) const;
  ssize_t Read(char* out, size_t room);
  readstat_off_t Seek(readstat_off_t by, readstat_io_flags_t from);

  std::string encoding_;
  std::string own_encoding_;
  bool converts_ = true;
  FileKind kind_ = FileKind::kStata;
  int version_ = 0;
  std::string_view bytes_;
  readstat_off_t offset_ = 0;
  // Whether the library has wanted more than a count that is not there.
  bool starved_ = false;
  CallbackGuard guard_;
};

}  // namespace esdacd
