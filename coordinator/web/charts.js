// A job's progress and its graph of sites.
function jobState(status) {
  if (status.state === "DONE" && status.job.describe) return ["done", "good"];
  if (status.state === "DONE") return status.converged ? ["converged", "good"] : ["not converged", "slow"];
  if (status.state === "RUNNING") return status.waiting ? ["waiting", "slow"] : ["running", "busy"];
  return [status.state.toLowerCase(), status.state === "FAILED" ? "bad" : "idle"];
}
function siteState(status, node) {
  if (status.awaited.some((absence) => absence.name === node.name)) return ["away", "bad"];
  if (node.awaits_approval) return ["yet to approve", "slow"];
  if (node.problem) return [node.live?.bad_rows ? "bad rows" : status.job.live ? "fault" : "disk fault", "bad"];
  if (node.live && !status.ended) return node.live.cut_off ? ["cut off", "slow"] : [node.live.settled ? "settled" : node.live.age ? "moving" : "stuck", "good"];
  return node.name === status.straggler ? ["straggler", "slow"] : ["ok", "good"];
}
const stateText = ([text, kind]) => html("span", { class: kind }, text);
const timeOf = (node) => node.compute_seconds + node.wait_seconds || 1;

function drawPlot(status, history) {
  const samples = history.samples.filter((sample) => sample.optimality > 0);
  if (!samples.length) return [note(status.ended ? "The job ended with no measurement." : "No measurement yet.")];
  const tolerance = status.job.tolerance;
  const logs = [...samples.map((sample) => sample.optimality), ...(tolerance ? [tolerance] : [])].map(Math.log10);
  const low = Math.floor(Math.min(...logs) - 0.01);
  const high = Math.ceil(Math.max(...logs) + 0.01);
  const end = Math.max(1e-3, ...samples.map((sample) => sample.seconds));
  const start = status.job.live && samples.length > 1 ? samples[0].seconds : 0;
  const [left, right, top, bottom] = [48, WIDTH - 24, 10, HEIGHT - 26];
  const x = scale(start, end, left, right);
  const y = scale(low, high, bottom, top);
  const level = (log, kind) => svg("line", { class: kind, x1: left, x2: right, y1: y(log), y2: y(log) });
  const parts = [];
  for (let log = high; log >= low; log -= Math.ceil((high - low) / 8)) {
    parts.push(level(log, "rule"), svg("text", { x: left - 6, y: y(log) + 4, "text-anchor": "end" }, `1e${log}`));
  }
  for (const tick of ticks(start, end)) parts.push(svg("text", { x: x(tick), y: bottom + 18, "text-anchor": "middle" }, `${tick} s`));
  if (tolerance) parts.push(level(Math.log10(tolerance), "goal good"));
  const points = samples.map((sample) => [x(sample.seconds), y(Math.log10(sample.optimality))]);
  const [cx, cy] = points.at(-1);
  parts.push(svg("polyline", { class: "busy", points: points.join(" ") }), svg("circle", { class: "busy", cx, cy, r: 4 }));
  return [figure("Error bound over time", parts),
    note(`${status.job.live ? "Estimate of" : "Bound on"} the coefficients' relative error.${tolerance ? " The dashed line is the tolerance." : ""}`)];
}

const fewestAbsent = (status) => Math.min(status.nodes.length, ...status.nodes
  .filter((node) => node.live && siteState(status, node)[0] !== "away").map((node) => node.live.absent));

// One strip for each of a live job's first coefficients, since their units differ.
function drawDrift({ samples }) {
  const names = samples.at(-1)?.features ?? [];
  if (!names.length) return [];
  const [left, right, step] = [130, WIDTH - 80, 56];
  const [start, end] = [samples[0].seconds, Math.max(samples.at(-1).seconds, samples[0].seconds + 1)];
  const x = scale(start, end, left, right);
  const parts = ticks(start, end).map((tick) => svg("text", { x: x(tick), y: step * names.length + 14, "text-anchor": "middle" }, `${tick} s`));
  names.forEach((name, i) => {
    const series = samples.filter((sample) => sample.features.includes(name))
      .map((sample) => [sample.seconds, sample.coefficients[sample.features.indexOf(name)]]);
    const [low, high] = [Math.min, Math.max].map((pick) => pick(...series.map(([, value]) => value)));
    const [top, bottom] = [step * i + 8, step * (i + 1) - 8];
    const y = high > low ? scale(low, high, bottom, top) : () => (top + bottom) / 2;
    const points = series.map(([seconds, value]) => [x(seconds), y(value)]);
    const [cx, cy] = points.at(-1);
    parts.push(svg("line", { class: "rule", x1: left, x2: right, y1: step * (i + 1), y2: step * (i + 1) }),
      svg("text", { class: "name", x: left - 10, y: (top + bottom) / 2 + 4, "text-anchor": "end" }, clip(name, 18), svg("title", {}, name)),
      svg("text", { x: right + 10, y: top + 8 }, number(high, 4)), svg("text", { x: right + 10, y: bottom }, number(low, 4)),
      svg("polyline", { class: "busy", points: points.join(" ") }), svg("circle", { class: "busy", cx, cy, r: 3 }));
  });
  return [figure("Estimates over time", parts, step * names.length + 20),
    note("The first coefficients, each between its least and its greatest value.")];
}

// Stress layout: from a circle, moves each node towards distances that match those in the graph.
let placed = { key: "", points: [] };
function place(n, links) {
  const key = JSON.stringify([n, links]);
  if (placed.key === key) return placed.points;
  const nodes = [...Array(n).keys()];
  const near = nodes.map(() => []);
  for (const { a, b } of links) near[a].push(b), near[b].push(a);
  const hops = nodes.map((start) => {
    const found = new Map([[start, 0]]);
    for (const [node, depth] of found) for (const next of near[node]) if (!found.has(next)) found.set(next, depth + 1);
    return found;
  });
  const points = nodes.map((i) => [Math.cos, Math.sin].map((f) => Math.sqrt(n) * f((2 * Math.PI * (i + 0.5)) / n)));
  for (let pass = 0; n > 2 && pass < Math.min(200, 5e6 / (n * n)); pass++) {
    for (const i of nodes) {
      let [sumX, sumY, total] = [0, 0, 0];
      for (const [j, d] of hops[i]) {
        if (!d) continue;
        const [dx, dy] = [points[i][0] - points[j][0], points[i][1] - points[j][1]];
        const stretch = d / (Math.hypot(dx, dy) || 1);
        sumX += (points[j][0] + stretch * dx) / (d * d);
        sumY += (points[j][1] + stretch * dy) / (d * d);
        total += 1 / (d * d);
      }
      points[i] = [sumX / total, sumY / total];
    }
  }
  [[70, WIDTH - 70], [26, HEIGHT - 28]].forEach(([from, to], axis) => {
    const values = points.map((point) => point[axis]);
    const [least, span] = [Math.min(...values), Math.max(...values) - Math.min(...values)];
    for (const point of points) point[axis] = from + (to - from) * (span > 1e-6 ? (point[axis] - least) / span : 0.5);
  });
  placed = { key, points };
  return points;
}

function drawGraph(status) {
  const nodes = status.nodes;
  if (!nodes.length) return [note("No sites have been assigned.")];
  const points = place(nodes.length, status.links);
  const few = nodes.length <= 16;
  const parts = status.links.map(({ a, b }) => {
    const ends = [[a, b], [b, a]].map(([i, j]) => [nodes[i], nodes[i].links.find((link) => link.peer === nodes[j].name)]);
    const wait = Math.max(...ends.map(([node, link]) => (link ? link.wait_seconds / timeOf(node) : 0)));
    const down = !status.ended && ends.some(([, link]) => link && !link.up);
    const relayed = ends.some(([, link]) => link?.relayed);
    const names = `${nodes[a].name} - ${nodes[b].name}`;
    const slow = [names, `${nodes[b].name} - ${nodes[a].name}`].includes(status.slow_link);
    return svg("line", {
      class: down ? "bad" : slow ? "slow" : "idle", opacity: down || slow ? 1 : 0.5,
      "stroke-width": (few ? 1 : 0.5) + (few ? 6 : 3) * wait,
      "stroke-dasharray": relayed ? "6 4" : "none",
      x1: points[a][0], y1: points[a][1], x2: points[b][0], y2: points[b][1],
    }, svg("title", {}, `${names}: ${down ? "down" : `${relayed ? "by the relay, " : ""}waited on for ${percent(wait)} of the time`}`));
  });
  const labels = [];
  nodes.forEach((node, i) => {
    const [[cx, cy], [text, kind]] = [points[i], siteState(status, node)];
    parts.push(svg("circle", { class: kind, cx, cy, r: few ? 9 : 6 }, svg("title", {}, `${node.name}: ${text}`)));
    const at = { class: "name", x: cx, y: cy + (cy < HEIGHT / 2 ? -14 : 24), "text-anchor": "middle" };
    if (few || kind !== "good") labels.push(svg("text", at, clip(node.name, 21)));
  });
  return [figure("The graph of sites", [...parts, ...labels]),
    note("A thicker link is waited on more. A dashed one is by the relay. Orange is slow; red is away or down.")];
}

function drawSites(status, result) {
  const model = status.job.masked ? null : result;
  if (!status.nodes.length) return [note("No sites have been assigned.")];
  if (status.job.live) {
    return [table(["Site", "State", "Rows", "Bad rows", "Error", "Absent"], status.nodes.map((node) => {
      const { live } = node;
      const cells = live && siteState(status, node)[0] !== "away" ? [count(live.rows), count(live.bad_rows), number(live.error, 2), count(live.absent)] : Array(4).fill("–");
      return [node.name, stateText(siteState(status, node)), ...cells];
    }))];
  }
  const rowsOf = (node) => count((model.description ?? model).sites.find((site) => site.name === node.name)?.rows ?? 0);
  const healthy = (node) => siteState(status, node)[1] === "good";
  return [table(["Site", "State", ...(model ? ["Rows"] : []), "Updates", "Waiting", "Slowest ping"],
    [...status.nodes].sort((a, b) => healthy(a) - healthy(b)).map((node) => {
      const trip = Math.max(0, ...node.links.map((link) => link.round_trip_seconds));
      return [node.name, stateText(siteState(status, node)), ...(model ? [rowsOf(node)] : []),
        count(node.updates), percent(node.wait_seconds / timeOf(node)), trip ? duration(trip) : "–"];
    }))];
}
