// The sections on Bongaarts' indices across areas.

const MOST_INFERRED = 10; // shares that follow from the TFR alone are much alike
const MEASURED_ENOUGH = 0.5; // of the areas, for what was measured to come before what is inferred
const FROM_TFR_ALONE = "These indices are inferred from the TFR alone. They show what usually goes with such a change, not what happened here: that takes measured marriage or contraception.";

function causes(area, subgroup) {
  const explained = (row) => row.tfr && (row.remainder != null || Object.keys(FACTORS).every((key) => row[key] != null)) && !has(row, "tfr_barely_changed");
  const inferred = (row) => row.model === "regression";
  const partial = (row) => row.remainder != null;
  const period = (row) => [row.method, row.model, row.year_from, row.year_to].join();
  const measured = [reasonsChoice(area, subgroup), agesChoice(area, subgroup)].filter(Boolean);
  // Nothing is inferred from the TFR where the causes were measured.
  const changes = rowsAcross("change", rankedPeersOf(area, subgroup), subgroup).filter((row) => explained(row) && !(measured.length && inferred(row)));
  const groups = comparable(byCoverage(changes, period, (a, b) => inferred(a) - inferred(b) || partial(a) - partial(b) || rank(a.method) - rank(b.method) || rank(a.model) - rank(b.model), MEASURED_ENOUGH), area);
  if (!groups.length && !measured.length) return null;
  const draw = (all) => () => {
    const rows = ranked(all, area, (row) => -row.tfr, inferred(all[0]) ? MOST_INFERRED : MOST_ROWS);
    return [
      inferred(all[0]) && paragraph(FROM_TFR_ALONE, "warning"),
      chart("Each factor’s share of the change", sharesSpec(rows)),
      note(["A negative share worked the other way.", all.some((row) => has(row, "tfr_from_combined")) && "The whole change is that of the combined estimate.", rows.length < all.length && "Only the areas that fell fastest and slowest are shown."]),
    ];
  };
  const label = ([row]) => `${row.year_from}–${row.year_to}: ${partial(row) ? "Measured in part" : METHODS[row.method][0]}; ${MODELS[row.model]}`;
  return section("Why it changed", "half", ...switchable("Period and method", [...measured, ...groups.map((rows) => [label(rows), draw(rows)])]));
}

// An area that has only a few of the years would shift those boxes without any real change. So would a year
// that only a few areas have.
function withoutLatecomers(rows) {
  const series = [...grouped(rows, (row) => row.area).values()];
  const longest = Math.max(...series.map((years) => years.length));
  const kept = series.filter((years) => years.length >= 0.75 * longest);
  return [...grouped(kept.flat(), (row) => row.year).values()].filter((areas) => areas.length >= 0.75 * kept.length).flat();
}

function spread(area) {
  if (rowsOf("births", area, "total").length) return null; // nothing need be inferred where births are registered
  const pool = area.children.length ? descendants(area).filter((each) => each.ranked) : peersOf(area);
  const fromPer1000 = (row) => ({ ...row, ...Object.fromEntries(INDICES.map((index) => [index, row[index] == null ? null : row[index] / 1000])) });
  const levels = grouped(rowsAcross("indices", pool, "total").map(fromPer1000), (row) => AREAS[row.area].level);
  const groups = [...levels.values()]
    .sort((a, b) => b.length - a.length)
    .flatMap((rows) => byCoverage(rows, (row) => row.method, (a, b) => rank(a.method) - rank(b.method)))
    .map(withoutLatecomers)
    .map((rows) => ({ rows, areas: new Set(rows.map((row) => row.area)).size, years: new Set(rows.map((row) => row.year)).size }))
    .filter((group) => group.areas >= 3)
    .sort((a, b) => (a.years === 1) - (b.years === 1));
  if (!groups.length) return null;
  const label = ({ rows, areas }) => `${areas} ${AREAS[rows[0].area].level.replace(/y$/, "ie")}s: ${METHODS[rows[0].method][0]}`;
  const draw = ({ rows }) => () => sideBySide(INDICES.map((index) => chart(FACTORS[index][0], boxSpec(rows, index))));
  const explanation = "An index of 1 means that the factor does not hold fertility down, and 0.5 that it halves it. Boxes hold the middle half of the areas, and lines the whole range. These indices are inferred from the TFR alone.";
  return section("How areas differ, year by year", "", paragraph(explanation), ...switchable("Areas and method", groups.map((group) => [label(group), draw(group)])));
}
