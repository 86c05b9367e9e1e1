#include "common/encode/agreement/agreement.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/suggestion.h"
#include "common/encode/agreement/coding_checks.h"
#include "common/encode/agreement/label_order.h"
#include "common/encode/agreement/profile.h"
#include "common/encode/columns.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

using Labelling = google::protobuf::RepeatedPtrField<std::string>;

// --negative would hide that the sites code the target differently.
std::string AdviceOnLabels(const v1::Census& census, const v1::Encoding& encoding) {
  const v1::Profile::Column& pooled = ProfileOf(census.profile(), encoding.target());
  if (const std::string conflict = CodingConflict(pooled); !conflict.empty())
    return ", since it " + conflict + "; code it alike";
  const auto is_share = [](const std::string& label) {
    return std::abs(ParseDouble(label).value_or(2) - 0.5) <= 0.5;
  };
  if (std::ranges::all_of(census.labels(), is_share))
    return "; for proportions, give a --formula, and the numbers of trials in --weights";
  const auto shared =
      std::ranges::count(pooled.levels(), pooled.sites(), &v1::Profile::Holding::sites);
  return fmt::format(
      "{}; if all but one mean the event, name that one with --negative, or else use --model {}",
      shared < 2 ? "; see with `esdacd describe` that all sites code it alike" : "",
      ModelsWith([](const Traits& model) { return model.by_class(); }));
}

void AgreeOnClasses(const v1::Census& census, const Spec& spec, v1::Encoding& encoding) {
  const Labelling& labels = census.labels();
  if (labels.size() < 2) {
    Reject("the target {} has only one class in all sites' rows", encoding.target());
  }
  *encoding.mutable_classes() = labels;
  const bool ordered = OrderByCodes(*encoding.mutable_classes(), census.codes());
  const auto names_target = [&](const std::string& reference) {
    return NameKey(reference).starts_with(NameKey(encoding.target()) + "=");
  };
  if (!ordered && labels.size() == 2 && !census.codes().empty() && spec.job().negative().empty() &&
      std::ranges::none_of(spec.job().reference(), names_target))
    Reject(
        "the sites' codes do not tell which label of the target {} is the event; name the other "
        "with --negative",
        encoding.target());
  if (spec.family().by_class()) {
    if (labels.size() <= kMaxClasses) return;
    Reject("the target {} has over {} classes, the limit", encoding.target(), kMaxClasses);
  }
  if (spec.job().negative().empty()) {
    if (labels.size() == 2) return;
    Reject("the target {} has {} labels{}", encoding.target(), labels.size(),
           AdviceOnLabels(census, encoding));
  }
  std::string negative = spec.job().negative();
  if (std::ranges::count(labels, negative) == 0)
    negative = CanonicalLabel(negative, encoding.numeric_target());
  if (std::ranges::find(labels, negative) == labels.end()) {
    Reject("--negative: no row has the label '{}' in column {}", spec.job().negative(),
           encoding.target());
  }
  encoding.clear_classes();
  encoding.add_classes(negative);
  encoding.add_classes(labels.size() > 2 ? "not " + negative
                                         : labels[labels[0] == negative ? 1 : 0]);
}

// As R's Surv: the event is 1 among 0 and 1, or else 2 among 1 and 2.
void AgreeOnEvent(const v1::Census& census, v1::Encoding& encoding) {
  if (!encoding.numeric_target()) {
    *encoding.mutable_classes() = census.labels();
    const auto usual = [](const v1::Census::Code& code) {
      return code.least() >= 0 && code.greatest() <= 2;
    };
    if (census.labels_size() == 2 && std::ranges::all_of(census.codes(), usual) &&
        OrderByCodes(*encoding.mutable_classes(), census.codes()))
      return;
    Reject(
        "the event {0} holds categories; name the one that is the event, as in Surv(TIME, {0} == "
        "'dead')",
        encoding.target());
  }
  for (const auto& [censored, event] : {std::pair("0", "1"), {"1", "2"}}) {
    const std::vector<std::string> codes = {censored, event};
    if (!std::ranges::includes(codes, census.labels())) continue;
    encoding.mutable_classes()->Add(codes.begin(), codes.end());
    return;
  }
  const std::string conflict = CodingConflict(ProfileOf(census.profile(), encoding.target()));
  Reject("the event {} must be 0 or 1, or else 1 or 2, at all sites; {}", encoding.target(),
         conflict.empty()
             ? fmt::format("code it alike, or name the event, as in Surv(TIME, {} == 2)",
                           encoding.target())
             : "it " + conflict);
}

// False if there is no such level.
bool MoveToFront(Labelling& levels, const std::string& level) {
  const auto found = std::ranges::find(levels, level);
  if (found != levels.end()) std::rotate(levels.begin(), found, found + 1);
  return found != levels.end();
}

// Names and levels may both have an equals sign.
void ChooseReference(const std::string& reference, const Spec& spec, v1::Encoding& encoding) {
  const auto choose = [&](Labelling& levels, const std::string& name, const std::string& level) {
    if (!MoveToFront(levels, level) && !MoveToFront(levels, CanonicalLabel(level, true)))
      Reject("--reference: no row has the level '{}' in column {}; its levels are {}", level, name,
             Join(levels));
  };
  for (size_t at = reference.find('='); at != std::string::npos; at = reference.find('=', at + 1)) {
    const std::string key = NameKey(reference.substr(0, at));
    const std::string level = Normalize(Trim(reference.substr(at + 1)));
    if (key == NameKey(encoding.target()) && spec.family().has_classes() &&
        spec.job().negative().empty())
      return choose(*encoding.mutable_classes(), encoding.target(), level);
    for (v1::Column& column : *encoding.mutable_columns()) {
      if (key != NameKey(column.name()) && NameKey(column.name()) != "factor(" + key + ")" &&
          key != "factor(" + NameKey(column.name()) + ")")
        continue;
      if (!column.categorical()) continue;
      // Under a penalty, a category keeps all its levels unless one is chosen.
      if (spec.formula() == nullptr && !spec.has_references()) column.set_reference_level(true);
      return choose(*column.mutable_levels(), column.name(), level);
    }
  }
  std::vector<std::string> categories;
  for (const v1::Column& column : encoding.columns()) {
    if (column.categorical()) categories.push_back(column.name());
  }
  Reject(
      "--reference {}: the model has no such category; for numbers, see factor() and "
      "--categorical{}",
      reference, Suggestion(reference.substr(0, reference.find('=')), categories));
}

}  // namespace

v1::Agreement Agree(const v1::Encoding& draft, const v1::Census& census, const Spec& spec) {
  if (census.rows() == 0 && census.rows_dropped() == 0 && spec.where() != nullptr)
    Reject("no site has a row that meets --where; a text in it must match in letter case too");
  if (census.rows() == 0 && census.rows_dropped() == 0 && census.empty().empty())
    Reject("the sites' files have no rows to use");
  if (census.rows() == 0) {
    Reject(
        "no site has a row {}without a missing cell{}; leave out the columns that many rows lack, "
        "or see --missing mean",
        spec.where() != nullptr ? "that meets --where and is " : "",
        census.empty().empty() ? "" : ", and these columns are empty: " + Join(census.empty()));
  }
  v1::Agreement agreement;
  v1::Encoding& encoding = *agreement.mutable_encoding() = draft;
  for (int j = 0; j < encoding.columns_size(); ++j) {
    v1::Column& column = *encoding.mutable_columns(j);
    const v1::Census::Column& found = census.columns(j);
    if (!column.categorical() && found.count() == 0) {
      Reject("column {} is empty at every site; {}", column.name(), HowToLeaveOut(spec));
    }
    if (static_cast<size_t>(found.levels_size()) > kMaxLevels) {
      Reject("column {} has over {} levels; {}", column.name(), kMaxLevels, HowToLeaveOut(spec));
    }
    *column.mutable_levels() = found.levels();
    OrderByCodes(*column.mutable_levels(), found.codes());
    if (!column.true_level().empty()) MoveToFront(*column.mutable_levels(), column.false_level());
    column.set_mean(column.categorical() ? 0 : found.sum() / found.count());
    if (spec.job().masked()) agreement.add_magnitudes(found.magnitude());
    if (std::string warning = LookalikeWarning(column); !warning.empty())
      agreement.add_warnings(std::move(warning));
    if (column.reference_level() && column.levels_size() == 1)
      agreement.add_warnings(
          fmt::format("column {} has one level in all rows, and so no coefficient", column.name()));
  }
  for (const v1::Profile::Column& pooled : census.profile().columns()) {
    if (const std::string conflict = CodingConflict(pooled); !conflict.empty())
      agreement.add_warnings(fmt::format(
          "column {} {}; if the codes mean the same, make them alike", pooled.name(), conflict));
  }
  *agreement.mutable_profile() = census.profile();
  if (spec.family().has_classes() && !encoding.proportions())
    AgreeOnClasses(census, spec, encoding);
  if (spec.family().target == Target::kSurvival) AgreeOnEvent(census, encoding);
  for (const std::string& reference : spec.job().reference())
    ChooseReference(reference, spec, encoding);
  *agreement.mutable_indices() = census.indices();
  agreement.set_target_mean(census.target_sum() / static_cast<double>(census.rows()));
  agreement.set_rows(census.rows());
  agreement.set_sites_with_rows(census.sites_with_rows());
  agreement.set_rows_dropped(census.rows_dropped());
  agreement.set_cells_filled(census.cells_filled());
  agreement.set_most_cells(census.most_cells());
  return agreement;
}

}  // namespace esdacd
