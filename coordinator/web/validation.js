// How a model does on held-out rows.
const MEASURES = {
  auc: "AUC", concordance: "Concordance", rmse: "RMSE", accuracy: "Accuracy", loss: "Loss", brier: "Brier score",
  observed: "Observed", expected: "Expected", calibration_slope: "Calibration slope",
};
const measuresOf = (pooled) => Object.keys(MEASURES).filter((name) => pooled[name] !== null);

// With a margin, and never empty.
function rangeOf(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = (high - low) / 15 || Math.abs(low) / 100 || 1;
  return [low - margin, high + margin];
}
const axisText = (value) => (Math.abs(value) >= 1e6 ? value.toExponential() : `${value}`);
const levels = (range, y, left, right) => ticks(...range).flatMap((tick) => [
  svg("line", { class: "rule", x1: left, x2: right, y1: y(tick), y2: y(tick) }),
  svg("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, axisText(tick))]);
const uprights = (range, x, top, bottom) => ticks(...range).flatMap((tick) => [
  svg("line", { class: "rule", x1: x(tick), x2: x(tick), y1: top, y2: bottom }),
  svg("text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, axisText(tick))]);

function drawPath({ path }, job) {
  if (!path.length) return [];
  const [left, right, top, bottom] = [60, WIDTH - 16, 24, HEIGHT - 26];
  // One fold may be far off at the end of the path.
  const ceiling = Math.max(2 * path[0].loss, ...path.filter((point) => point.penalty === job[job.auto_penalty]).map((point) => point.loss));
  const ends = (point) => [point.loss - point.standard_error, point.loss + point.standard_error];
  const range = rangeOf(path.flatMap(ends).map((loss) => Math.max(0, Math.min(ceiling, loss))));
  const y = (loss) => Math.min(bottom, Math.max(top, scale(...range, bottom, top)(loss)));
  const x = scale(-0.7, path.length - 0.3, right, left);
  const parts = levels(range, y, left, right);
  path.forEach((point, i) => {
    const chosen = point.penalty === job[job.auto_penalty];
    const kind = chosen ? "good" : point.converged ? "busy" : "slow";
    const [y1, y2] = ends(point).map(y);
    if (chosen) parts.push(svg("line", { class: "goal good", x1: x(i), x2: x(i), y1: top, y2: bottom }));
    parts.push(svg("line", { class: "idle", x1: x(i), x2: x(i), y1, y2 }),
      svg("circle", { class: kind, cx: x(i), cy: y(point.loss), r: chosen ? 6 : 4 },
        svg("title", {}, `${job.auto_penalty} ${point.penalty}: loss ${number(point.loss, 5)}`)));
    if (i % 3 === 1) parts.push(svg("text", { x: x(i), y: bottom + 18, "text-anchor": "middle" }, axisText(point.penalty)));
    if (i % 3 === 1 && job.l1) parts.push(svg("text", { x: x(i), y: top - 10, "text-anchor": "middle" }, Math.round(point.nonzero)));
  });
  return [figure("Held-out loss along the path of penalties", parts),
    note(`Held-out loss against ${job.auto_penalty}, with its standard error. The dashed line is the choice.${job.l1 ? " Above: coefficients that are not 0." : ""}`)];
}

function drawScores({ pooled, sites: all, folds }, job) {
  const [name] = measuresOf(pooled);
  if (!name) return [];
  const rows = [...all.filter((scores) => scores[name] !== null).slice(0, 60), { ...pooled, site: "(all)" }];
  const [left, right, step] = [150, WIDTH - 24, Math.max(22, Math.min(48, (HEIGHT - 28) / rows.length))];
  const bottom = step * rows.length + 4;
  const range = rangeOf(rows.map((scores) => scores[name]));
  const x = scale(...range, left, right);
  const parts = [...uprights(range, x, 0, bottom),
    svg("line", { class: "goal good", x1: x(pooled[name]), x2: x(pooled[name]), y1: 0, y2: bottom })];
  rows.forEach((scores, i) => {
    const y = step * (i + 0.6);
    parts.push(svg("text", { class: "name", x: left - 12, y: y + 4, "text-anchor": "end" }, clip(scores.site, 18), svg("title", {}, scores.site)),
      svg("circle", { class: i + 1 < rows.length ? "busy" : "good", cx: x(scores[name]), cy: y, r: 6 }));
  });
  return [figure(`Held-out ${MEASURES[name]} by site`, parts, bottom + 24),
    note(`${MEASURES[name]} ${job.cross_validate === "sites" ? "at each site, by the fit without it" : `by ${folds} folds`}.`)];
}

function drawCalibration({ calibration }) {
  if (!calibration.length) return [];
  const [left, right, top, bottom] = [48, WIDTH - 24, 10, HEIGHT - 26];
  const range = [0, 1.04 * Math.max(...calibration.flatMap((group) => [group.observed, group.expected]))];
  const [x, y] = [scale(...range, left, right), scale(...range, bottom, top)];
  return [figure("Calibration", [...levels(range, y, left, right), ...uprights(range, x, top, bottom),
    svg("line", { class: "goal idle", x1: left, y1: bottom, x2: right, y2: top }),
    ...calibration.map((group) => svg("circle", { class: "busy", cx: x(group.expected), cy: y(group.observed), r: 5 }))]),
  note("The share of cases, smoothed, against the predicted risk. Each dot stands for a tenth of the held-out rows.")];
}

function drawMeasures({ pooled, sites }) {
  const names = measuresOf(pooled);
  return [table(["Site", "Rows", ...names.map((name) => MEASURES[name])], [...sites, { ...pooled, site: "(all)" }].map((scores) =>
    [scores.site, count(scores.rows), ...names.map((name) => number(scores[name], 4))]))];
}
