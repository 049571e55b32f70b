const RECENT = 120, FRAME_MS = 120;
const STATES = { arrived: COLORS[0], "out of turn": COLORS[4], "in flight": COLORS[1], "never arrives": COLORS[3], failed: COLORS[5] };
const slider = byId("slider");
const view = addSelect(byId("controls"), "axes", data.views.map((axes) => axes.map((at) => data.axes[at].name).join(" × ")), show);
const speed = addSelect(byId("controls"), "speed", ["ever faster", "a round a step"], null);
const counted = (value) => value.toLocaleString("en", { maximumFractionDigits: 1 });

function quantiles(values, ...shares) {
  const sorted = values.filter((value) => value !== null).sort((a, b) => a - b);
  return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0);
}

// Both runs share their scales, and these stay put while they play.
const means = data.runs.flatMap(({ pictures }) => pictures?.flat(3) ?? []);
const [lowMean, highMean] = quantiles(means, 0, 1), [lowReward, highReward] = quantiles(data.runs.flatMap((run) => run.rewards), 0.002, 0.998);
const [low, high] = means.length ? [Math.min(lowMean, lowReward), Math.max(highMean, highReward)] : [lowReward, highReward];
const margin = 0.05 * (high - low) || 1;
const delays = data.runs.flatMap((run) => run.arrivals.map((due, row) => (due === null ? null : due - data.rounds[row])));
const reach = Math.max(30, 1.5 * quantiles(delays, 0.9)[0]);

function stateOf(run, row, t) {
  const fate = run.fates[row];
  if (fate === data.fates.LOST) return "never arrives";
  if (fate === data.fates.FAILED) return "failed";
  return fate === data.fates.PENDING || run.arrivals[row] > t ? "in flight" : run.overtook[row] ? "out of turn" : "arrived";
}

function cellTraces(run, [across, up], t) {
  if (!run.cells) return [];
  const [lower, upper] = run.cells, all = run.births.map((_, at) => at).filter((at) => run.births[at] <= t);
  const isOver = (at) => run.ends[at] !== null && run.ends[at] <= t;
  const corners = (at) => [lower[across][at], upper[across][at], ...(up === undefined ? [low - margin, high + margin] : [lower[up][at], upper[up][at]])];
  return [
    boxes(all.filter((at) => isOver(at) && run.pruned[at]).map(corners), { name: "pruned", fillcolor: "#8884", line: { width: 0 } }),
    boxes(all.filter((at) => !isOver(at)).map(corners), { name: "cell", fillcolor: "#0000", line: { color: "#57606a", width: 0.6 } }),
  ];
}

function showSpace(element, run, last, t) {
  const [across, up] = data.views[view.value], isLine = up === undefined, traces = [];
  if (run.pictures) {
    const frames = run.pictures[view.value], mean = frames[Math.min(Math.floor(((t - 1) * frames.length) / run.horizon), frames.length - 1)];
    const x = run.ticks[across], name = `mean ${data.reward}`;
    traces.push(isLine ? { x, y: mean, mode: "lines", name, line: { color: "#222", width: 1.5 } } :
      { type: "heatmap", x, y: run.ticks[up], z: mean, zmin: lowMean, zmax: highMean, zsmooth: means.includes(null) ? false : "best", name, colorscale: FIELD, showscale: false });
  }
  traces.push(...cellTraces(run, [across, up], t));
  const rows = Array.from({ length: Math.min(RECENT, last + 1) }, (_, back) => last - back).reverse();
  const states = rows.map((row) => stateOf(run, row, t));
  traces.push({
    x: rows.map((row) => run.arms[across][row]),
    y: rows.map((row) => (isLine ? run.rewards[row] ?? low : run.arms[up][row])),
    text: rows.map((row, at) => `round ${data.rounds[row]}, ${states[at]}`),
    mode: "markers", name: "pull", showlegend: false,
    marker: {
      color: states.map((state) => STATES[state]),
      symbol: states.map((state) => ({ "in flight": "circle-open", "never arrives": "x", failed: "x" })[state] ?? "circle"),
      size: rows.map((row) => (row === last ? 14 : 7)),
      line: { width: states.map((state) => (state === "in flight" ? 1.5 : 0)) },
    },
  });
  const yaxis = isLine ? { title: data.reward, range: [low - margin, high + margin] } : armAxis(data.axes[up]);
  draw(element, traces, { height: 300, showlegend: true, uirevision: view.value, xaxis: { showgrid: false, ...armAxis(data.axes[across]) }, yaxis: { showgrid: false, ...yaxis } });
}

function showFeedback(element, run, last, t) {
  let first = last;
  while (first > 0 && (data.rounds[first - 1] > t - reach || last - first < 20)) first--;
  const stride = Math.ceil((last - first + 1) / RECENT), rows = [], since = Math.min(data.rounds[first], Math.max(t - reach, 1));
  for (let row = Math.ceil(first / stride) * stride; row <= last; row += stride) rows.push(row);
  const end = Math.min(Math.round(t + 0.6 * Math.max(t - since, 20)), data.rounds[run.rewards.length - 1]);
  const arrives = (row) => run.arrivals[row] !== null && run.arrivals[row] <= end;
  const traces = Object.entries(STATES).map(([name, color]) => {
    const own = rows.filter((row) => stateOf(run, row, t) === name);
    return {
      x: own.flatMap((row) => [data.rounds[row], arrives(row) ? run.arrivals[row] : end, null]),
      y: own.flatMap((row) => [data.rounds[row], data.rounds[row], null]),
      name, mode: "lines+markers", line: { color, width: 1 }, marker: { size: own.flatMap((row) => [0, arrives(row) ? 5 : 0, 0]), opacity: 1, line: { width: 0 } },
      hovertemplate: "pull of round %{y}, at round %{x}",
    };
  });
  const now = { type: "line", x0: t, x1: t, yref: "paper", y0: 0, y1: 1, line: { color: "#222", width: 1, dash: "dot" } };
  draw(element, traces, { height: 250, showlegend: true, shapes: [now], xaxis: { title: "round", range: [since - 1, end + 0.4] }, yaxis: { title: "pull", range: [since - 1, t + 0.4] } });
}

function show() {
  byId("round").textContent = `round ${counted(data.rounds[slider.value])}`;
  document.querySelectorAll(".run").forEach((panel, index) => {
    const run = data.runs[index], last = Math.min(+slider.value, run.rewards.length - 1), t = data.rounds[last];
    const facts = [`${counted(run.outstanding[last])} outstanding`];
    if (run.regret) facts.push(`regret ${counted(run.regret[last])}`);
    if (run.times?.[last] != null) facts.push(`time ${counted(run.times[last])}`);
    if (last < +slider.value) facts.push("ended");
    if (run.cellsCut) facts.push(`only its first ${counted(run.births.length)} cells are drawn`);
    panel.querySelector(".status").textContent = facts.join(" · ");
    showSpace(panel.querySelector(".space"), run, last, t);
    showFeedback(panel.querySelector(".feedback"), run, last, t);
  });
}

let timer = null;
function pause() {
  clearTimeout(timer);
  timer = null;
  byId("play").textContent = "Play";
}

function step() {
  slider.value = +slider.value + (+speed.value ? 1 : 1 + Math.floor(slider.value / 60));
  show();
  timer = setTimeout(+slider.value < +slider.max ? step : pause, FRAME_MS);
}

function jump() {
  pause();
  slider.value = Math.max(data.rounds.indexOf(data.parting), 0);
  show();
}

byId("play").onclick = () => {
  if (timer) return pause();
  if (slider.value === slider.max) slider.value = 0;
  byId("play").textContent = "Pause";
  step();
};
slider.oninput = show;
byId("jump")?.addEventListener("click", jump);
jump();
