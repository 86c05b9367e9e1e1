// Survival curves, tests, and the sites' own estimates.
const COLOURS = ["#2563c9", "#d55e00", "#1d8a55", "#b0489a", "#8a6d00", "#3aa6c9"];
const MOST_FORESTS = 12;

const testInWords = (test) => `χ² ${number(test.statistic, 4)} on ${test.degrees_of_freedom} degrees of freedom, p ${number(test.p_value, 2)}`;
const amount = (x) => (Number.isInteger(x) ? count(x) : number(x, 6));

function drawEvents({ survival, job }) {
  if (!survival) return [];
  return [table([job.by || "Group", "Rows", "Events", "Person-time", "Events per 1,000"], survival.groups.map((group) =>
    [group.name || "(all)", ...[group.rows, group.events, group.person_time].map(amount), number((1000 * group.events) / group.person_time, 4)])),
  ...(survival.log_rank ? [note(`Log-rank test, stratified by site: ${testInWords(survival.log_rank)}.`)] : [])];
}

// A curve is known only at the job's times, and is drawn as level until the next.
function drawCurves({ survival, job }) {
  if (!survival || !job.times.length) return [];
  const [left, right, top, bottom, step] = [110, WIDTH - 24, 10, HEIGHT - 60, 18];
  const end = job.times.at(-1) || 1;
  const [x, y] = [scale(0, end, left, right), scale(0, 1, bottom, top)];
  const labelled = job.times.map((_, k) => k).filter((k) => k % Math.ceil(job.times.length / 9) === 0);
  const centred = (k, at, text) => svg("text", { x: x(job.times[k]), y: at, "text-anchor": "middle" }, text);
  const parts = [
    ...ticks(0, 1).flatMap((tick) => [svg("line", { class: "rule", x1: left, x2: right, y1: y(tick), y2: y(tick) }),
      svg("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, percent(tick))]),
    ...labelled.map((k) => centred(k, bottom + step, job.times[k])), svg("text", { x: 0, y: bottom + 2 * step }, "At risk")];
  survival.groups.forEach((group, i) => {
    const color = COLOURS[i % COLOURS.length];
    const followed = group.curve.filter((point) => point.at_risk > 0 || point.events > 0);
    const steps = (key) => followed.flatMap((point, k) => [[x(point.time), y(k ? followed[k - 1][key] ?? 0 : 1)], [x(point.time), y(point[key] ?? 0)]]);
    const row = bottom + (3 + i) * step;
    parts.push(svg("polygon", { fill: color, opacity: 0.13, points: [...steps("upper"), ...steps("lower").reverse()].join(" ") }),
      svg("polyline", { color, points: [[x(0), y(1)], ...steps("survival")].join(" ") }),
      svg("circle", { color, cx: 5, cy: row - 4, r: 5 }),
      svg("text", { class: "name", x: 14, y: row }, clip(group.name || "(all)", 11), svg("title", {}, group.name)),
      ...labelled.map((k) => centred(k, row, count(Math.round(group.curve[k].at_risk)))));
  });
  return [figure("Survival curves", parts, bottom + (3 + survival.groups.length) * step), note("Survival at the job's times, with 95% intervals.")];
}

const drawHazards = ({ hazards_tests: tests = [] }) => (tests.length ? [
  table(["Term", "χ²", "df", "p-value"], tests.map((test) => [test.name, number(test.statistic, 4), test.degrees_of_freedom, number(test.p_value, 2)])),
  note("A small p-value says that the term's effect changes with time.")] : []);

function drawSiteEstimates({ site_estimates: all = [], inference }) {
  return [...all.slice(0, MOST_FORESTS).map(({ term, sites, heterogeneity, i_squared: share }) => {
    const pooled = (inference?.terms ?? []).filter((one) => one.name === term).map((one) => ({ ...one, name: "(all)" }));
    const lacking = sites.filter((site) => site.not_estimable).map((site) => site.name);
    return html("div", {}, html("h4", {}, term), ...drawForest({ terms: [...sites, ...pooled], ratio: inference?.ratio }).slice(0, 1),
      note((heterogeneity ? `I² ${percent(share)}; ${testInWords(heterogeneity)}.` : "There is no test of heterogeneity, with under two estimates.")
        + (lacking.length ? ` No estimate at ${lacking.join(", ")}.` : "")));
  }), ...(all.length > MOST_FORESTS ? [note(`The first ${MOST_FORESTS} of ${count(all.length)} terms.`)] : [])];
}

const drawLaterTests = ({ contrasts = [], comparison, inference }) => [
  ...(contrasts.length ? drawInference({ terms: contrasts, ratio: inference.ratio }) : []),
  ...(comparison ? [note(`Likelihood-ratio test against ${comparison.name}: ${testInWords(comparison)}.`)] : [])];
