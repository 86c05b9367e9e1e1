#include "common/job/notes.h"

#include "common/formula/formula.h"
#include "common/job/choices.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

std::vector<std::string> ClassesInWords(const v1::Encoding& encoding) {
  std::vector<std::string> classes(encoding.classes().begin(), encoding.classes().end());
  for (std::string& label : classes) {
    if (label == "0" && !encoding.false_label().empty()) label = encoding.false_label();
    if (label == "1" && !encoding.true_label().empty()) label = encoding.true_label();
  }
  return classes;
}

std::string NoteOnErrors(const v1::Inference& inference) {
  switch (kErrors.Parse(inference.errors())) {
    case Errors::kRobust:
      if (inference.clusters() > 0)
        return fmt::format("Robust standard errors for {} clusters, each within a site.",
                           inference.clusters());
      return "Robust standard errors (HC0).";
    case Errors::kCluster:
      return fmt::format("Standard errors clustered by site, with t on {} degrees of freedom.",
                         inference.degrees_of_freedom());
    case Errors::kQuasi:
      return fmt::format("Standard errors scaled for a dispersion of {:.4g}.",
                         inference.dispersion());
    default:
      return "";
  }
}

std::string NoteOnReferences(const v1::Model& model, const Family& family) {
  const v1::Encoding& encoding = model.encoding();
  std::vector<std::string> levels;
  if (family.by_class() && model.job().l2() == 0 && !encoding.classes().empty())
    levels.push_back(encoding.target() + "=" + encoding.classes(0));
  for (const v1::Column& column : encoding.columns()) {
    if (column.reference_level() && !column.levels().empty())
      levels.push_back(column.name() + "=" + column.levels(0));
  }
  return levels.empty() ? "" : "Reference levels: " + Join(levels, 50) + ".";
}

std::string NoteOnRows(const v1::Job& job) {
  return (job.where().empty() ? "" : "Only rows with " + job.where() + ".") +
         std::string(job.where().empty() || job.weights().empty() ? "" : " ") +
         (job.weights().empty() ? "" : "Weighted by " + job.weights() + ".");
}

std::string NoteOnStrata(const v1::Job& job) {
  if (job.formula().empty()) return "";
  std::vector<std::string> names;
  for (const Formula formula(job.formula()); const Variable& variable : formula.strata())
    names.push_back(variable.name);
  return names.empty() ? "" : "Also stratified by " + Join(names) + ".";
}

std::string NoteOnCurves(const v1::Model& model) {
  if (!model.has_survival() || (model.job().weights().empty() && model.inference().clusters() == 0))
    return "";
  return "The curves' intervals and the log-rank test take the rows for independent, and weights "
         "for counts.";
}

std::string NoteOnFilling(const v1::Model& model) {
  const uint64_t cells = model.cells_filled();
  if (cells == 0) return "";
  return fmt::format("{} missing cells were filled in, by a mean or the level (missing).{}", cells,
                     model.has_inference()
                         ? " The standard errors treat them as observed, and so may be too small."
                         : "");
}

std::string NoteOnMasks(const v1::Model& model) {
  if (!model.job().masked()) return "";
  return fmt::format("Masked: only totals over {} were seen. {} rows were dropped in all.",
                     Join(model.masked_sites()), model.rows_dropped());
}

std::string NoteOnChoice(const v1::Model& model) {
  const auto& path = model.validation().path();
  if (path.empty()) return "";
  const double chosen = ChosenPenalty(model.job());
  const char* end =
      chosen == path.begin()->penalty()    ? " It is the greatest: the columns predict little."
      : chosen == path.rbegin()->penalty() ? " It is the least: the model may need none."
                                           : "";
  return fmt::format(
      "--{} {} had the least held-out loss of {} tried, which flatters the scores a little.{}",
      model.job().auto_penalty(), chosen, path.size(), end);
}

std::string NoteOnPenalty(const v1::Job& job, const Family& family) {
  if (!family.takes_penalty) return "";
  if (job.l1() == 0 && job.l2() == 0) return "No penalty.";
  const std::string penalty =
      job.l1() == 0 ? fmt::format("Ridge penalty of {}", job.l2())
      : job.l2() == 0
          ? fmt::format("Lasso penalty of {}", job.l1())
          : fmt::format("Elastic net penalty, {} of lasso and {} of ridge", job.l1(), job.l2());
  if (!family.has_rows) return penalty + ".";
  return fmt::format(
      "{}{}, which shrinks the coefficients. For R's answer, with standard errors, give --l2 0{}.",
      penalty, job.standardize() ? " on standardised columns" : "",
      job.l1() > 0 ? " and no --l1" : "");
}

}  // namespace

double ChosenPenalty(const v1::Job& job) {
  return kAutoPenalties.Parse(job.auto_penalty()) == AutoPenalty::kL1 ? job.l1() : job.l2();
}

std::vector<std::string> NotesOn(const v1::Model& model) {
  const Family& family = *Families().Parse(model.job().model());
  std::vector<std::string> notes = {family.Legend(ClassesInWords(model.encoding())),
                                    NoteOnStrata(model.job()),
                                    NoteOnRows(model.job()),
                                    NoteOnReferences(model, family),
                                    NoteOnErrors(model.inference()),
                                    NoteOnCurves(model),
                                    NoteOnFilling(model),
                                    NoteOnMasks(model),
                                    NoteOnPenalty(model.job(), family),
                                    NoteOnChoice(model)};
  std::erase(notes, "");
  return notes;
}

}  // namespace esdacd
