#include "common/encode/agreement/masked_census.h"

#include <cmath>

#include "common/base/error.h"
#include "common/encode/agreement/profile.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

constexpr double kNoneElsewhere = 1e-6;  // The others hide nothing with a smaller share of a sum.

using Holding = v1::Profile::Holding;

uint32_t SitesHolding(const google::protobuf::RepeatedPtrField<Holding>& holdings,
                      const std::string& name) {
  const auto found = std::ranges::find(holdings, name, &Holding::name);
  return found == holdings.end() ? 0 : found->sites();
}

// Calls `pass` with each of `own`'s numbers in turn, and puts what it returns into `names`.
template <typename Pass>
void PassNumbers(const v1::Census& own, v1::Census& names, Pass pass) {
  const auto count = [&](uint64_t number) {
    return static_cast<uint64_t>(std::max(0.0, pass(static_cast<double>(number))));
  };
  names.set_rows(count(own.rows()));
  names.set_rows_dropped(count(own.rows_dropped()));
  names.set_cells_filled(count(own.cells_filled()));
  names.set_most_cells(count(own.most_cells()) / std::max(1U, names.sites_with_rows()));
  names.set_target_sum(pass(own.target_sum()));
  if (own.columns_size() != names.columns_size()) Fail("a neighbour's census has the wrong size");
  for (int j = 0; j < names.columns_size(); ++j) {
    names.mutable_columns(j)->set_sum(pass(own.columns(j).sum()));
    names.mutable_columns(j)->set_magnitude(pass(own.columns(j).magnitude()));
    names.mutable_columns(j)->set_count(pass(own.columns(j).count()));
  }
  for (v1::Profile::Column& column : *names.mutable_profile()->mutable_columns()) {
    const v1::Profile::Column& ours = ProfileOf(own.profile(), column.name());
    column.set_sites(count(ours.sites()));
    for (Holding& level : *column.mutable_levels())
      level.set_sites(count(SitesHolding(ours.levels(), level.name())));
    for (Holding& coding : *column.mutable_codings())
      coding.set_sites(count(SitesHolding(ours.codings(), coding.name())));
  }
}

// The name under which ProfileOutcome's findings stand, as if they were levels.
constexpr const char* kOutcome = "\n(outcome)";

// Whether no other site has a row of some class, or kind of value, that this one has.
bool HasOutcomeAlone(const v1::Census& own, const v1::Agreement& agreement, const Spec& spec) {
  const auto& classes = agreement.encoding().classes();
  const std::string name = classes.empty() ? kOutcome : agreement.encoding().target();
  const v1::Profile::Column& ours = ProfileOf(own.profile(), name);
  const v1::Profile::Column& pooled = ProfileOf(agreement.profile(), name);
  // A site of release 1.1.0 tells nothing of an outcome of numbers.
  if (pooled.sites() < agreement.sites_with_rows()) return false;
  // With --negative, all other labels are one class.
  const auto class_of = [&](const Holding& level) {
    return classes.size() == 2 && level.name() != classes[0] ? classes[1] : level.name();
  };
  return std::ranges::any_of(ours.levels(), [&](const Holding& level) {
    // Censored rows add no term of their own.
    if (spec.family().target == Target::kSurvival && level.name() == classes[0]) return false;
    return std::ranges::none_of(pooled.levels(), [&](const Holding& other) {
      return class_of(other) == class_of(level) &&
             other.sites() > SitesHolding(ours.levels(), other.name());
    });
  });
}

}  // namespace

void ProfileOutcome(const Table& table, const ColumnView& outcome, const std::vector<size_t>& rows,
                    v1::Profile& profile) {
  if (rows.empty()) return;
  const double first = outcome.Cell(table.cells[rows[0]]);
  const bool varies = std::ranges::any_of(
      rows, [&](size_t row) { return outcome.Cell(table.cells[row]) != first; });
  google::protobuf::RepeatedPtrField<std::string> findings;
  findings.Add("present");
  if (varies) findings.Add("varies");
  if (varies || first != 0) findings.Add("not 0");
  ProfileLevels(kOutcome, findings, profile);
}

v1::Census NamesOf(const v1::Census& census) {
  v1::Census names;
  for (const v1::Census::Column& column : census.columns()) {
    v1::Census::Column& named = *names.add_columns();
    *named.mutable_levels() = column.levels();
    *named.mutable_codes() = column.codes();
  }
  *names.mutable_codes() = census.codes();
  *names.mutable_labels() = census.labels();
  *names.mutable_indices() = census.indices();
  names.set_sites_with_rows(census.sites_with_rows());
  // The sizes stay at home: from their powers, a few sites' own could be worked out.
  for (const v1::Profile::Column& column : census.profile().columns()) {
    v1::Profile::Column& named = *names.mutable_profile()->add_columns();
    named.set_name(column.name());
    for (const Holding& level : column.levels()) named.add_levels()->set_name(level.name());
    for (const Holding& coding : column.codings()) named.add_codings()->set_name(coding.name());
  }
  return names;
}

Vector NumbersOf(const v1::Census& own, v1::Census names) {
  std::vector<double> numbers;
  PassNumbers(own, names, [&](double number) { return numbers.emplace_back(number); });
  return Vector::Map(numbers.data(), std::ssize(numbers));
}

v1::Census WithNumbers(v1::Census names, const Vector& sums) {
  Index next = 0;
  PassNumbers(v1::Census(names), names, [&](double /*unknown*/) { return sums[next++]; });
  return names;
}

void CheckBlendsIn(const v1::Census& own, const v1::Agreement& agreement, const Spec& spec) {
  if (HasOutcomeAlone(own, agreement, spec))
    Reject(
        "--masked cannot hide this site, since an outcome in {} occurs at no other; merge it with "
        "another, or add sites that have it",
        agreement.encoding().target());
  for (int j = 0; j < std::min({own.columns_size(), agreement.magnitudes_size(),
                                agreement.encoding().columns_size()});
       ++j) {
    const std::string& name = agreement.encoding().columns(j).name();
    const double own_sum = own.columns(j).magnitude();
    const double pooled_sum = agreement.magnitudes(j);
    if (own.rows() < agreement.rows() && std::abs(pooled_sum - own_sum) < kNoneElsewhere * own_sum)
      Reject("--masked cannot hide this site, since column {} is 0 at all others; leave it out",
             name);
    const auto& levels = own.columns(j).levels();
    const auto ours_alone = [&](const std::string& level) {
      return SitesHolding(ProfileOf(agreement.profile(), name).levels(), level) == 1;
    };
    if (!levels.empty() && std::ranges::all_of(levels, ours_alone))
      Reject(
          "--masked cannot hide this site, since no other shares a level of column {} with it; "
          "code it alike, or leave it out",
          name);
  }
}

}  // namespace esdacd
