// The values that a flag may take. One list serves parsing, error messages and --help.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/error.h"
#include "common/base/suggestion.h"
#include "common/base/text.h"

namespace esdacd {

template <typename Value>
class Choices {
 public:
  struct Choice {
    std::string_view name;
    Value value;
  };

  // The first choice is the default.
  Choices(std::string_view flag, std::vector<Choice> all) : flag_(flag), all_(std::move(all)) {}

  std::string flag() const { return std::string(flag_); }
  std::optional<Value> Find(std::string_view name) const {
    for (const Choice& choice : all_) {
      if (choice.name == name) return choice.value;
    }
    return std::nullopt;
  }
  // An empty text means the default. Rejects any other that is not a choice.
  Value Parse(std::string_view text) const {
    if (const std::optional<Value> value = Find(text.empty() ? all_[0].name : text)) return *value;
    Reject("{} is '{}'; choose one of {}{}", flag_, text, Join(Names()), Suggestion(text, Names()));
  }
  std::string Name(Value value) const {
    return std::string(std::ranges::find(all_, value, &Choice::value)->name);
  }
  template <typename Test>
  std::vector<std::string> Names(Test wanted) const {
    std::vector<std::string> names;
    for (const Choice& choice : all_) {
      if (wanted(choice.value)) names.emplace_back(choice.name);
    }
    return names;
  }
  std::vector<std::string> Names() const {
    return Names([](const Value&) { return true; });
  }
  // "a (default), b, c"
  std::string Help() const { return Join(Names()).insert(all_[0].name.size(), " (default)"); }

 private:
  std::string_view flag_;
  std::vector<Choice> all_;
};

}  // namespace esdacd
