// The report's sections. Each takes an area and a subgroup, and returns nothing where it has nothing to show.

const MOST_BARS = 40;
const FROM_TFR_ALONE = "These indices are inferred from the TFR alone. They show what usually goes with such a change, not what happened here: only a survey can measure that.";
const NO_AREA = -1;
const MAPPED = [...new Set((DATA.map?.objects?.areas.geometries ?? DATA.map?.features ?? []).map((shape) => shape.properties.area))];

const paragraph = (text, className = "") => element("p", { className }, text);
const section = (title, className, ...content) => element("section", { className }, element("h2", {}, title), ...content);
const sideBySide = (charts, more = "") => element("div", { className: `side-by-side ${more}` }, charts);

// `choices` are [label, function that makes the content]; the first is shown.
function switchable(description, choices) {
  const content = element("div", {}, choices[0][1]());
  const menu = element("select", { ariaLabel: description }, choices.map(([label], at) => new Option(label, at)));
  menu.onchange = () => {
    content.replaceChildren(...[choices[menu.value][1]()].flat().filter(Boolean));
    drawCharts();
  };
  return [choices.length > 1 ? menu : paragraph(choices[0][0], "note"), content];
}

function rowsAcross(name, areas, subgroup) {
  const repeated = grouped(areas, (area) => area.name);
  return areas.flatMap((area) => {
    const label = repeated.get(area.name).length > 1 ? `${area.name} (${area.id})` : area.name;
    return rowsOf(name, area, subgroup).map((row) => ({ ...row, name: label, area: area.number }));
  });
}

// Groups that cover nearly as many areas as any come first, in order of preference.
function byCoverage(rows, keyOf, order) {
  const groups = [...grouped(rows, keyOf).values()].map((members) => ({ members, areas: new Set(members.map((row) => row.area)).size }));
  const most = Math.max(...groups.map((group) => group.areas));
  const sparse = (group) => group.areas < 0.8 * most;
  return groups.sort((a, b) => sparse(a) - sparse(b) || order(a.members[0], b.members[0])).map((group) => group.members);
}

function headline(area, subgroup) {
  const [preferred] = rowsOf("preferred", area, subgroup);
  const series = rowsOf("fertility", area, subgroup);
  const now = preferred && series.find((row) => ["source", "method", "year"].every((name) => row[name] === preferred[name]));
  const [change] = rowsOf("change", area, subgroup).filter((row) => row.tfr != null).sort((a, b) => rank(a.method) - rank(b.method) || rank(a.model) - rank(b.model));
  const use = latest(rowsOf("determinants", area, subgroup).filter((row) => (row.cpr ?? row.modern) != null));
  const plan = latest(rowsOf("plans", area, subgroup).filter((row) => row.status === "attainable"));
  const figure = (label, value, detail) => element("div", { className: "figure" }, element("span", {}, label), element("strong", {}, value), element("span", {}, detail));
  const sentences = [
    now && `At the rates of the period to ${now.year}, a woman here would have ${now.tfr.toFixed(1)} children.`,
    now?.flags?.includes("benchmark_extrapolated") && "That assumes the area has kept its place against its neighbours since the census.",
    change && `From ${change.year_from} to ${change.year_to}, fertility ${change.tfr <= 0 ? "fell" : "rose"} by ${Math.abs(change.tfr).toFixed(1)}% a year.`,
  ];
  return [
    paragraph(sentences.filter(Boolean).join(" "), "lead"),
    element(
      "div",
      { className: "figures" },
      now && figure(`Total fertility rate, ${now.year}`, fixed(now.tfr), METHODS[now.method][0] + (now.low == null ? "" : `; likely ${fixed(now.low)} to ${fixed(now.high)}`)),
      change && figure(`Yearly change, ${change.year_from}–${change.year_to}`, `${change.tfr > 0 ? "+" : "−"}${Math.abs(change.tfr).toFixed(1)}%`, METHODS[change.method][0]),
      use && figure(`Contraceptive use, ${use.year}`, percent(use.cpr ?? use.modern), `Of married women; ${use.cpr == null ? "modern methods" : "any method"}`),
      plan && figure(`Use needed by ${plan.year}`, percent(plan.cpr), `To reach a TFR of ${plan.tfr}`),
    ),
  ];
}

function trends(area, subgroup) {
  const rows = rowsOf("fertility", area, subgroup);
  if (!rows.length) return null;
  const jagged = rows.some((row) => row.method === "reverse_survival") ? " Single census years zigzag because children’s ages are misreported." : "";
  return section("How fertility has changed", "half", rows.some((row) => row.low != null) && paragraph(`Shading and bars are 95% intervals.${jagged}`), chart("Total fertility rate, by method", trendSpec(rows)));
}

function map(area, subgroup) {
  const mapped = (within) => [within, ...descendants(within)].filter((each) => MAPPED.includes(each.number));
  const frame = [area, ...ancestors(area).reverse()].find((each) => mapped(each).length > 1);
  if (!frame) return null;
  const areas = mapped(frame);
  const extrapolated = (row) => Boolean(row.flags?.includes("benchmark_extrapolated"));
  const groups = byCoverage(rowsAcross("fertility", areas, subgroup), (row) => row.method + row.year, (a, b) => extrapolated(a) - extrapolated(b) || rank(a.method) - rank(b.method) || b.year - a.year);
  if (!groups.length) return null;
  const draw = (rows) => () => {
    const byArea = new Map(rows.map((row) => [row.area, row]));
    const shapes = areas.map(({ number, name }) => ({ area: number, name, tfr: byArea.get(number)?.tfr ?? null, chosen: number === area.number }));
    if (!frame.parent) shapes.push({ area: NO_AREA, name: "No data", tfr: null, chosen: false });
    return chart(`Total fertility rate across ${frame.name}, ${rows[0].year}`, mapSpec(shapes), (shape) => shape.tfr != null && goTo(AREAS[shape.area]));
  };
  return section("Where it is highest", "half", ...switchable("Method and year", groups.map((rows) => [`${rows[0].year}: ${METHODS[rows[0].method][0]}`, draw(rows)])));
}

function causes(area, subgroup) {
  const all = rowsAcross("change", [...new Set([area, ...neighbours(area)])], subgroup).filter((row) => row.tfr != null);
  const whole = (row) => Object.keys(FACTORS).every((key) => row[key] != null);
  const period = (row) => [row.method, row.model, row.year_from, row.year_to].join();
  // Neighbours are shown only for periods that the area itself has.
  const own = new Set(all.filter((row) => row.area === area.number || area.children.length).map(period));
  const groups = byCoverage(all.filter((row) => own.has(period(row))), period, (a, b) => whole(b) - whole(a) || rank(a.method) - rank(b.method) || rank(a.model) - rank(b.model));
  if (!groups.length) return null;
  const draw = (members) => () => {
    const sorted = members.map((row) => ({ ...row, fall: -row.tfr, chosen: row.area === area.number })).sort((a, b) => b.fall - a.fall);
    const rows = sorted.filter((row, at) => row.chosen || at < MOST_BARS / 2 || at >= sorted.length - MOST_BARS / 2);
    const explained = rows.filter((row) => whole(row) && row.tfr !== 0 && !row.flags?.includes("tfr_barely_changed"));
    return [
      members[0].model === "regression" && paragraph(FROM_TFR_ALONE, "warning"),
      members[0].method === "benchmarked" && paragraph("Benchmarked areas take most of their trend from the series above them, so they differ less here than they may in fact.", "note"),
      rows.length < sorted.length && paragraph(`The fastest and slowest of ${sorted.length} areas.`, "note"),
      sideBySide([
        chart("Pace of decline", paceSpec(rows), (row) => goTo(AREAS[row.area])),
        explained.length > 0 && chart("What accounts for it (a negative share worked the other way)", sharesSpec(explained)),
      ]),
    ];
  };
  const label = (row) => `${row.year_from}–${row.year_to}: ${METHODS[row.method][0]}; ${MODELS[row.model]}`;
  return section("How fast it fell, and why", "", ...switchable("Period and method", groups.map((rows) => [label(rows[0]), draw(rows)])));
}

// An area that has only a few of the years would shift those boxes without any real change.
function withoutLatecomers(rows) {
  const series = [...grouped(rows, (row) => row.area).values()];
  const longest = Math.max(...series.map((years) => years.length));
  return series.filter((years) => years.length >= 0.75 * longest).flat();
}

function spread(area) {
  const pool = area.children.length ? descendants(area) : neighbours(area);
  const levels = grouped(rowsAcross("indices", pool, "total"), (row) => AREAS[row.area].level);
  const groups = [...levels.values()]
    .sort((a, b) => b.length - a.length)
    .flatMap((rows) => byCoverage(rows, (row) => row.method, (a, b) => rank(a.method) - rank(b.method)))
    .map(withoutLatecomers)
    .map((rows) => ({ rows, areas: new Set(rows.map((row) => row.area)).size, years: new Set(rows.map((row) => row.year)).size }))
    .filter((group) => group.areas >= 3)
    .sort((a, b) => (a.years === 1) - (b.years === 1));
  if (!groups.length) return null;
  const label = ({ rows, areas }) => `${areas} ${AREAS[rows[0].area].level.replace(/y$/, "ie")}s: ${METHODS[rows[0].method][0]}`;
  const draw = ({ rows }) => () => sideBySide(INDICES.map((index) => chart(FACTORS[index][0], boxSpec(rows, index))), "four");
  const explanation = "An index of 1 means that the factor does not hold fertility down, and 0.5 that it halves it. Boxes hold the middle half of the areas, and lines the whole range. These indices are inferred from the TFR alone.";
  return section("How areas differ, year by year", "", paragraph(explanation), ...switchable("Areas and method", groups.map((group) => [label(group), draw(group)])));
}

function measured(area, subgroup) {
  const rounds = rowsOf("determinants", area, subgroup).sort((a, b) => a.year - b.year);
  const models = [...grouped(rowsOf("measured", area, subgroup), (row) => row.model)].sort(([a], [b]) => rank(a) - rank(b));
  if (!models.length) return null;
  const columns = [
    ["Married", (row) => row.married, percent],
    ["Use a method", (row) => row.cpr, percent],
    ["Modern method", (row) => row.modern, percent],
    ["Months protected after a birth", (row) => row.ppi, (value) => fixed(value, 1)],
  ].filter(([, value]) => rounds.some((row) => value(row) != null));
  const figures = table(["Year", "Source", ...columns.map(([name]) => name)], rounds.map((row) => [row.year, row.source, ...columns.map(([, value, format]) => format(value(row)))]));
  const draw = (rows) => () => chart("How far each factor holds fertility down", measuredSpec([...grouped(rows, (row) => row.year).values()].map(([first]) => first)));
  const choices = models.map(([model, rows]) => [`Bongaarts’ ${MODELS[model]}`, draw(rows)]);
  return section("What surveys measured", "half", ...switchable("Model", choices), rounds.length > 0 && figures);
}

function ages(area, subgroup) {
  const censuses = rowsOf("pyramids", area, subgroup).reverse();
  if (!censuses.length) return null;
  const heaping = ({ whipple, myers }) =>
    whipple == null
      ? "Without single ages, heaping cannot be measured."
      : `Adults gave an age ending in 0 or 5 about ${(whipple / 100).toFixed(2)} times as often as chance would (Whipple’s index ${whipple}, Myers’ ${fixed(myers, 1)}).`;
  const draw = (census) => () => [paragraph(heaping(census), "note"), chart(`Population by age and sex, ${census.year}`, pyramidSpec(census))];
  return section("How well ages were reported", "half", ...switchable("Census", censuses.map((census) => [`Census of ${census.year}`, draw(census)])));
}

function plans(area, subgroup) {
  const areas = [area, ...area.children];
  const effort = (row) => ({ already_met: -1, unattainable: 2 })[row.status] ?? row.cpr - row.base_cpr;
  const rows = rowsAcross("plans", areas, subgroup).sort((a, b) => (b.area === area.number) - (a.area === area.number) || a.scenario.localeCompare(b.scenario) || a.year - b.year || effort(b) - effort(a));
  if (!rows.length) return null;
  const verdict = (row) =>
    ({
      attainable: `Needs ${(100 * (row.cpr - row.base_cpr)).toFixed(1)} points more`,
      already_met: "Already met",
      unattainable: `Out of reach: the lowest TFR is ${fixed(row.lowest)}`,
      projected: "Projected from the use given",
    })[row.status];
  const counted = rows.some((row) => row.users != null);
  const cells = (row) => [
    row.name, row.scenario, `${row.base_year} → ${row.year}`, `${fixed(row.base_tfr)} → ${fixed(row.tfr)}`,
    percent(row.base_cpr) + (row.status === "already_met" ? "" : ` → ${percent(row.cpr)}`),
    ...(counted ? [row.users?.toLocaleString("en") ?? "–"] : []), verdict(row),
  ];
  const birthRates = rowsAcross("birth_rates", areas, subgroup).map((row) =>
    paragraph(
      `${row.name}, ${row.year}: with this TFR target the crude birth rate can be ${row.low} to ${row.high}, so its target of ${row.target} ${row.target < row.low ? "cannot" : "can"} be met.`,
      row.target < row.low ? "warning" : "note",
    ),
  );
  return section("What the targets would take", "", table(["Area", "Scenario", "Years", "TFR", "Contraceptive use", ...(counted ? ["Users"] : []), "Verdict"], rows.map(cells)), birthRates);
}

function flagsOf(area, subgroup) {
  const rows = ["fertility", "measured", "determinants", "change", "plans", "pyramids"].flatMap((name) => rowsOf(name, area, subgroup));
  return new Set(rows.flatMap((row) => row.flags?.split("; ") ?? []));
}

function cautions(area, subgroup) {
  const flags = flagsOf(area, subgroup);
  const meanings = Object.entries(DATA.meanings).filter(([name]) => flags.has(name));
  if (!meanings.length) return null;
  return section("What to keep in mind", "", paragraph("Each applies to at least one figure for this area."), element("ul", {}, meanings.map(([, text]) => element("li", {}, text))));
}

function parts(area) {
  const within = area.children.filter(hasData);
  if (hasData(area) || !within.length) return null;
  const rows = within.map((child) => {
    const now = latest(rowsOf("fertility", child, "total"));
    return [child.name, now?.year ?? "–", fixed(now?.tfr)];
  });
  return section("Areas within it", "", paragraph("The files have no figures for this area as a whole."), table(["Area", "Latest year", "TFR"], rows));
}
