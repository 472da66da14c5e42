// The section on targets, and on the demand that women state.

const WISHES = "What women want";
const MOST_NAMED = 4;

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

function againstDemand({ demand, within_demand, status, cpr }) {
  if (demand == null) return "–";
  if (status === "already_met") return percent(demand);
  const beyond = cpr == null ? "beyond it" : `${(100 * (cpr - demand)).toFixed(1)} points beyond it`;
  return `${percent(demand)}: ${within_demand ? "within it" : beyond}`;
}

function plans(area, subgroup) {
  const areas = [area, ...partsOf(area)];
  const effort = (row) => ({ already_met: -1, unattainable: 2 })[row.status] ?? row.cpr - row.base_cpr;
  const rows = withNames(rowsAcross("plans", areas, subgroup)).sort((a, b) => (b.area === area.number) - (a.area === area.number) || a.scenario.localeCompare(b.scenario) || a.year - b.year || effort(b) - effort(a));
  const wanted = wishes(area, subgroup);
  if (!rows.length) return wanted && section(WISHES, "long", wanted);
  const verdict = (row) =>
    ({
      attainable: `Needs ${(100 * (row.cpr - row.base_cpr)).toFixed(1)} points more`,
      already_met: "Already met",
      unattainable: `Out of reach: the lowest TFR is ${fixed(row.lowest)}`,
      projected: "Projected from the use given",
    })[row.status];
  const counted = rows.some((row) => row.users != null);
  const followed = rows.some((row) => row.trend != null);
  const asked = rows.some((row) => row.demand != null);
  const step = (from, to) => `${from}\u00a0→\u00a0${to}`;
  const scenarioOf = (row) => row.scenario.replaceAll("_", " ");
  const several = rows.some((row) => row.scenario !== rows[0].scenario);
  const cells = (row) => [
    row.name, ...(several ? [scenarioOf(row)] : []), step(row.base_year, row.year), step(fixed(row.base_tfr), fixed(row.tfr)),
    ...(followed ? [outlook(row)] : []),
    row.status === "already_met" ? percent(row.base_cpr) : step(percent(row.base_cpr), percent(row.cpr)),
    ...(asked ? [againstDemand(row)] : []), ...(counted ? [row.users?.toLocaleString("en") ?? "–"] : []), verdict(row),
  ];
  const birthRates = withNames(rowsAcross("birth_rates", areas, subgroup)).map((row) =>
    paragraph(
      `${row.name}, ${row.year}: with this TFR target the crude birth rate can be ${row.low} to ${row.high}, so its target of ${row.target} ${row.target < row.low ? "cannot" : "can"} be met.`,
      row.target < row.low ? "warning" : "note",
    ),
  );
  const headings = ["Area", ...(several ? ["Scenario"] : []), "Years", "TFR", ...(followed ? ["Where the trend leads"] : []), "Contraceptive use", ...(asked ? ["Stated demand"] : []), ...(counted ? ["Users"] : []), "Verdict"];
  const notes = [
    asked && "Stated demand is the married women who, in the first year, use a method or have an unmet need for one. A plan within it needs only to serve them. A plan beyond it needs more women to want to wait or to stop.",
    rows.some((row) => row.demand != null && has(row, "modern_methods_only")) && "Where a plan counts only modern methods, its demand also leaves out the users of traditional ones.",
    followed && "The trend is the combined estimate in the target year, with its 95% interval. A plan starts from its own source’s TFR, which may differ.",
    rows.some((row) => row.trend == null && row.year > presentLevel(AREAS[row.area], subgroup)?.year) && DATA.preference.includes("combined") &&
      "To see where the present trend leads by a later year, set project_to under [combined] in fertilis.toml.",
  ];
  // The plans of the area's parts are here too, and their flags are nowhere else on the page.
  const warnings = [...new Set(rows.flatMap(flagsIn))].filter(isMajor).map((flag) => {
    const names = [...new Set(rows.filter((row) => has(row, flag)).map((row) => row.name))];
    const where = rows.every((row) => has(row, flag)) ? "" : `In ${names.length > MOST_NAMED ? `${names.length} areas` : listOf(names)}: `;
    return paragraph(where + MEANINGS[flag], "warning");
  });
  return section("What the targets would take", "long", !several && paragraph(`Scenario: ${scenarioOf(rows[0])}`), warnings, table(headings, rows.map(cells)), note(notes), birthRates, wanted && [element("h3", {}, WISHES), ...wanted]);
}

function wishes(area, subgroup) {
  const share = (per1000) => percent(per1000 == null ? null : per1000 / 1000);
  const figures = [
    ["Unmet need", "unmet_need", share],
    ["Unmet need for spacing", "unmet_spacing", share],
    ["Demand", "demand", share],
    ["Demand satisfied", "demand_satisfied", share],
    ["By modern methods", "demand_satisfied_modern", share],
    ["Wanted TFR", "wanted_tfr", (value) => fixed(value, 1)],
  ];
  const rounds = rowsOf("determinants", area, subgroup).filter((row) => figures.some(([, key]) => row[key] != null));
  if (!rounds.length) return null;
  const isKnown = (key) => rounds.some((row) => row[key] != null);
  const columns = figures.filter(([, key]) => isKnown(key));
  const now = latest(rounds.filter((row) => row.unmet_need != null));
  const sentences = now && [
    `In ${now.year}, ${share(now.unmet_need)} of married women wanted to wait or to stop having children, but used no method.`,
    now.demand != null && `If all of them used one, contraceptive use would be ${share(now.demand)}.`,
  ];
  const older = rounds.filter((row) => has(row, "older_need_definition")).map((row) => `${row.year}`);
  return [
    now && paragraph(sentences.filter(Boolean).join(" ")),
    table(["Year", "Source", ...columns.map(([name]) => name)], rounds.map((row) => [row.year, row.source, ...columns.map(([, key, format]) => format(row[key]))])),
    note([
      isKnown("demand") && "Demand is the married women who use a method or have an unmet need.",
      isKnown("wanted_tfr") && "The wanted TFR leaves out the births beyond the mother’s ideal number of children.",
      older.length > 0 && `In ${listOf(older)}, unmet need follows an earlier definition.`,
    ]),
  ];
}
