#include "cli/flags/job_file.h"

#include <absl/time/time.h>
#include <yaml-cpp/yaml.h>

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/suggestion.h"
#include "common/base/text.h"
#include "common/job/choices.h"
#include "common/service/flags.h"

namespace esdacd {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

std::string CheckedText(const std::string& text, const std::string& what) {
  if (!IsUtf8(text)) Reject("{} is not valid UTF-8", what);
  return text;
}

double ParseSeconds(const std::string& what, const std::string& text) {
  if (ParseDouble(text)) return ParseAmount(what, text);
  const bool days = text.ends_with('d');
  absl::Duration duration;
  if (!absl::ParseDuration(days ? text.substr(0, text.size() - 1) + "h" : text, &duration) ||
      (days && !ParseDouble(text.substr(0, text.size() - 1))))
    Reject("{} is '{}'; give a duration, such as 90s, 10m, 2h or 7d", what, text);
  return absl::ToDoubleSeconds(days ? 24 * duration : duration);
}

std::vector<std::string> FieldNames(const Message& message) {
  std::vector<std::string> names(message.GetDescriptor()->field_count());
  for (int i = 0; i < std::ssize(names); ++i) names[i] = message.GetDescriptor()->field(i)->name();
  return names;
}

void Fill(Message& message, const YAML::Node& settings) {
  if (!settings.IsMap())
    Reject("line {}: expected settings as name: value", settings.Mark().line + 1);
  const auto& reflection = *message.GetReflection();
  for (const auto& entry : settings) {
    std::string name = entry.first.Scalar();
    const std::string what = fmt::format("line {}: {}", entry.first.Mark().line + 1, name);
    std::ranges::replace(name, '-', '_');
    const FieldDescriptor* field = message.GetDescriptor()->FindFieldByName(name);
    if (field == nullptr) field = message.GetDescriptor()->FindFieldByCamelcaseName(name);
    if (field == nullptr)
      Reject("{} is not a setting; see `esdacd run --help`{}", what,
             Suggestion(name, FieldNames(message)));
    const YAML::Node& value = entry.second;
    const bool nested = field->cpp_type() == FieldDescriptor::CPPTYPE_MESSAGE;
    // A saved job has every field, and this one comes after an l1 that was changed to auto.
    if (field->number() == v1::Job::kAutoPenaltyFieldNumber && value.Scalar().empty()) continue;
    reflection.ClearField(&message, field);
    if (value.IsSequence() && field->is_repeated()) {
      for (const auto& item : value) {
        nested ? Fill(*reflection.AddMessage(&message, field), item)
        : field->cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE
            ? SetField(message, *field, item.Scalar(), what)
            : reflection.AddString(&message, field, CheckedText(item.Scalar(), what));
      }
    } else if (value.IsMap() && nested && !field->is_repeated()) {
      Fill(*reflection.MutableMessage(&message, field), value);
    } else if (value.IsScalar() && !nested) {
      SetField(message, *field, value.Scalar(), what);
    } else if (!value.IsNull()) {
      Reject("{} has the wrong kind of value; give {}", what,
             field->is_repeated() ? "a list, with each item as its flag takes it"
             : nested             ? "settings as name: value"
                                  : "a single one");
    }
  }
}

}  // namespace

void SetField(Message& message, const FieldDescriptor& field, const std::string& text,
              const std::string& what) {
  const auto& reflection = *message.GetReflection();
  auto* job = dynamic_cast<v1::Job*>(&message);
  if (job != nullptr && text == "auto" && kAutoPenalties.Find(field.name())) {
    if (!job->auto_penalty().empty() && job->auto_penalty() != field.name())
      Reject("only one of --l1 and --l2 can be auto; give the other a number");
    return job->set_auto_penalty(field.name());
  }
  if (job != nullptr && kAutoPenalties.Find(field.name()) && !ParseDouble(text))
    Reject("{} is '{}'; it must be a finite number, 0 or more, or auto", what, text);
  if (job != nullptr && field.number() == v1::Job::kForgetAfterFieldNumber)
    return job->set_forget_after(ParseSeconds(what, text));
  switch (field.cpp_type()) {
    case FieldDescriptor::CPPTYPE_DOUBLE:
      if (!field.is_repeated())
        return reflection.SetDouble(&message, &field, ParseAmount(what, text));
      for (const std::string& item : Split(text, ','))
        reflection.AddDouble(&message, &field, ParseAmount(what, item));
      return;
    case FieldDescriptor::CPPTYPE_UINT64:
      return reflection.SetUInt64(&message, &field, ParseCount(what, text));
    case FieldDescriptor::CPPTYPE_UINT32:
      if (ParseCount(what, text) > UINT32_MAX) Reject("{} is too large", what);
      return reflection.SetUInt32(&message, &field, ParseCount(what, text));
    case FieldDescriptor::CPPTYPE_BOOL:
      if (!OneOfAnyCase(text, {"true", "false", "yes", "no"})) {
        Reject("{} is '{}'; it must be true or false", what, text);
      }
      return reflection.SetBool(&message, &field, OneOfAnyCase(text, {"true", "yes"}));
    default:
      if (!field.is_repeated())
        return reflection.SetString(&message, &field, CheckedText(text, what));
      // A level may have a comma.
      if (&field == v1::Job::descriptor()->FindFieldByNumber(v1::Job::kReferenceFieldNumber))
        return reflection.AddString(&message, &field, CheckedText(text, what));
      for (const std::string& item : Split(CheckedText(text, what), ',')) {
        if (!item.empty()) reflection.AddString(&message, &field, item);
      }
  }
}

void ReadJobFile(const std::string& path, v1::Job& job) {
  const std::string text = ReadFile(path);
  try {
    Fill(job, YAML::Load(text));
  } catch (const std::runtime_error& error) {
    Reject("{}: {}", path, error.what());
  }
}

}  // namespace esdacd
