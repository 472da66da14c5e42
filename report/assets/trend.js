// The section on an area's own fertility over the years.

function trends(area, subgroup) {
  const rows = rowsOf("fertility", area, subgroup);
  if (!rows.length) return null;
  const jagged = rows.some((row) => row.method === "reverse_survival") ? " Single census years zigzag because children’s ages are misreported." : "";
  return section("How fertility has changed", "half", rows.some((row) => row.low != null) && paragraph(`Shading and bars are 95% intervals.${jagged}`), chart("Total fertility rate, by method", trendSpec(rows)));
}
