// The section on targets.

function plans(area, subgroup) {
  const areas = [area, ...area.children];
  const effort = (row) => ({ already_met: -1, unattainable: 2 })[row.status] ?? row.cpr - row.base_cpr;
  const rows = withNames(rowsAcross("plans", areas, subgroup)).sort((a, b) => (b.area === area.number) - (a.area === area.number) || a.scenario.localeCompare(b.scenario) || a.year - b.year || effort(b) - effort(a));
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
    row.name, row.scenario.replaceAll("_", " "), `${row.base_year} → ${row.year}`, `${fixed(row.base_tfr)} → ${fixed(row.tfr)}`,
    percent(row.base_cpr) + (row.status === "already_met" ? "" : ` → ${percent(row.cpr)}`),
    ...(counted ? [row.users?.toLocaleString("en") ?? "–"] : []), verdict(row),
  ];
  const birthRates = withNames(rowsAcross("birth_rates", areas, subgroup)).map((row) =>
    paragraph(
      `${row.name}, ${row.year}: with this TFR target the crude birth rate can be ${row.low} to ${row.high}, so its target of ${row.target} ${row.target < row.low ? "cannot" : "can"} be met.`,
      row.target < row.low ? "warning" : "note",
    ),
  );
  return section("What the targets would take", "", table(["Area", "Scenario", "Years", "TFR", "Contraceptive use", ...(counted ? ["Users"] : []), "Verdict"], rows.map(cells)), birthRates);
}
