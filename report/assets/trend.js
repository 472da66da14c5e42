// The section on an area's own fertility over the years.

// The first that the area has is drawn. Single ages come last, as their errors would swamp the chart.
const CENSUS_POINTS = ["reverse_survival_pooled", "child_0_6", "reverse_survival"];

const dated = (row) => ({ ...row, date: row.year + row.offset });

function sourcePoints(rows) {
  const census = CENSUS_POINTS.find((method) => rows.some((row) => row.method === method));
  const kindOf = (row) => (row.method.startsWith("birth_history") || row.surveyed ? "survey" : row.method);
  // Surveys come last, so that they are drawn on top.
  return [census, "recent_births", "pf_ratio", "reported", "survey"].flatMap((kind) => rows.filter((row) => kindOf(row) === kind && !has(row, "projected")).map((row) => ({ ...row, kind: POINTS[kind][0] })));
}

// Runs of years that are drawn alike. The step between two runs takes the less sure one's look.
function stretches(series) {
  const order = Object.keys(STANDINGS);
  const steps = series.length > 1 ? series.slice(1).map((row, at) => [series[at], row]) : [series];
  const found = [];
  for (const step of steps) {
    const [kind] = STANDINGS[order[Math.max(...step.map((row) => order.indexOf(standing(row))))]];
    if (found.at(-1)?.kind === kind) found.at(-1).rows.push(step[1]);
    else found.push({ kind, rows: [...step] });
  }
  return found.flatMap(({ kind, rows }, stretch) => rows.map((row) => ({ ...row, kind, stretch, standing: STANDINGS[standing(row)][0] })));
}

function trends(area, subgroup) {
  const rows = rowsOf("fertility", area, subgroup).map(dated);
  if (!rows.length) return null;
  const series = rows.filter(isCombined);
  const fromParts = area.children.some((child) => combinedOf(child, subgroup).length);
  const combined = () => [
    chart("Total fertility rate", combinedSpec(stretches(series), [...sourcePoints(rows), ...targetsOf(area, subgroup)])),
    note([`The line weighs all the sources together${fromParts ? ", with those of the areas within" : ""}. The band is its 95% interval.`, ...borrowing(area, subgroup)]),
  ];
  const notes = [
    rows.some((row) => row.low != null) && "Shading and bars are 95% intervals.",
    rows.some((row) => row.method === "reverse_survival") && "Single years zigzag where children’s ages are misreported.",
  ];
  const methods = () => [
    chart("Total fertility rate, by method", methodsSpec(rows.filter((row) => !has(row, "projected")))),
    note(notes),
  ];
  const choices = [series.length > 0 && ["Combined estimate and its sources", combined], ["Every method", methods]];
  return section("How fertility has changed", "half", ...switchable("Methods", choices.filter(Boolean)));
}
