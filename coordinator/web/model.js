// A job's result.
const MOST_ROWS = 300;

function drawCoefficients(model) {
  const heads = ["Feature", ...(model.intercepts.length ? model.encoding.classes : ["Coefficient"])];
  let rows = model.features.map((name, j) =>
    [name, ...heads.slice(1).map((_, k) => model.coefficients[k * model.features.length + j])]);
  const long = rows.length > MOST_ROWS;
  const size = (row) => Math.max(...row.slice(1).map(Math.abs));
  if (long) rows = rows.sort((a, b) => size(b) - size(a)).slice(0, MOST_ROWS);
  if (model.intercepts.some(Boolean) || model.intercept) {
    rows.unshift(["(intercept)", ...(model.intercepts.length ? model.intercepts : [model.intercept])]);
  }
  return [...(long ? [note(`The ${MOST_ROWS} largest of ${count(model.features.length)} features.`)] : []),
    table(heads, rows.map(([name, ...values]) => [name, ...values.map((value) => (value === 0 ? "0" : number(value)))]))];
}

function drawInference({ terms, ratio, factor_tests: tests = [], aic, r_squared: explained }) {
  const shown = (term) => (ratio ? [term.ratio, term.ratio_lower, term.ratio_upper] : [term.estimate, term.lower, term.upper]);
  const cells = (term) => {
    const [value, lower, upper] = shown(term).map((x) => number(x, 4));
    return [value, `${lower} to ${upper}`, number(term.p_value, 2)];
  };
  const measures = [["AIC", aic], ["R²", explained]].filter(([, value]) => Number.isFinite(value));
  return [
    ...(terms.length > MOST_ROWS ? [note(`The first ${MOST_ROWS} of ${count(terms.length)} terms.`)] : []),
    table(["Term", ratio ? ratio[0].toUpperCase() + ratio.slice(1) : "Estimate", "95% interval", "p-value"], [
      ...terms.slice(0, MOST_ROWS).map((term) => [term.name, ...(term.not_estimable ? ["–", term.not_estimable, "–"] : cells(term))]),
      ...tests.map((test) => [`${test.name}, as a whole`, "", "", number(test.p_value, 2)])]),
    note(measures.map(([name, value]) => `${name} ${number(value, 5)}`).join(", "))];
}

// Ratios are on a log scale. An interval far wider than the others is cut off.
function drawForest({ terms: all, ratio }) {
  const terms = all.filter((term) => term.standard_error > 0 && !term.name.endsWith("(intercept)")).slice(0, 60);
  if (!terms.length) return [];
  const reaches = terms.map((term) => Math.max(-term.lower, term.upper)).sort((a, b) => a - b);
  const limit = Math.max(4 * reaches[Math.floor((reaches.length - 1) * 0.75)], ...terms.map((term) => 2 * Math.abs(term.estimate)));
  const low = Math.max(-limit, Math.min(0, ...terms.map((term) => term.lower)));
  const high = Math.min(limit, Math.max(0, ...terms.map((term) => term.upper)));
  const [left, right, step] = [180, WIDTH - 24, 22];
  const bottom = step * terms.length + 4;
  const x = (value) => left + ((right - left) * (Math.min(high, Math.max(low, value)) - low)) / (high - low);
  const unit = 10 ** Math.floor(Math.log10((high - low) / 5));
  let tick = unit * [1, 2, 5, 10].find((factor) => (high - low) / (unit * factor) <= 6);
  if (ratio && tick >= 0.5) tick = Math.LN2 * Math.round(tick / Math.LN2);
  const parts = [];
  for (let i = Math.ceil(low / tick); i * tick <= high; i++) {
    const label = Number((ratio ? Math.exp(i * tick) : i * tick).toPrecision(tick < 0.1 || tick > 0.5 ? 3 : 2));
    const at = x(ratio && tick >= 0.01 && label > 0 && Number.isFinite(label) ? Math.log(label) : i * tick);
    parts.push(svg("line", { class: i ? "rule" : "goal idle", x1: at, x2: at, y1: 0, y2: bottom }),
      svg("text", { x: at, y: bottom + 16, "text-anchor": "middle" }, label));
  }
  terms.forEach((term, i) => {
    const [y, kind] = [step * (i + 0.6), term.lower > 0 || term.upper < 0 ? "busy" : "idle"];
    parts.push(svg("text", { class: "name", x: left - 12, y: y + 4, "text-anchor": "end" }, clip(term.name, 22), svg("title", {}, term.name)),
      svg("line", { class: kind, "stroke-width": 2, x1: x(term.lower), x2: x(term.upper), y1: y, y2: y }),
      svg("circle", { class: kind, cx: x(term.estimate), cy: y, r: 5 }));
  });
  return [figure("Forest plot", parts, bottom + 24),
    note(`Each term's ${ratio || "estimate"} with its 95% interval. The dashed line is no effect.`)];
}

function drawDescription({ sites, columns }) {
  const shown = (value) => (value === null ? "–" : Number.isInteger(value) ? count(value) : number(value, 4));
  const sizes = table(["", "rows"], sites.map((site) => [site.name, site.rows ? count(site.rows) : "under 5, left out"]));
  return [sizes, ...columns.slice(0, MOST_ROWS).map((column) => {
    const moments = [column.pooled, ...column.sites].some((figures) => figures.mean !== null);
    const remark = (figures) => (figures.without?.length ? `without ${figures.without.join(", ")}` : figures.stands_out);
    const row = (name, figures) => [remark(figures) ? stateText([`${name}: ${remark(figures)}`, "slow"]) : name,
      ...[figures.missing, ...(moments ? [figures.mean, figures.standard_deviation] : []),
        ...figures.counts.map((level) => level.rows)].map(shown)];
    return table([`${column.name} (${column.pooled.kind})`, "missing", ...(moments ? ["mean", "sd"] : []), ...column.levels],
      [...sites.flatMap((site, i) => (site.rows ? [row(site.name, column.sites[i])] : [])), row("(all)", column.pooled)]);
  })];
}

function drawResult(status, model) {
  if (!model) return [note(status.ended ? "The job ended without a model." : status.job.live ? "No connected site has an estimate yet." : "The model appears when the job ends.")];
  if (model.description) return drawDescription(model.description);
  return model.inference ? drawInference(model.inference) : drawCoefficients(model);
}
