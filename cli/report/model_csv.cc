#include "cli/report/model_csv.h"

#include <cmath>

#include "cli/report/description_text.h"
#include "common/job/spec.h"

namespace esdacd {
namespace {

std::string NumberCells(std::initializer_list<double> numbers) {
  std::string cells;
  for (const double number : numbers)
    cells += "," + (std::isfinite(number) ? NumberText(number) : "");
  return cells;
}

std::string TermsCsv(const v1::Model& model) {
  const v1::Inference& inference = model.inference();
  const bool ratios = !inference.ratio().empty();
  std::string csv =
      fmt::format("term,estimate,standard_error,statistic,p_value,lower,upper{},note\n",
                  ratios ? ",ratio,ratio_lower,ratio_upper" : "");
  for (const v1::Term& term : inference.terms()) {
    csv += CsvField(term.name()) +
           NumberCells({term.estimate(), term.standard_error(), term.statistic(), term.p_value(),
                        term.lower(), term.upper()});
    if (ratios)
      csv += term.has_ratio() ? NumberCells({term.ratio(), term.ratio_lower(), term.ratio_upper()})
                              : ",,,";
    csv += "," + CsvField(term.not_estimable()) + "\n";
  }
  for (const v1::Column& column : model.encoding().columns()) {
    if (!column.reference_level() || column.levels().empty()) continue;
    csv += fmt::format("{},0,,,,,{},reference\n", CsvField(column.name() + "=" + column.levels(0)),
                       ratios ? ",1,," : "");
  }
  return csv;
}

std::string CoefficientsCsv(const v1::Model& model) {
  const bool by_class = !model.intercepts().empty();
  const bool intercept = Spec(model.job()).intercept();
  std::string csv = "term,estimate\n";
  for (int k = 0, at = 0; k < std::max(1, model.intercepts_size()); ++k) {
    const std::string prefix = by_class ? model.encoding().classes(k) + ": " : "";
    if (intercept)
      csv += CsvField(prefix + "(intercept)") +
             NumberCells({by_class ? model.intercepts(k) : model.intercept()}) + "\n";
    for (const std::string& name : model.features())
      csv += CsvField(prefix + name) + NumberCells({model.coefficients(at++)}) + "\n";
  }
  return csv;
}

}  // namespace

std::string RenderModelCsv(const v1::Model& model) {
  if (model.has_description()) return RenderDescriptionCsv(model.description());
  return model.has_inference() ? TermsCsv(model) : CoefficientsCsv(model);
}

}  // namespace esdacd
