// Draws the chosen channels one above the other, and fetches finer readings after each zoom.
"use strict";

const plot = document.getElementById("plot");
const form = document.getElementById("channels");
const exclusion = document.getElementById("exclusion");
const marking = document.getElementById("marking");
const note = document.getElementById("plot-note");
const COLOURS = { line: "#1f5f99", second: "#c26a00", rejected: "#b3261e", grid: "#e6e9ed" };
const SHADES = {
  window: "rgba(31, 95, 153, 0.10)",
  warning: "rgba(226, 140, 0, 0.28)",
  excluded: "rgba(90, 100, 112, 0.30)",
  note: "rgba(138, 79, 158, 0.18)",
};
const PANEL_PX = 150;
let latestRequest = 0;
let span = spanOf(new URLSearchParams(location.search));

function spanOf(query) {
  return query.has("start") && query.has("end") ? [+query.get("start"), +query.get("end")] : null;
}

function dragMode() {
  return marking?.checked ? "select" : "zoom";
}

// Plotly reads tags in any text, and names of columns are the users' own.
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function linesOf(panel, axis, isByMode) {
  return panel.lines.map((line, at) => ({
    x: line.x, y: line.y, yaxis: axis, name: plain(line.name),
    mode: isByMode ? "markers" : line.x.length < 150 ? "lines+markers" : "lines",
    line: { color: at ? COLOURS.second : COLOURS.line, width: 1.2 },
    marker: { size: isByMode ? 8 : 4 },
    hovertemplate: "%{y:.5g}",
  }));
}

function band(mark, axis) {
  return {
    type: "rect", xref: "x", x0: mark.start, x1: mark.end, yref: `${axis} domain`, y0: 0, y1: 1,
    fillcolor: SHADES[mark.kind], layer: "below",
    line: { width: mark.kind === "window" ? 0 : 1.5, color: SHADES[mark.kind] },
  };
}

function figureOf(data) {
  const count = data.panels.length;
  const layout = {
    height: 70 + PANEL_PX * count, margin: { l: 64, r: 12, t: 26, b: 44 },
    font: { family: "inherit", size: 12, color: "#1c2530" },
    showlegend: false, hovermode: "x unified", hoversubplots: "axis",
    dragmode: dragMode(), selectdirection: "h",
    grid: { rows: count, columns: 1, pattern: "coupled", ygap: 0.24 },
    xaxis: { title: { text: data.x_title }, range: span ?? data.extent, showgrid: false, zeroline: false, ticks: "outside" },
    shapes: [], annotations: [],
  };
  const lines = [];
  const named = new Set();
  const isNew = (mark) => named.size < named.add(JSON.stringify(mark)).size;
  data.panels.forEach((panel, at) => {
    const axis = at ? `y${at + 1}` : "y";
    layout[`yaxis${axis.slice(1)}`] = { fixedrange: true, gridcolor: COLOURS.grid, zeroline: false, tickformat: ".6~g" };
    lines.push(...linesOf(panel, axis, data.is_by_mode));
    layout.shapes.push(...panel.marks.map((mark) => band(mark, axis)));
    const place = { yref: `${axis} domain`, showarrow: false };
    layout.annotations.push(
      { ...place, text: `<b>${plain(panel.title)}</b>`, xref: "paper", x: 0, xanchor: "left", y: 1, yanchor: "bottom" },
      ...panel.rejected.map((x) => ({ ...place, text: "▲", x, y: 0, yanchor: "bottom", font: { color: COLOURS.rejected } })),
      ...panel.marks.filter((mark) => mark.label && isNew(mark)).map((mark) => (
        { ...place, text: plain(mark.label), x: mark.start, xanchor: "left", y: 1, yanchor: "top",
          yshift: -13 * Object.keys(SHADES).indexOf(mark.kind), font: { size: 10, color: "#5d6875" } }
      )),
    );
  });
  return { lines, layout };
}

async function draw() {
  const query = new URLSearchParams(new FormData(form));
  if (span) { query.set("start", span[0]); query.set("end", span[1]); }
  history.replaceState(null, "", `?${query}`);
  const request = ++latestRequest;
  let data;
  try {
    const reply = await fetch(`/traces.json?${query}`);
    data = await reply.json();
  } catch {
    data = { error: "The server does not answer. Start `dynolake serve` again." };
  }
  if (request !== latestRequest) return;
  plot.hidden = Boolean(data.error) || !data.panels.length;
  note.textContent = data.error ?? (plot.hidden ? "Choose a channel." : data.note);
  if (plot.hidden) return;
  const isFirst = !plot.data;
  const { lines, layout } = figureOf(data);
  await Plotly.react(plot, lines, layout, {
    responsive: true, displaylogo: false, doubleClick: "autosize", showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]],
  });
  if (isFirst) {
    plot.on("plotly_relayout", zoomed);
    plot.on("plotly_selected", fillExclusion);
  }
}

// Copies the dragged stretch into the form, rounded to what one can point at.
function fillExclusion(selection) {
  if (!selection?.range) return;
  const [start, end, reason] = exclusion.elements["append series.exclude"];
  const [left, right] = plot.layout.xaxis.range;
  const decimals = right - left > 1000 ? 0 : right - left > 100 ? 1 : 2;
  const times = [...selection.range.x].sort((a, b) => a - b);
  [start.value, end.value] = times.map((time) => `${+time.toFixed(decimals)} s`);
  reason.focus({ preventScroll: true });
}

function zoomed(change) {
  if (marking && change.dragmode) marking.checked = change.dragmode === "select";
  if (change["xaxis.autorange"]) span = null;
  else if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) span = [...plot.layout.xaxis.range];
  else return;
  draw();
}

form.addEventListener("change", (event) => event.target.name === "channel" && draw());
form.addEventListener("submit", (event) => event.preventDefault());
document.getElementById("find").addEventListener("input", (event) => {
  const wanted = event.target.value.toLowerCase();
  for (const label of form.querySelectorAll("fieldset label")) {
    label.hidden = !label.textContent.toLowerCase().includes(wanted);
  }
});
marking?.addEventListener("change", () => plot.data && Plotly.relayout(plot, { dragmode: dragMode() }));
document.getElementById("whole").addEventListener("click", () => { span = null; draw(); });
draw();
