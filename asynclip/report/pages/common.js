const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const COLORS = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf"];
const FIELD = [[0, "#ffffe5"], [0.6, "#c7e9b4"], [1, "#5fb8c9"]];

// Plotly reads tags in its labels.
const asText = (label) => String(label).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function draw(element, traces, { height = 340, ...layout }) {
  const axis = (own) => ({ automargin: true, zeroline: false, minorloglabels: "complete", tickangle: 0, nticks: own.type === "log" ? 7 : 0, gridcolor: "#edf0f3", ...own, title: { text: asText(own.title), standoff: 6 } });
  element.style.height = `${height}px`;
  return Plotly.react(element, traces, {
    margin: { l: 45, r: 12, t: 28, b: 40 },
    font: { family: "system-ui, sans-serif", size: 13 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    hoverlabel: { namelength: 40 },
    ...layout,
    xaxis: axis(layout.xaxis),
    yaxis: axis(layout.yaxis),
  }, { responsive: true, displayModeBar: false });
}

function armAxis({ name, range, log, choices }) {
  const ticks = choices.length ? { tickvals: choices.map((_, at) => at), ticktext: choices.map(asText) } : {};
  return { title: name, type: log ? "log" : "linear", range: log ? range.map(Math.log10) : [...range], ...ticks };
}

// Many rectangles as one trace. Each is [left, right, bottom, top].
function boxes(corners, style) {
  const x = corners.flatMap(([left, right]) => [left, right, right, left, left, null]);
  const y = corners.flatMap(([, , bottom, top]) => [bottom, bottom, top, top, bottom, null]);
  return { x, y, mode: "lines", fill: "toself", hoverinfo: "skip", ...style };
}

function addSelect(parent, title, options, onChange) {
  const label = document.createElement("label"), select = document.createElement("select");
  options.forEach((text, at) => select.add(new Option(text, at)));
  select.name = title;
  select.onchange = onChange;
  label.append(title + " ", select);
  label.hidden = options.length < 2;
  parent.append(label);
  return select;
}

for (const head of document.querySelectorAll("th")) {
  head.onclick = () => {
    const body = head.closest("table").tBodies[0], sign = head.ariaSort === "ascending" ? -1 : 1;
    const text = (row) => row.cells[head.cellIndex].textContent;
    const value = (row) => parseFloat(text(row).replace(/,/g, ""));
    const order = (a, b) => isNaN(value(a)) - isNaN(value(b)) || sign * (value(a) - value(b) || text(a).localeCompare(text(b)));
    body.append(...[...body.rows].sort(order));
    for (const other of head.parentNode.cells) other.ariaSort = null;
    head.ariaSort = sign > 0 ? "ascending" : "descending";
  };
}
