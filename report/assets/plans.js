// The section on targets.

function outlook({ status, tfr, trend, low, high }) {
  if (trend == null) return "–";
  const figure = `${fixed(trend)} (${range({ low, high })})`;
  if (status === "projected") return figure; // the plan has no TFR target
  return `${figure}: ${low <= tfr && tfr < high ? "probably " : ""}${trend <= tfr ? "meets" : "misses"} it`;
}

// The area's own TFR targets, as points for its chart.
function targetsOf(area, subgroup) {
  const years = combinedOf(area, subgroup).filter((row) => has(row, "projected")).map((row) => row.year);
  const rows = rowsOf("plans", area, subgroup).filter((row) => row.status !== "projected" && years.includes(row.year));
  return rows.map(({ scenario, year, tfr }) => ({ source: scenario, year, date: year + 0.5, tfr, kind: POINTS.target[0] }));
}

function plans(area, subgroup) {
  const areas = [area, ...partsOf(area)];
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
  const followed = rows.some((row) => row.trend != null);
  const step = (from, to) => `${from}\u00a0→\u00a0${to}`;
  const scenarioOf = (row) => row.scenario.replaceAll("_", " ");
  const several = rows.some((row) => row.scenario !== rows[0].scenario);
  const cells = (row) => [
    row.name, ...(several ? [scenarioOf(row)] : []), step(row.base_year, row.year), step(fixed(row.base_tfr), fixed(row.tfr)),
    ...(followed ? [outlook(row)] : []),
    row.status === "already_met" ? percent(row.base_cpr) : step(percent(row.base_cpr), percent(row.cpr)),
    ...(counted ? [row.users?.toLocaleString("en") ?? "–"] : []), verdict(row),
  ];
  const birthRates = withNames(rowsAcross("birth_rates", areas, subgroup)).map((row) =>
    paragraph(
      `${row.name}, ${row.year}: with this TFR target the crude birth rate can be ${row.low} to ${row.high}, so its target of ${row.target} ${row.target < row.low ? "cannot" : "can"} be met.`,
      row.target < row.low ? "warning" : "note",
    ),
  );
  const headings = ["Area", ...(several ? ["Scenario"] : []), "Years", "TFR", ...(followed ? ["Where the trend leads"] : []), "Contraceptive use", ...(counted ? ["Users"] : []), "Verdict"];
  const notes = [
    followed && "The trend is the combined estimate in the target year, with its 95% interval. A plan starts from its own source’s TFR, which may differ.",
    rows.some((row) => row.trend == null && row.year > presentLevel(AREAS[row.area], subgroup)?.year) && DATA.preference.includes("combined") &&
      "To see where the present trend leads by a later year, set project_to under [combined] in fertilis.toml.",
  ];
  // The plans of the area's parts are here too, and their flags are nowhere else on the page.
  const warnings = [...new Set(rows.flatMap(flagsIn))].filter(isMajor).map((flag) => paragraph(`${rows.every((row) => has(row, flag)) ? "" : "In some plans: "}${MEANINGS[flag]}`, "warning"));
  return section("What the targets would take", "long", !several && paragraph(`Scenario: ${scenarioOf(rows[0])}`), warnings, table(headings, rows.map(cells)), note(notes), birthRates);
}
