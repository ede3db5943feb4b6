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
const config = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };

async function draw() {
  for (const figure of document.querySelectorAll("figure")) {
    const { data, layout } = JSON.parse(figure.lastElementChild.textContent);
    figure.firstElementChild.style.height = `${layout.height ?? 420}px`;
    await Plotly.newPlot(figure.firstElementChild, data, { ...layout, template }, config);
  }
  document.body.dataset.drawn = "all";
}

// A plot that was drawn while folded away has no width yet.
document.addEventListener("toggle", () => dispatchEvent(new Event("resize")), true);
draw();
