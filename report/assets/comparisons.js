// The sections that set an area among others.

const MOST_BARS = 40;
const FROM_TFR_ALONE = "These indices are inferred from the TFR alone. They show what usually goes with such a change, not what happened here: only a survey can measure that.";
const NO_AREA = -1;
const MAPPED = [...new Set((DATA.map?.objects?.areas.geometries ?? DATA.map?.features ?? []).map((shape) => shape.properties.area))];

// Groups that cover nearly as many areas as any come first, in order of preference.
function byCoverage(rows, keyOf, order) {
  const groups = [...grouped(rows, keyOf).values()].map((members) => ({ members, areas: new Set(members.map((row) => row.area)).size }));
  const most = Math.max(...groups.map((group) => group.areas));
  const sparse = (group) => group.areas < 0.8 * most;
  return groups.sort((a, b) => sparse(a) - sparse(b) || order(a.members[0], b.members[0])).map((group) => group.members);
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
    const shapes = withNames(areas.map(({ number }) => ({ area: number, tfr: byArea.get(number)?.tfr ?? null, chosen: number === area.number })));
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
    const sorted = withNames(members).map((row) => ({ ...row, fall: -row.tfr, chosen: row.area === area.number })).sort((a, b) => b.fall - a.fall);
    const rows = sorted.filter((row, at) => row.chosen || at < MOST_BARS / 2 || at >= sorted.length - MOST_BARS / 2);
    const explained = rows.filter((row) => whole(row) && row.tfr !== 0 && !has(row, "tfr_barely_changed"));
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

function parts(area) {
  const within = area.children.filter(hasData);
  if (hasData(area) || !within.length) return null;
  const rows = within.map((child) => {
    const now = latest(rowsOf("fertility", child, "total"));
    return [NAMES.get(child), now?.year ?? "–", fixed(now?.tfr)];
  });
  return section("Areas within it", "", paragraph("The files have no figures for this area as a whole."), table(["Area", "Latest year", "TFR"], rows));
}
