const MOST_LINES = 12;
const selects = data.labels.map(({ name, values }) => addSelect(byId("choices"), name, values, show));
const varied = data.labels.flatMap(({ values }, at) => (values.length > 1 ? [at] : []));
const linesBy = addSelect(byId("options"), "a line for each", varied.map((at) => data.labels[at].name), show);
const curve = addSelect(byId("options"), "show", data.curves.map(([, title]) => title), show);
const axis = addSelect(byId("axis"), "along", (data.shared[0]?.axes ?? []).map(({ name }) => name), show);
const hidden = new Set(["random play"]); // it would flatten the agents that learn
const compared = () => varied[linesBy.value] ?? 0;

// A swept path that does not apply to a case has no value there, and fits any choice.
const fitting = (...free) =>
  data.cases.filter(({ labels }) => labels.every((value, at) => free.includes(at) || value === null || value === +selects[at].value));

const nameOf = (at, value) => (value === null ? "any" : data.labels[at].values[value]);
const setting = (...free) =>
  varied.filter((at) => !free.includes(at)).map((at) => `${data.labels[at].name} ${nameOf(at, +selects[at].value)}`).join(", ");

function styled(name, value) {
  const visible = hidden.has(name) ? "legendonly" : true, color = COLORS[(value ?? 0) % COLORS.length];
  return { name: asText(name), meta: { name }, legendgroup: name, visible, line: { color } };
}

function chart(element, traces, xaxis, title) {
  const yaxis = { title, type: byId("log").checked ? "log" : "linear" };
  const isNew = !element.data;
  draw(element, traces, { xaxis, yaxis, showlegend: true, hovermode: "x unified" });
  if (isNew) {
    element.on("plotly_legendclick", ({ data: traces, curveNumber }) => {
      const { name } = traces[curveNumber].meta;
      hidden.delete(name) || hidden.add(name);
      setTimeout(show);
      return false;
    });
    element.on("plotly_legenddoubleclick", () => false);
  }
}

function showSweep(element, at) {
  const { name, values } = data.labels[at], by = compared() === at ? 0 : compared();
  const isNumeric = values.every((value) => value !== "" && isFinite(value));
  const places = values.map((value) => (isNumeric ? +value : asText(value))), cases = fitting(at, by);
  const traces = [...new Set(cases.map(({ labels }) => labels[by]))].slice(0, MOST_LINES).map((line) => {
    const own = cases.filter(({ labels }) => labels[by] === line), isLevel = own[0].labels[at] === null;
    const points = isLevel ? places.map((x) => [x, ...own[0].value]) : own.map((c) => [places[c.labels[at]], ...c.value]);
    if (isNumeric) points.sort((a, b) => a[0] - b[0]);
    const trace = styled(nameOf(by, line), line), errors = points.map(([, mean, low]) => (low === null ? 0 : mean - low));
    return { ...trace, x: points.map((p) => p[0]), y: points.map((p) => p[1]), mode: isLevel ? "lines" : "lines+markers", error_y: { array: errors, visible: !isLevel } };
  });
  const spansDecades = isNumeric && Math.min(...places) > 0 && Math.max(...places) >= 30 * Math.min(...places);
  const ticks = spansDecades && places.length < 9 ? { tickvals: places } : {};
  chart(element, traces, { title: name, type: spansDecades ? "log" : isNumeric ? "linear" : "category", ...ticks }, data.measure);
}

function showCurves() {
  const [kind, title] = data.curves[curve.value], by = compared(), cases = fitting(by);
  const hasTime = cases.some(({ lines }) => lines?.[`${kind} time`]);
  byId("time").parentNode.hidden = !hasTime;
  const against = hasTime && byId("time").checked ? "time" : "round";
  const drawn = cases.filter(({ lines }) => lines?.[`${kind} ${against}`]).slice(0, MOST_LINES);
  const traces = drawn.flatMap(({ labels, lines }) => {
    const [x, mean, low, high] = lines[`${kind} ${against}`], trace = styled(nameOf(by, labels[by]), labels[by]);
    const edge = { ...trace, x, mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
    return [{ ...edge, y: low }, { ...edge, y: high, fill: "tonexty", fillcolor: trace.line.color + "30" }, { ...trace, x, y: mean, mode: "lines" }];
  });
  if (kind === "regret" && against === "round" && drawn[0]?.random) {
    const [x, y] = drawn[0].random;
    traces.push({ ...styled("random play"), x, y, mode: "lines", line: { color: "#444", dash: "dash", width: 1 } });
  }
  const ends = drawn.map(({ lines }) => lines[`${kind} ${against}`][0].at(-1));
  const isLog = kind === "simple-regret" || Math.max(...ends) > 20 * Math.min(...ends);
  chart(byId("curves"), traces, { title: against === "time" ? "simulated time" : "round", type: isLog ? "log" : "linear" }, title);
  byId("curve-title").textContent = `${title[0].toUpperCase()}${title.slice(1)} over time`;
  const left = cases.length - drawn.length, seeds = Math.max(0, ...drawn.map((c) => c.seeds));
  byId("curve-note").textContent = (seeds ? `${seeds} seeds${setting(by) && ", with " + setting(by)}.` : "") +
    (left ? ` ${left} not drawn: the agent has no such curve, or the study is too large to hold them all.` : "");
}

function showPlaces() {
  const [one] = fitting();
  byId("places").hidden = !one?.dots;
  if (!one?.dots) return;
  const { axes, best, picture } = data.shared[one.world], along = Math.min(+axis.value, axes.length - 1);
  const traces = [{ x: one.dots[0], y: one.dots[1 + along], mode: "markers", name: "pull", marker: { size: 4, opacity: 0.45 } }];
  if (best) traces.push({ x: [0, Math.max(...one.dots[0])], y: [best[along], best[along]], mode: "lines", name: "best", line: { color: COLORS[3], dash: "dash", width: 1 } });
  byId("partition-part").hidden = !one.cellCount;
  draw(byId("pulls"), traces, { height: 280, showlegend: false, xaxis: { title: "round" }, yaxis: armAxis(axes[along]) });
  Plotly.Plots.resize(byId("pulls"));
  byId("pulls-title").textContent = `Where ${nameOf(0, one.labels[0])} pulled`;
  byId("pulls-note").textContent = "A sample of the pulls." + (best ? " The dashed line is the best fixed arm." : "");
  if (one.cellCount) showPartition(one, axes, picture);
}

function showPartition({ cells, heights, cellCount }, axes, picture) {
  const [lower, upper] = cells ?? [[[]], [[]]], isLine = axes.length === 1, traces = [];
  const corners = lower[0].map((left, at) => [left, upper[0][at], ...(isLine ? [0, heights?.[at] ?? 1] : [lower[1][at], upper[1][at]])]);
  if (picture && isLine) traces.push({ x: picture[0][0], y: picture[1], mode: "lines", name: "mean", line: { color: "#222", width: 1.5 } });
  if (picture && !isLine) traces.push({ type: "heatmap", x: picture[0][0], y: picture[0][1], z: picture[1], transpose: true, colorscale: FIELD, showscale: false, name: "mean" });
  traces.push(boxes(corners, { yaxis: isLine ? "y2" : "y", fillcolor: isLine ? "#1f77b426" : "#0000", line: { color: isLine ? COLORS[0] : "#222", width: 0.7 } }));
  const yaxis = isLine ? { title: `mean ${data.reward}`, visible: Boolean(picture) } : armAxis(axes[1]);
  draw(byId("partition"), traces, { height: 280, showlegend: false, xaxis: armAxis(axes[0]), yaxis, yaxis2: { overlaying: "y", range: [0, 1], visible: false } });
  byId("partition-note").textContent = !cells ? `Its ${cellCount} cells are too many to draw here.` :
    `The first seed's ${cellCount} active cells` + (picture ? `, over the mean ${data.reward} averaged over time.` : ".") +
    (heights ? " A cell's height is its density of probability." : "") + (picture && !isLine ? " Darker is higher." : "");
}

// Of the chosen agent, or if that does not learn, of the first that does.
function showProfiles() {
  const one = [...fitting(), ...fitting(0)].find(({ profiles }) => profiles), charts = byId("profiles");
  if (!charts) return;
  byId("profiles-part").hidden = !one;
  if (!one) return;
  byId("profiles-title").textContent = `The ${data.reward} as learned by ${nameOf(0, one.labels[0])}`;
  [...charts.children].forEach(Plotly.purge);
  charts.replaceChildren(...one.profiles.map(() => document.createElement("div")));
  one.profiles.forEach((profile, at) => showProfile(charts.children[at], profile));
}

function showProfile(element, { axis, learner, is_line, x, mean, low, high, pulls, chosen, today, shown }) {
  const [places, means, counts] = pulls, most = Math.max(...counts), color = COLORS[0];
  const sizes = counts.map((count) => 4 + 12 * Math.sqrt(count / most));
  const dots = { x: places, y: means, mode: "markers", name: "pulls", text: counts.map((count) => `${count} pulls`), marker: { size: sizes, color: "#7f7f7f", opacity: 0.4 } };
  const edge = { x, mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
  const band = is_line ? [{ ...edge, y: low }, { ...edge, y: high, fill: "tonexty", fillcolor: color + "30" }] : [];
  const bars = { array: high.map((top, at) => top - mean[at]), arrayminus: low.map((bottom, at) => mean[at] - bottom), visible: !is_line };
  const estimate = { x, y: mean, mode: is_line ? "lines" : "markers", name: "estimate", line: { color }, marker: { color }, error_y: bars };
  const mark = (name, at, line) => (at === null ? [] : [{ x: [at, at], y: shown, mode: "lines", name, line }]);
  const marks = [...mark("recommended", chosen, { color: COLORS[2], width: 2 }), ...mark("today", today, { color: COLORS[3], dash: "dash", width: 2 })];
  const xaxis = { ...armAxis(axis), title: learner ? `${axis.name}, for ${learner}` : axis.name };
  draw(element, [...marks, dots, ...band, estimate], { height: 320, xaxis, yaxis: { title: data.measure, range: [...shown] } });
}

// A swept column is chosen above, which keeps the tables short and narrow.
function showTables() {
  const swept = data.labels.flatMap(({ swept }, at) => (swept ? [at] : []));
  const needless = data.labels.flatMap(({ swept, values }, at) => (at !== compared() && at && (swept || values.length < 2) ? [at] : []));
  for (const row of document.querySelectorAll("tr")) {
    const text = (at) => row.cells[at].textContent;
    row.hidden = row.parentNode.tagName === "TBODY" && swept.some((at) => at !== compared() && text(at) !== "" && text(at) !== nameOf(at, +selects[at].value));
    data.labels.forEach((_, at) => (row.cells[at].hidden = needless.includes(at)));
  }
}

function show() {
  showTables();
  showProfiles();
  byId("charts").hidden = !data.curves.length;
  if (!data.curves.length) return;
  const first = data.labels.findIndex(({ swept }) => swept);
  document.querySelectorAll(".sweep").forEach((element, index) => showSweep(element, first + index));
  showCurves();
  showPlaces();
}

// It opens on a case to which as many swept paths apply as to any.
const applying = ({ labels }) => labels.filter((value) => value !== null).length;
const opening = data.cases.reduce((a, b) => (b.lines && applying(b) > applying(a) ? b : a), data.cases[0]);
opening?.labels.forEach((value, at) => (selects[at].value = value ?? 0));
byId("choices").hidden = !varied.length;
byId("log").onchange = byId("time").onchange = show;
show();
