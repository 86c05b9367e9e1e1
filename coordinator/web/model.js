// A job's result.
const MOST_ROWS = 300;

function drawCoefficients(status, model) {
  if (!model) return [note(status.ended ? "The job ended without a model." : "The model appears when the job ends.")];
  let heads = ["Feature", ...(model.intercepts.length ? model.encoding.classes : ["Coefficient"])];
  let rows = model.features.map((name, j) =>
    [name, ...heads.slice(1).map((_, k) => model.coefficients[k * model.features.length + j])]);
  const long = rows.length > MOST_ROWS;
  const size = (row) => Math.max(...row.slice(1).map(Math.abs));
  if (long) rows = rows.sort((a, b) => size(b) - size(a)).slice(0, MOST_ROWS);
  if (!model.job.no_intercept && model.job.model !== "average") {
    rows.unshift(["(intercept)", ...(model.intercepts.length ? model.intercepts : [model.intercept])]);
  }
  if (model.inference && !long) {
    heads = ["Term", "Estimate", "Std. error", "p-value"];
    rows = model.inference.terms.map((term) => [term.name, term.estimate, term.standard_error, term.p_value]);
  }
  return [...(long ? [note(`The ${MOST_ROWS} largest of ${count(model.features.length)} features.`)] : []),
    table(heads, rows.map(([name, ...values]) => [name, ...values.map((value) => number(value))]))];
}
