// An area's leading figures, and what its combined series borrows.

const isCombined = (row) => row.method === "combined";
const combinedOf = (area, subgroup) => rowsOf("fertility", area, subgroup).filter(isCombined);

const STANDING_OF_BASIS = { "follows parent": "extrapolated", projected: "projected" };

function standing(row) {
  if (row.basis) return STANDING_OF_BASIS[row.basis] ?? "own";
  if (has(row, "projected")) return "projected";
  return has(row, "extrapolated") || has(row, "benchmark_extrapolated") ? "extrapolated" : "own";
}

const presentLevel = (area, subgroup) => rowsOf("latest", area, subgroup)[0];
const presentUse = (area, subgroup) => rowsOf("use", area, subgroup)[0];

// In percent a year, with the columns that the section "change" has.
function presentPace(area, subgroup) {
  const now = presentLevel(area, subgroup);
  if (now?.pace == null) return null;
  const { year_from, year, pace, pace_low, pace_high, basis, told } = now;
  return { area: area.number, method: "combined", year_from, year_to: year, tfr: pace, low: pace_low, high: pace_high, basis, told };
}

const leadingPlan = (area, subgroup) => latest(rowsOf("plans", area, subgroup).filter((row) => row.status === "attainable"));

// A benchmark is "<source> <id>", and either may hold spaces.
function lenderOf(row, area, subgroup) {
  const [lender] = [area, ...ancestors(area)].filter((each) => row.benchmark?.endsWith(` ${each.id}`)).sort((a, b) => b.id.length - a.id.length);
  if (!lender) return "a larger area";
  if (lender !== area) return distinctNames([area, lender]).get(lender);
  return subgroup === "total" ? "a larger area" : `all women in ${area.name}`;
}

function borrowing(area, subgroup) {
  const rows = combinedOf(area, subgroup).filter((row) => !has(row, "projected"));
  const byLender = (chosen) => grouped(chosen, (row) => lenderOf(row, area, subgroup));
  // Where both are borrowed the benchmark names the trend's lender, so years that borrow only the level come first.
  const levelled = rows.filter((row) => has(row, "level_borrowed"));
  const levelOnly = levelled.filter((row) => !has(row, "trend_borrowed"));
  const levels = [...byLender(levelOnly.length ? levelOnly : levelled).keys()];
  const when = (some) => (some.length < rows.length ? ` in ${spansOf(some.map((row) => row.year))}` : "");
  const trends = [...byLender(rows.filter((row) => has(row, "trend_borrowed")))].map(([name, some]) => `on ${name}${when(some)}`);
  return [
    levels.length > 0 && `The level rests in part on ${listOf(levels)}.`,
    trends.length > 0 && `The trend rests in part ${trends.join(", and ")}.`,
    rows.some((row) => has(row, "default_series")) && "The census’s bias is judged by the UN’s figures for the country (World Population Prospects 2024).",
  ].filter(Boolean);
}
