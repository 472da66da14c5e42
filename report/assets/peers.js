// Choosing the areas, and the one method and period, on which to compare.

const MOST_ROWS = 40;

const hasTfr = (area) => [...SUBGROUPS[area.number]].some((subgroup) => rowsOf("fertility", area, subgroup).length);

// Groupings overlap the regions, so they count only where there are no regions.
function partsOf(area) {
  const ranked = area.children.filter((each) => each.ranked);
  return ranked.some(hasData) ? ranked : area.children.filter((each) => each.level === "grouping");
}

// The area with its parts, or else with its neighbours. Areas that nothing contains may have little in common.
// An area that is very small or unmatched is compared with none.
function peersOf(area) {
  const isAlike = (each) => (area.parent && !isGrouping(area)) || (each.level === area.level && each.kind === area.kind && isSimulated(each) === isSimulated(area));
  const canCompare = (each) => (isGrouping(area) || area.level === "aggregate" || each.ranked) && isAlike(each);
  if (!canCompare(area)) return [area];
  const neighbours = area.parent?.children ?? AREAS.filter((each) => !each.parent);
  return [...new Set([area, ...(partsOf(area).some(hasTfr) ? partsOf(area) : neighbours.filter(canCompare))])];
}

// Leaves out the areas whose subgroup is very small.
const rankedPeersOf = (area, subgroup) => peersOf(area).filter((each) => !toldIn(presentLevel(each, subgroup)).includes("very_small_area"));

// Groups that cover nearly as many areas as any come first, in order of preference.
function byCoverage(rows, keyOf, order, enough = 0.8) {
  const groups = [...grouped(rows, keyOf).values()].map((members) => ({ members, areas: new Set(members.map((row) => row.area)).size }));
  const most = Math.max(...groups.map((group) => group.areas));
  const sparse = (group) => group.areas < enough * most;
  return groups.sort((a, b) => sparse(a) - sparse(b) || order(a.members[0], b.members[0])).map((group) => group.members);
}

// Others are shown only where the area itself has a figure, unless they are its parts.
function comparable(groups, area) {
  const within = (row) => row.area === area.number || ancestors(AREAS[row.area]).includes(area);
  return groups.filter((rows) => rows.some(within));
}

// The TFRs of each method and year. The combined series' latest that is not projected comes first.
function levelsAcross(areas, subgroup, enough) {
  const rows = [...grouped(rowsAcross("fertility", areas, subgroup), (row) => [row.area, row.method, row.year].join()).values()].map(([first]) => first);
  // A year that is projected for one area may have data for another, and the two are not compared.
  const key = (row) => [row.method, row.year, has(row, "projected")].join();
  const doubtful = (row) => has(row, "projected") || has(row, "benchmark_extrapolated") || has(row, "after_last_births");
  const groups = byCoverage(rows, key, (a, b) => doubtful(a) - doubtful(b) || rank(a.method) - rank(b.method) || b.year - a.year, enough);
  return groups.sort((a, b) => has(a[0], "projected") - has(b[0], "projected") || isCombined(b[0]) - isCombined(a[0]));
}

const levelLabel = ([row]) => `${row.year}: ${METHODS[row.method][0]}${has(row, "projected") ? ", projected" : ""}`;

// Named, from the highest to the lowest. Of a long list only the ends are kept, and the area itself, with their places.
function ranked(rows, area, valueOf, most = MOST_ROWS) {
  const sorted = withNames(rows).map((row) => ({ ...row, value: valueOf(row), chosen: row.area === area.number })).sort((a, b) => b.value - a.value);
  if (sorted.length <= most) return sorted;
  const rivals = sorted.filter((row) => !(row.chosen && area.children.some(hasTfr)));
  const placed = (row) => (rivals.includes(row) ? { ...row, name: `${rivals.indexOf(row) + 1}. ${row.name}` } : row);
  return sorted.filter((row, at) => row.chosen || at < most / 2 || at >= sorted.length - most / 2).map(placed);
}
