"use strict";
const axis = { gridcolor: "#e9edf1", zerolinecolor: "#c3cad3", linecolor: "#c3cad3", automargin: true, title: { standoff: 8 } };
const template = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1c2530" },
    colorway: ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5b6776", "#000000"],
    margin: { l: 64, r: 16, t: 40, b: 48 },
    title: { x: 0, xref: "paper", font: { size: 15 } },
    xaxis: axis,
    yaxis: axis,
  },
};
const buttons = ["zoom2d", "pan2d", "resetScale2d", "toImage"];
const config = { responsive: true, displaylogo: false, doubleClick: "reset", modeBarButtons: [buttons] };

function floats({ bdata }) {
  const text = atob(bdata), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

// After a zoom, plotly gets only the rows in view. It then fits each panel's scale to them, and a long trip stays quick.
function followZoom(plot, lines) {
  plot.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
    const [start, end] = plot.layout.xaxis.range;
    const rows = lines.map(({ x }) => [
      Math.max(x.findLastIndex((time) => time <= start), 0),
      x.findIndex((time) => time >= end) + 1 || x.length,
    ]);
    const inView = (key) => lines.map((line, i) => line[key].subarray(...rows[i]));
    Plotly.restyle(plot, { x: inView("x"), y: inView("y") });
  });
}

async function draw() {
  for (const figure of document.querySelectorAll("figure")) {
    const { data, layout } = JSON.parse(figure.lastElementChild.textContent);
    const plot = figure.firstElementChild;
    const lines = layout.meta === "time" && data.map(({ x, y }) => ({ x: floats(x), y: floats(y) }));
    plot.style.height = `${layout.height ?? 420}px`;
    await Plotly.newPlot(plot, data, { ...layout, template }, config);
    if (lines) followZoom(plot, lines);
  }
  document.body.dataset.drawn = "all";
}

// A plot that was drawn while folded away has no width yet.
document.addEventListener("toggle", () => dispatchEvent(new Event("resize")), true);
draw();
