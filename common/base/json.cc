#include "common/base/json.h"

#include <google/protobuf/util/json_util.h>

#include <cmath>

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

class Printer {
 public:
  explicit Printer(bool indented) : indented_(indented) {}

  void Object(const Message& message, int depth) {
    out += '{';
    for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
      const FieldDescriptor* field = message.GetDescriptor()->field(i);
      if (i > 0) out += ',';
      Break(depth + 1);
      out += '"' + field->name() + (indented_ ? "\": " : "\":");
      if (field->is_repeated()) {
        Array(message, field, depth + 1);
      } else if (field->has_presence() && !message.GetReflection()->HasField(message, field)) {
        out += "null";
      } else {
        Value(message, field, -1, depth + 1);
      }
    }
    Break(depth);
    out += '}';
  }

  std::string out;

 private:
  void Break(int depth) {
    if (indented_) out.append("\n").append(static_cast<size_t>(depth) * 2, ' ');
  }

  void Array(const Message& message, const FieldDescriptor* field, int depth) {
    out += '[';
    for (int i = 0, size = message.GetReflection()->FieldSize(message, field); i < size; ++i) {
      if (i > 0) out += indented_ ? ", " : ",";
      Value(message, field, i, depth);
    }
    out += ']';
  }

  // `i` is the position in a repeated field, else -1.
  void Value(const Message& m, const FieldDescriptor* f, int i, int depth) {
    const auto& r = *m.GetReflection();
    switch (f->cpp_type()) {
      case FieldDescriptor::CPPTYPE_MESSAGE:
        Object(i < 0 ? r.GetMessage(m, f) : r.GetRepeatedMessage(m, f, i), depth);
        break;
      case FieldDescriptor::CPPTYPE_STRING:
        out += JsonQuote(i < 0 ? r.GetString(m, f) : r.GetRepeatedString(m, f, i));
        break;
      case FieldDescriptor::CPPTYPE_DOUBLE: {
        const double value = i < 0 ? r.GetDouble(m, f) : r.GetRepeatedDouble(m, f, i);
        out += std::isfinite(value) ? NumberText(value) : "null";
        break;
      }
      case FieldDescriptor::CPPTYPE_UINT64:
        out += std::to_string(i < 0 ? r.GetUInt64(m, f) : r.GetRepeatedUInt64(m, f, i));
        break;
      case FieldDescriptor::CPPTYPE_UINT32:
        out += std::to_string(i < 0 ? r.GetUInt32(m, f) : r.GetRepeatedUInt32(m, f, i));
        break;
      case FieldDescriptor::CPPTYPE_INT64:
        out += std::to_string(i < 0 ? r.GetInt64(m, f) : r.GetRepeatedInt64(m, f, i));
        break;
      case FieldDescriptor::CPPTYPE_BOOL:
        out += (i < 0 ? r.GetBool(m, f) : r.GetRepeatedBool(m, f, i)) ? "true" : "false";
        break;
      case FieldDescriptor::CPPTYPE_ENUM:
        out += JsonQuote((i < 0 ? r.GetEnum(m, f) : r.GetRepeatedEnum(m, f, i))->name());
        break;
      default:
        Fail("the field {} has a type that cannot be printed", f->full_name());
    }
  }

  bool indented_;
};

}  // namespace

std::string ToJson(const Message& message, bool indented) {
  Printer printer(indented);
  printer.Object(message, 0);
  return printer.out + '\n';
}

std::string ParseJson(const std::string& text, Message& message) {
  google::protobuf::util::JsonParseOptions options;
  options.ignore_unknown_fields = true;
  const auto status = google::protobuf::util::JsonStringToMessage(text, &message, options);
  return status.ok()                ? ""
         : status.message().empty() ? "it is malformed"
                                    : status.message().ToString();
}

void ReadJsonFile(const std::string& path, Message& message) {
  if (const std::string fault = ParseJson(ReadFile(path), message); !fault.empty()) {
    Reject("{} is not a {} in JSON: {}", path,
           absl::AsciiStrToLower(message.GetDescriptor()->name()),
           fault.substr(0, fault.find('\n')));
  }
}

}  // namespace esdacd
