#include "cli/report/validation_text.h"

#include <absl/strings/str_replace.h>
#include <fmt/core.h>

#include "cli/report/text_table.h"
#include "common/job/notes.h"
#include "common/job/spec.h"

namespace esdacd {
namespace {

std::string RenderPath(const v1::Model& model) {
  if (model.validation().path().empty()) return "";
  Rows rows = {{"", model.job().auto_penalty(), "held-out loss", "std. error", "not 0"}};
  for (const v1::PathPoint& point : model.validation().path()) {
    rows.push_back({point.penalty() == ChosenPenalty(model.job()) ? "chosen"
                    : point.converged()                           ? ""
                                                                  : "not converged",
                    fmt::format("{}", point.penalty()), Number(point.loss()),
                    Short(point.standard_error()), Brief(point.nonzero())});
  }
  return "\n" + RenderTable(rows);
}

std::string RenderScores(const v1::Validation& validation) {
  std::vector<v1::Scores> all(validation.sites().begin(), validation.sites().end());
  all.emplace_back(validation.pooled()).set_site("(all)");
  Rows rows = {{"held out", "rows"}};
  for (const v1::Scores& scores : all) rows.push_back({scores.site(), Count(scores.rows())});
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  const google::protobuf::Reflection& reflection = *v1::Scores::GetReflection();
  reflection.ListFields(validation.pooled(), &fields);
  for (const auto* field : fields) {
    if (field->type() != field->TYPE_DOUBLE) continue;
    rows[0].push_back(absl::StrReplaceAll(field->name(), {{"_", " "}}));
    for (size_t i = 0; i < all.size(); ++i)
      rows[i + 1].push_back(
          reflection.HasField(all[i], field) ? Brief(reflection.GetDouble(all[i], field)) : "-");
  }
  return "\n" + RenderTable(rows);
}

}  // namespace

std::string RenderValidation(const v1::Model& model) {
  if (!model.has_validation()) return "";
  return RenderPath(model) + RenderScores(model.validation()) +
         (Spec(model.job()).leaves_out_sites()
              ? "Each site is scored by the fit without it.\n"
              : fmt::format("Each row is scored by the fit without its fold, one of {}.\n",
                            model.validation().folds()));
}

}  // namespace esdacd
