// The sections on child mortality, and on how a census's births agree with its parities.

const MORTALITY_METHODS = {
  brass: ["Children born and surviving", "#3c8d5a"],
  birth_history: ["Survey birth histories", "#c2492f"],
  reported: ["As reported", "#1c2b36"],
};

function mortalitySpec(rows) {
  const values = rows.map((row) => ({ ...row, kind: MORTALITY_METHODS[row.method][0], series: row.source + row.method }));
  const [colours] = looksOf(MORTALITY_METHODS, values);
  const y = (field) => number(field, "Deaths before age 5, per 1,000 births", { axis: { tickCount: 6 } });
  const tooltip = [category("kind", "Figure"), category("source", "Source"), number("date", "Date", { format: ".1f" }), number("q5", "Per 1,000")];
  return {
    height: 260,
    data: { values },
    encoding: { x: dateAxis(), y: y("q5"), detail: { field: "series" }, color: category("kind", null, { scale: colours, legend: { columns: 2, symbolType: "circle" } }) },
    layer: [
      { mark: { type: "line", strokeWidth: 1.5 } },
      { transform: [{ filter: "isValid(datum.margin)" }, { calculate: "max(0, datum.q5 - datum.margin)", as: "low" }, { calculate: "datum.q5 + datum.margin", as: "high" }], mark: "rule", encoding: { y: y("low"), y2: { field: "high" } } },
      { mark: { type: "circle", opacity: 1 }, encoding: { size: { condition: { test: "datum.method === 'reported'", value: 14 }, value: 55 }, tooltip } },
    ],
  };
}

function mortality(area, subgroup) {
  const rows = rowsOf("mortality", area, subgroup);
  if (!rows.length) return null;
  const notes = [
    rows.some((row) => row.margin != null) && "Bars allow for chance alone.",
    rows.some((row) => row.method === "brass") && "Each point from children born and surviving is for one age group of mothers, by Brass’s method. Mothers under 20 are left out, since their children die more often.",
  ];
  return section("How many children die", "half", chart("Under-five mortality", mortalitySpec(rows)), note(notes));
}

function ratiosSpec(rows) {
  const values = rows.map((row) => ({ ...row, ages: `${row.age}–${row.age + 4}`, census: `${row.year}: ${row.source}` }));
  return {
    height: 220,
    layer: [
      { data: { values: [{ ratio: 1 }] }, mark: { type: "rule", color: "#8795a0", strokeDash: [4, 4] }, encoding: { y: number("ratio", "P/F") } },
      {
        data: { values },
        mark: { type: "line", point: true },
        encoding: {
          x: { field: "ages", type: "ordinal", title: "Women’s age", axis: { labelAngle: 0 } },
          y: number("ratio", "P/F", { scale: { zero: false }, axis: { tickCount: 5 } }),
          color: category("census", null, { scale: { range: [ACCENT, CHOSEN, "#3c8d5a", "#8a5fb0", "#d9a441"] } }),
          tooltip: [category("census", "Source"), category("ages", "Age"), number("ratio", "P/F")],
        },
      },
    ],
  };
}

function lastYearsBirths(area, subgroup) {
  const ratios = rowsOf("ratios", area, subgroup);
  if (!ratios.length) return null;
  const rates = rowsOf("fertility", area, subgroup);
  const censuses = [...grouped(ratios, (row) => `${row.year} ${row.source}`).values()].map(([first]) => first);
  const methods = { recent_births: "As reported", pf_ratio: "P/F ratio", gompertz: "Gompertz", combined: "Combined" };
  const tfr = ({ year, source }, method) => rates.find((row) => row.year === year && row.method === method && (isCombined(row) || row.source === source))?.tfr;
  const fell = [...new Set(censuses.filter((row) => has(row, "fertility_fell")).map((row) => row.year))];
  return section(
    "Do last year’s births add up?",
    "half",
    chart("Children ever born, over last year’s births cumulated", ratiosSpec(ratios)),
    note(["At 1 the two agree. A level line above 1 means that births were left out, and a rising one that fertility has fallen."]),
    table(["TFR", ...Object.values(methods)], censuses.map((census) => [census.year, ...Object.keys(methods).map((method) => fixed(tfr(census, method)))])),
    fell.length > 0 && paragraph(`The ratios rise in ${listOf(fell.map(String))}, so the P/F and Gompertz figures are probably too high.`, "warning"),
  );
}
