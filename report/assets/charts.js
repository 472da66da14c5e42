// Drawing charts, with buttons to save each.

const THEME = {
  font: "system-ui, Helvetica, Arial, sans-serif",
  view: { stroke: null },
  axis: { labelColor: "#566672", titleColor: "#566672", titleFontWeight: "normal", labelFontSize: 12, titleFontSize: 12, labelPadding: 5, titlePadding: 8, gridColor: "#eef1f3", domainColor: "#c5ced4", tickColor: "#c5ced4" },
  legend: { orient: "bottom", title: null, labelFontSize: 12, labelLimit: 260, labelColor: "#1c2b36", symbolOpacity: 1 },
};
const NARROW = 500; // pixels, below which two legends do not fit side by side

let waiting = [];
let views = [];

// `rows` are saved as CSV, where they are not simply the specification's own.
function chart(title, spec, onClick, rows) {
  const target = element("div", { className: "chart" });
  const caption = element("figcaption", {}, "Save as");
  const csv = csvOf(rows ?? rowsDrawnBy(spec)); // now, since drawing adds fields to them
  waiting.push(async () => {
    if (!target.isConnected) return;
    const config = target.clientWidth < NARROW ? { ...THEME, legend: { ...THEME.legend, layout: { bottom: { direction: "vertical" } } } } : THEME;
    const whole = { width: target.clientWidth, autosize: { type: "fit-x", contains: "padding" }, background: "white", config, description: title, ...spec };
    const { view } = await vegaEmbed(target, whole, { renderer: "svg", actions: false });
    views.push(view);
    if (onClick) view.addEventListener("click", (_, item) => item?.datum && onClick(item.datum));
    caption.append(...saveButtons(title, view, csv));
  });
  return element("figure", {}, element("h3", {}, title), target, caption);
}

// A chart takes its width from the page, so it is drawn once it is in place.
async function drawCharts() {
  document.body.dataset.ready = "no";
  await Promise.all(waiting.splice(0).map((draw) => draw()));
  document.body.dataset.ready = "yes";
}

function discardCharts() {
  waiting = [];
  for (const view of views.splice(0)) view.finalize();
}
