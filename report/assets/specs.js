// The Vega-Lite specification of each chart.

const ACCENT = "#0f7ea3", CHOSEN = "#c2492f";
const number = (field, title, more = {}) => ({ field, type: "quantitative", title, ...more });
const category = (field, title, more = {}) => ({ field, type: "nominal", title, ...more });
const palette = (pairs) => ({ domain: pairs.map(([name]) => name), range: pairs.map(([, colour]) => colour) });

const dateAxis = () => number("date", null, { scale: { zero: false, nice: false, padding: 12 }, axis: { labelExpr: "floor(datum.value)", tickMinStep: 1, tickCount: 7, grid: false } });
const tfrAxis = (field) => number(field, "Births per woman", { scale: { zero: false, nice: false, padding: 10 }, axis: { tickCount: 7 } });
const FIGURE_TIPS = [number("tfr", "TFR"), number("low", "95% interval from"), number("high", "to")];

// `looks` are [words, colour, a second mark of the kind]. Those that no row has stay out of the legend.
function looksOf(looks, rows) {
  const used = Object.values(looks).filter(([name]) => rows.some((row) => row.kind === name));
  return [palette(used), palette(used.map(([name, , second]) => [name, second]))];
}

function combinedSpec(line, points) {
  const [lineColours, dashes] = looksOf(STANDINGS, line);
  const [pointColours, shapes] = looksOf(POINTS, points);
  const legend = { direction: "vertical" };
  const lineLegend = { ...legend, symbolType: "stroke", symbolSize: 500, clipHeight: 12, symbolStrokeWidth: 2.5 };
  const band = { y: tfrAxis("low"), y2: { field: "high" }, detail: { field: "stretch" }, color: category("kind", null, { scale: lineColours, legend: null }) };
  const alone = line.length === 1;
  return {
    height: 300,
    data: { values: line },
    encoding: { x: dateAxis(), y: tfrAxis("tfr") },
    resolve: { scale: { color: "independent", shape: "independent", strokeDash: "independent" } },
    layer: [
      { mark: alone ? { type: "rule", strokeWidth: 16, opacity: 0.17 } : { type: "area", opacity: 0.17 }, encoding: band },
      {
        mark: { type: "line", strokeWidth: 2.5 },
        encoding: { detail: { field: "stretch" }, color: category("kind", null, { scale: lineColours, legend: lineLegend }), strokeDash: category("kind", null, { scale: dashes, legend: lineLegend }) },
      },
      // Unseen but for a series of one year: a line has no tooltip for each year.
      { mark: { type: "circle", size: 130, color: STANDINGS.own[1], opacity: Number(alone) }, encoding: { tooltip: [category("standing", "Figure"), category("year", "Year"), ...FIGURE_TIPS] } },
      // A group has no sources of its own, and an empty legend would have no size.
      points.length > 0 && {
        data: { values: points },
        mark: { type: "point", filled: true, size: 75, opacity: 0.9, stroke: "white", strokeWidth: 0.6 },
        encoding: {
          color: category("kind", null, { scale: pointColours, legend }),
          shape: category("kind", null, { scale: shapes, legend }),
          tooltip: [category("kind", "Figure"), category("source", "Source"), category("year", "Period ends"), ...FIGURE_TIPS],
        },
      },
    ].filter(Boolean),
  };
}

function methodsSpec(rows) {
  const methods = Object.keys(METHODS).filter((method) => rows.some((row) => row.method === method));
  const sizes = grouped(rows, (row) => row.source + row.method);
  const values = rows.map((row) => ({ ...row, name: METHODS[row.method][0], series: row.source + row.method, alone: sizes.get(row.source + row.method).length === 1 }));
  const color = category("name", null, { scale: palette(methods.map((method) => METHODS[method])), legend: { columns: 2, symbolType: "circle" } });
  const bounded = "isValid(datum.low)";
  return {
    height: 300,
    data: { values },
    encoding: { x: dateAxis(), color, detail: { field: "series" } },
    layer: [
      { transform: [{ filter: `${bounded} && !datum.alone` }], mark: { type: "area", opacity: 0.13 }, encoding: { y: tfrAxis("low"), y2: { field: "high" } } },
      { transform: [{ filter: `${bounded} && datum.alone` }], mark: { type: "rule", strokeWidth: 1.5 }, encoding: { y: tfrAxis("low"), y2: { field: "high" } } },
      { mark: { type: "line", strokeWidth: 1.8 }, encoding: { y: tfrAxis("tfr") } },
      {
        mark: { type: "circle", opacity: 1 },
        encoding: {
          y: tfrAxis("tfr"),
          size: { condition: { test: "datum.alone", value: 70 }, value: 18 },
          tooltip: [category("name", "Method"), category("source", "Source"), category("year", "Period ends"), ...FIGURE_TIPS],
        },
      },
    ],
  };
}

// Stripes as a gradient, which unlike a pattern is kept when the chart is saved.
function hatching(stripes) {
  // Each is both dark and light, so that it shows on any colour.
  const bands = [[0, 0.72, "rgba(255, 255, 255, 0)"], [0.72, 0.86, "rgba(28, 43, 54, 0.7)"], [0.86, 1, "rgba(255, 255, 255, 0.8)"]];
  const stripe = (at) => bands.flatMap(([from, to, color]) => [from, to].map((edge) => ({ offset: (at + edge) / stripes, color })));
  return { gradient: "linear", x1: 0, y1: 0, x2: 1, y2: 1, stops: Array.from({ length: stripes }, (_, at) => stripe(at)).flat() };
}

function mapSpec(features, shapes) {
  const tooltip = [category("name", "Area"), ...FIGURE_TIPS];
  const edge = shapes.length > 200 ? 0.2 : 0.8;
  return {
    height: shapes.length > 200 ? 400 : 290,
    data: { values: features },
    transform: [{ lookup: "properties.area", from: { data: { values: shapes }, key: "area", fields: ["area", "name", "tfr", "low", "high", "chosen", "hatched"] } }, { filter: "isValid(datum.name)" }],
    projection: { type: "identity", reflectY: true },
    layer: [
      { mark: { type: "geoshape", fill: "#e6e9eb", stroke: "white", strokeWidth: edge } },
      {
        transform: [{ filter: "isValid(datum.tfr)" }],
        mark: { type: "geoshape", stroke: "white", strokeWidth: edge, cursor: "pointer" },
        encoding: { color: number("tfr", "Births per woman", { scale: { scheme: "yellowgreenblue" }, legend: { title: "Births per woman", titleFontWeight: "normal", gradientLength: 200 } }), tooltip },
      },
      { name: "hatching", transform: [{ filter: "datum.hatched" }], mark: { type: "geoshape", fill: hatching(Math.max(4, Math.round(60 / Math.sqrt(shapes.length + 4)))), cursor: "pointer" }, encoding: { tooltip } },
      { transform: [{ filter: "datum.chosen" }], mark: { type: "geoshape", filled: false, stroke: CHOSEN, strokeWidth: 2.5 } },
    ],
  };
}

const barsHeight = (rows) => rows.length * (rows.length > 12 ? 17 : 28);
const areaAxis = (rows) => category("name", null, { sort: rows.map((row) => row.name), axis: { labelLimit: 200, ticks: false, domain: false } });

function rankingSpec(rows, title, format, fromZero = false) {
  const x = (field) => number(field, title, { scale: { zero: fromZero }, axis: { tickCount: 5 } });
  const colour = { condition: { test: "datum.chosen", value: CHOSEN }, value: ACCENT };
  const tooltip = [category("name", "Area"), number("value", title), ...FIGURE_TIPS.slice(1)];
  return {
    height: barsHeight(rows),
    data: { values: rows },
    encoding: { y: areaAxis(rows) },
    layer: [
      { mark: { type: "rule", color: "#eef1f3" } },
      ...(rows.some((row) => row.low != null) ? [{ mark: { type: "rule", strokeWidth: 2, opacity: 0.55 }, encoding: { x: x("low"), x2: { field: "high" }, color: colour } }] : []),
      {
        mark: { type: "point", size: 60, opacity: 1, cursor: "pointer" },
        encoding: { x: x("value"), stroke: colour, fill: { condition: [{ test: "!datum.own", value: "white" }, colour.condition], value: ACCENT }, tooltip },
      },
      { mark: { type: "text", x: "width", dx: 10, align: "left", fontSize: 12, color: "#1c2b36" }, encoding: { text: number("value", title, { format }) } },
    ],
  };
}

function sharesSpec(rows) {
  const looks = { ...FACTORS, remainder: REMAINDER };
  // Where little was measured, an assumed Ca of 1 is no finding.
  const known = (row) => Object.keys(looks).filter((key) => row[key] != null && !(key === "ca" && row.remainder != null && row.ca === 0));
  const values = rows.flatMap((row) => known(row).map((key, order) => ({ area: row.area, name: row.name, order, factor: looks[key][0], share: (100 * row[key]) / row.tfr })));
  return {
    height: barsHeight(rows),
    data: { values },
    mark: "bar",
    encoding: {
      y: areaAxis(rows),
      x: number("share", "Share of the change, %", { axis: { tickCount: 5 } }),
      color: category("factor", null, { scale: palette(Object.values(looks).filter(([name]) => values.some((value) => value.factor === name))), legend: { columns: 2 } }),
      order: { field: "order" },
      tooltip: [category("name", "Area"), category("factor", "Factor"), number("share", "Share, %", { format: ".0f" })],
    },
  };
}

function boxSpec(rows, index) {
  const years = [...new Set(rows.map((row) => row.year))].sort();
  const every = Math.ceil(years.length / 4);
  return {
    height: 190,
    data: { values: rows.map((row) => ({ area: row.area, name: AREAS[row.area].name, year: row.year, value: row[index] })) },
    mark: { type: "boxplot", extent: "min-max", color: FACTORS[index][1], size: Math.max(2, Math.min(30, 140 / years.length)), rule: { color: "#8795a0" } },
    encoding: {
      x: { field: "year", type: "ordinal", title: null, axis: { labelAngle: 0, values: years.filter((_, at) => (years.length - 1 - at) % every === 0) } },
      y: number("value", null, { scale: { zero: false }, axis: { tickCount: 5 } }),
    },
  };
}

function measuredSpec(rows) {
  const values = rows.flatMap((row) =>
    INDICES.filter((index) => row[index] != null && !(index === "ca" && has(row, "abortion_assumed_zero"))).map((index) => ({
      year: row.year, factor: FACTORS[index][0], cut: 1 - row[index], low: row[`${index}_high`] && 1 - row[`${index}_high`], high: row[`${index}_low`] && 1 - row[`${index}_low`],
    })),
  );
  const factors = Object.values(FACTORS).filter(([name]) => values.some((value) => value.factor === name));
  const x = (field) => number(field, "Fertility held down by", { axis: { format: "%", tickCount: 5 } });
  return {
    height: Math.min(360, 20 + 30 * values.length),
    data: { values },
    encoding: { y: { field: "year", type: "ordinal", title: null, axis: { ticks: false } }, yOffset: category("factor", null, { sort: factors.map(([name]) => name) }) },
    layer: [
      { mark: "bar", encoding: { x: x("cut"), color: category("factor", null, { scale: palette(factors), legend: { columns: 2 } }), tooltip: [category("factor", "Factor"), number("cut", "Reduction", { format: ".1%" })] } },
      ...(values.some((value) => value.low != null) ? [{ transform: [{ filter: "isValid(datum.low)" }], mark: { type: "rule", color: "#1c2b36" }, encoding: { x: x("low"), x2: { field: "high" } } }] : []),
    ],
  };
}

function pyramidSpec({ ages, males, females }) {
  const values = ages.flatMap((age, at) => {
    const width = (ages[at + 1] ?? 2 * age - ages[at - 1]) - age;
    const heaped = width === 1 && age > 0 && age % 5 === 0;
    return [["Males", -males[at]], ["Females", females[at]]].map(([sex, people]) => ({
      age, end: age + width, sex: heaped ? `${sex}, ages ending in 0 or 5` : sex, across: people / width, people: Math.abs(people),
    }));
  });
  const colours = [["Males", "#8fc1d4"], ["Males, ages ending in 0 or 5", "#0f6a8a"], ["Females", "#ebb5a6"], ["Females, ages ending in 0 or 5", "#b8452c"]];
  return {
    height: 330,
    data: { values },
    mark: "rect",
    encoding: {
      x: number("across", "People at each year of age", { axis: { labelExpr: "format(abs(datum.value), '~s')", tickCount: 7 } }),
      x2: { datum: 0 },
      y: number("age", "Age", { scale: { nice: false } }),
      y2: { field: "end" },
      color: category("sex", null, { scale: palette(colours.filter(([name]) => values.some((value) => value.sex === name))), legend: { columns: 2 } }),
      tooltip: [number("age", "Age"), number("people", "People", { format: "," })],
    },
  };
}
