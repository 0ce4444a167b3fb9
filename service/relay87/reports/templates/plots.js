// Draws each figure of plots.py. Those far down a long report wait until they are near, or printed.

const AT_ONCE = 8, MOST_MARKED_SAMPLES = 120;
const ARRAYS = { float32: Float32Array, float64: Float64Array };
const STYLE = {
  font: { family: 'system-ui, "Segoe UI", "Liberation Sans", sans-serif', size: 11.5, color: "#1d2733" },
  margin: { l: 44, r: 8, t: 34, b: 42 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0, bgcolor: "#fff0" },
  hoversubplots: "axis",
  hoverlabel: { namelength: -1 },
  dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must still scroll the page
};
const TOOLS = {
  responsive: true,
  displaylogo: false,
  displayModeBar: true,
  showTips: false,
  typesetMath: false, // a name may hold dollar signs
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "resetScale2d"]],
};

function draw(figure) {
  const plot = figure.lastChild;
  if (plot.data) return;
  const arrays = JSON.parse(figure.firstChild.text).map(
    ([kind, text]) => new ARRAYS[kind](Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer),
  );
  const { data, layout } = JSON.parse(figure.dataset.figure, (_, value) => (value?.array >= 0 ? arrays[value.array] : value));
  fit(data, layout);
  Plotly.newPlot(plot, data, { ...structuredClone(STYLE), ...layout }, TOOLS);
  plot.on("plotly_relayout", () => {
    if (plot.layout.hovermode !== "x") return;
    fit(plot.data, plot.layout);
    Plotly.react(plot, plot.data, plot.layout);
  });
}

// Marks single samples where there is room, and scales each panel that asks for it to what is in view.
function fit(data, layout) {
  const [from, to] = layout.xaxis.range ?? [-Infinity, Infinity], reaches = { ...layout.meta };
  for (const trace of data.filter((each) => each.meta === "samples")) {
    const seen = trace.y.filter((y, place) => trace.x[place] >= from && trace.x[place] <= to && isFinite(y));
    trace.mode = seen.length <= MOST_MARKED_SAMPLES ? "lines+markers" : "lines";
    if (trace.yaxis in reaches) reaches[trace.yaxis] = seen.reduce((most, y) => Math.max(most, Math.abs(y)), reaches[trace.yaxis]);
  }
  for (const [axis, reach] of Object.entries(reaches)) {
    Object.assign(layout[axis.replace("y", "yaxis")], { range: [-1.08 * reach, 1.08 * reach], autorange: false });
  }
}

const figures = [...document.querySelectorAll("figure.plot")];
const watcher = new IntersectionObserver((seen) => seen.forEach((each) => each.isIntersecting && draw(each.target)), { rootMargin: "1000px" });
figures.forEach((figure, place) => (place < AT_ONCE ? draw(figure) : watcher.observe(figure)));
addEventListener("beforeprint", () => figures.forEach(draw));
matchMedia("print").addEventListener("change", () => {
  for (const { lastChild: plot } of figures) if (plot.data) Plotly.relayout(plot, { autosize: true });
});
