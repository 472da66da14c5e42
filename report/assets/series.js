// An area's leading figures, and what its combined series borrows.

const isCombined = (row) => row.method === "combined";
const combinedOf = (area, subgroup) => rowsOf("fertility", area, subgroup).filter(isCombined);

function standing(row) {
  if (has(row, "projected")) return "projected";
  return has(row, "extrapolated") || has(row, "benchmark_extrapolated") ? "extrapolated" : "own";
}

// The latest TFR that is not projected. Without a combined series, it is that of results.indicators.
function presentLevel(area, subgroup) {
  const rows = rowsOf("fertility", area, subgroup);
  const [preferred] = rowsOf("preferred", area, subgroup);
  if (preferred) return rows.find((row) => ["source", "method", "year"].every((name) => row[name] === preferred[name]));
  return latest(rows.filter((row) => isCombined(row) && !has(row, "projected")));
}

function presentPace(area, subgroup) {
  const rows = rowsOf("change", area, subgroup).filter((row) => row.tfr != null);
  return rows.sort((a, b) => rank(a.method) - rank(b.method) || rank(a.model) - rank(b.model))[0];
}

const presentUse = (area, subgroup) => latest(rowsOf("determinants", area, subgroup).filter((row) => (row.cpr ?? row.modern) != null));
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
