// Fetches the cluster's state, and fills the page with it.
function banner(id, text, bad = false) {
  $(id).textContent = text;
  $(id).hidden = !text;
  $(id).classList.toggle("bad", bad);
}

// A section with nothing to show is hidden.
function section(id, parts) {
  $(id).replaceChildren(...(parts || []));
  $(id).parentNode.hidden = !$(id).hasChildNodes();
}

const kindOf = (job) => (job.describe ? "description" : `${job.live ? "live " : ""}${job.model} fit`);

let drawnModel;
function showJob({ status, history, model }) {
  $("job").hidden = false;
  const { job, latest } = status;
  $("title").replaceChildren(`${kindOf(job)}${job.formula || job.target ? ` of ${job.formula || job.target}` : ""} · ${status.id && `${status.id} · `}`, stateText(jobState(status)));
  const settings = [["Rows", job.where], ["Weights", job.weights], ["Offset", job.offset], ["By", job.by]];
  $("settings").textContent = settings.filter(([, text]) => text).map((pair) => pair.join(": ")).join(" · ");
  banner("detail", status.detail, status.state === "FAILED");
  const figures = [
    ["Objective", latest && number(latest.objective, 8)],
    [job.live ? "Error" : "Error bound", latest && number(latest.optimality, 2)],
    ...(latest?.fits && !status.ended ? [["Fits done", `${latest.fits_done} of ${latest.fits}`]] : []),
    ["Rounds", count(status.rounds)],
    job.live ? ["Absent sites", !status.ended && count(fewestAbsent(status))] : ["Updates", count(status.updates)],
    status.ended ? ["Took", status.started && duration(status.ended - status.started)]
      : job.live ? ["Rows", model && count(model.rows)] : ["Time left", status.seconds_left >= 0 && duration(status.seconds_left)],
    ...(status.submitter ? [["Submitter", status.submitter]] : []),
    ...(status.cancelled_by ? [["Cancelled by", status.cancelled_by]] : []),
    ["Straggler", status.straggler || "none"],
    ...(status.slow_link ? [["Slow link", status.slow_link]] : []),
  ];
  $("figures").replaceChildren(...figures.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value || "–"))));
  // A report of a stored model has no job behind it.
  $("figures").hidden = !status.id;
  section("plot", status.id && drawPlot(status, history));
  section("graph", status.id && drawGraph(status));
  section("sites", status.id && drawSites(status, model));
  section("drift", job.live && drawDrift(history));
  if (model && model === drawnModel) return;
  drawnModel = model;
  $("coefficients").replaceChildren(...drawResult(status, model));
  $("notes").replaceChildren(...(model?.notes ?? []).map(note));
  for (const [id, draw] of Object.entries({ curves: drawCurves, events: drawEvents, hazards: drawHazards, tests: drawLaterTests, alone: drawSiteEstimates })) {
    section(id, model && draw(model));
  }
  section("forest", model?.inference && drawForest(model.inference));
  for (const [id, draw] of Object.entries({ path: drawPath, scores: drawScores, calibration: drawCalibration, measures: drawMeasures })) {
    section(id, model?.validation && draw(model.validation, model.job));
  }
  $("download").hidden = !model;
  URL.revokeObjectURL($("download").href);
  // JavaScript would round a seed above 2^53, so the served text is passed on where there is one.
  if (model) $("download").href = URL.createObjectURL(new Blob([fetched.text || JSON.stringify(model, null, 2)]));
}

function showCluster({ jobs: { jobs }, nodes: { nodes }, status }) {
  $("cluster").textContent = `${nodes.filter((node) => node.connected).length} of ${nodes.length} nodes connected`;
  $("jobs").hidden = !jobs.length;
  $("jobs").replaceChildren(...jobs.map((job) =>
    html("a", { href: `#${job.id}`, "aria-current": job.id === status.id }, job.id,
      html("small", {}, `${kindOf(job.job)} · `, stateText(jobState(job))))));
  banner("notice", jobs.length ? "" : nodes.length ? "No jobs yet. Start one with esdacd submit."
    : "No jobs yet, and no node has registered. Start esdacd-node with this coordinator's address.");
}

async function get(path, job) {
  const token = sessionStorage.getItem("token");
  const reply = await fetch(`api/${path}?job=${encodeURIComponent(job)}`, {
    headers: token ? { Authorization: `Bearer ${token}` } : {}, signal: AbortSignal.timeout(10000),
  });
  $("login").hidden = reply.status !== 401;
  if (!reply.ok) throw new RangeError(await reply.text());
  return reply.text();
}

let fetched = { id: "", text: "", model: null };
let shown = "";
async function refresh() {
  try {
    const text = await get("state", location.hash.slice(1));
    if (text === shown) return;
    const state = JSON.parse(text);
    const done = state.status?.state === "DONE";
    if (done && fetched.id !== state.status.id) {
      const modelText = await get("model", state.status.id);
      fetched = { id: state.status.id, text: modelText, model: JSON.parse(modelText) };
    }
    const live = state.status?.state === "RUNNING" && state.status.nodes.some((node) => node.live);
    if (live) {
      // The sites may lose their estimate between the two requests.
      const modelText = await get("model", state.status.id).catch(() => "null");
      fetched = { id: "", text: modelText, model: JSON.parse(modelText) };
    }
    showCluster(state);
    if (state.status) showJob({ ...state, model: done || live ? fetched.model : null });
    shown = text;
  } catch (error) {
    shown = "";
    const refused = error instanceof RangeError;
    if (refused) $("job").hidden = true;
    banner("notice", refused ? error.message : "The coordinator does not answer, so this page is out of date. Started jobs go on without it.", true);
  }
}

if ($("report")) {
  showJob(JSON.parse($("report").textContent));
} else {
  $("login").addEventListener("submit", (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", $("token").value.trim());
  });
  (async () => {
    for (;;) {
      await refresh();
      await new Promise((resume) => setTimeout(resume, 700));
    }
  })();
}
