// The sections that rank areas, by their TFR and by its change.

const openArea = (row) => AREAS[row.area] && goTo(AREAS[row.area]);

// `expected` is how many areas have a figure for some year or other.
function rankingNotes(shown, all, expected) {
  const lacking = expected - all.length;
  return [
    shown.some((row) => row.low != null) && "Lines are 95% intervals: where they overlap much, the order is not certain.",
    shown.some((row) => standing(row) === "extrapolated") && "Hollow points reach outside the area’s own data.",
    shown.length < all.length && "The middle of the list is left out.",
    lacking > 0 && `${lacking} other ${lacking === 1 ? "area has" : "areas have"} no such figure.`,
  ];
}

function verySmallNote(area, subgroup) {
  const isVerySmall = (each) => toldIn(presentLevel(each, subgroup)).includes("very_small_area");
  if (isGrouping(area)) return false;
  const count = (area.children.length ? area : (area.parent ?? area)).children.filter(isVerySmall).length;
  return count > 0 && `${count} very small ${count === 1 ? "area is" : "areas are"} not ranked.`;
}

const areasIn = (groups) => new Set(groups.flat().map((row) => row.area)).size;
const withStanding = (rows) => rows.map((row) => ({ ...row, own: standing(row) === "own" }));

function ranking(area, subgroup) {
  const groups = comparable(levelsAcross(rankedPeersOf(area, subgroup), subgroup), area).filter((rows) => rows.some((row) => row.area !== area.number));
  if (!groups.length) return null;
  const draw = (all) => () => {
    const rows = ranked(withStanding(all), area, (row) => row.tfr);
    const title = `${has(all[0], "projected") ? "Projected total" : "Total"} fertility rate, ${all[0].year}`;
    return [chart(title, rankingSpec(rows, "Births per woman", ".2f"), openArea), note([...rankingNotes(rows, all, areasIn(groups)), verySmallNote(area, subgroup)])];
  };
  return section("How areas rank", "half", ...switchable("Method and year", groups.map((rows) => [levelLabel(rows), draw(rows)])));
}

function pace(area, subgroup) {
  const period = (row) => [row.method, row.year_from, row.year_to].join();
  const peers = rankedPeersOf(area, subgroup);
  const ofSeries = peers.filter((each) => combinedOf(each, subgroup).length).map((each) => presentPace(each, subgroup)).filter(Boolean);
  const ofOtherMethods = rowsAcross("change", peers, subgroup).filter((row) => row.tfr != null && !isCombined(row));
  const everyModel = [...ofSeries, ...ofOtherMethods.sort((a, b) => (a.low == null) - (b.low == null))];
  const changes = [...grouped(everyModel, (row) => `${row.area},${period(row)}`).values()].map(([first]) => first);
  const groups = comparable(byCoverage(changes, period, (a, b) => rank(a.method) - rank(b.method)), area)
    .filter((rows) => rows.some((row) => row.area !== area.number))
    .sort((a, b) => isCombined(b[0]) - isCombined(a[0]));
  if (!groups.length) return null;
  const draw = (all) => () => {
    const falls = all.map((row) => ({ ...row, low: row.high == null ? null : -row.high, high: row.low == null ? null : -row.low }));
    const rows = ranked(withStanding(falls), area, (row) => -row.tfr);
    const borrowed = all.some((row) => row.method === "benchmarked" || row.basis === "follows parent");
    return [
      chart(`Pace of decline, ${all[0].year_from}–${all[0].year_to}`, rankingSpec(rows, "Fall in the TFR, % a year", ".1f", true), openArea),
      note([...rankingNotes(rows, all, areasIn([changes])), borrowed && "Areas that borrow their trend differ less here than they may in fact."]),
    ];
  };
  const label = ([row]) => `${row.year_from}–${row.year_to}: ${METHODS[row.method][0]}`;
  return section("How fast it fell", "half", ...switchable("Period and method", groups.map((rows) => [label(rows), draw(rows)])));
}

// The way on from an area that has no figures of its own.
function parts(area) {
  const within = area.children.filter((child) => hasData(child) || child.children.length);
  if (hasData(area) || !within.length) return null;
  return section("Areas within it", "", element("ul", { className: "columns" }, within.map((child) => element("li", {}, element("a", { href: address(child) }, NAMES.get(child))))));
}
