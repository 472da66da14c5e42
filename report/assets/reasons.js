// Why an area's fertility changed, in births, where its determinants were measured.

// Each factor's name, and the words for it where it lowered fertility and where it raised it.
const REASONS = {
  cm: ["marriage", "later or less marriage", "earlier or more marriage"],
  cc: ["contraception", "more contraception", "less contraception"],
  ci: ["breastfeeding", "longer breastfeeding", "shorter breastfeeding"],
  ca: ["abortion", "more abortion", "less abortion"],
  tf: Array(3).fill("other causes"),
  remainder: Array(3).fill("causes that were not measured"),
};
const BORROWED = { marriage_borrowed: "cm", contraception_borrowed: "cc", insusceptibility_borrowed: "ci", abortion_borrowed: "ca" };
const LEAST_BIRTHS = 0.05; // less would be shown as 0.0

// A region that is too new to have changed takes the figures of the older area that it was part of.
function reasonsOf(area, subgroup) {
  const [row] = rowsAcross("reasons", [area], subgroup);
  return row ?? (area.grouping && reasonsOf(area.grouping, subgroup));
}

// Where no abortion rate was given, its part of 0 is no finding.
const factorsIn = (row) => Object.keys(REASONS).filter((key) => row[key] != null && !(key === "ca" && row.ca === 0));

function reasonsSentences(area, subgroup) {
  const row = reasonsOf(area, subgroup);
  if (!row) return null;
  const size = (births) => fixed(Math.abs(births), 1);
  const [period, change] = [`${row.year_from} to ${row.year_to}`, Math.abs(row.tfr) < LEAST_BIRTHS ? "hardly changed" : `${row.tfr < 0 ? "fell" : "rose"} by ${size(row.tfr)} births`];
  const place = row.area === area.number ? "" : ` in ${AREAS[row.area].name}, which contains this area,`;
  const moved = (sign, verb) => {
    const keys = factorsIn(row).filter((key) => sign * row[key] >= LEAST_BIRTHS).sort((a, b) => sign * (row[b] - row[a]));
    const parts = keys.map((key, at) => `${REASONS[key][sign < 0 ? 1 : 2]} ${verb} ${size(row[key])}${at ? "" : " births"}`);
    return keys.length > 0 && `${new Intl.ListFormat("en-US").format(parts).replace(/^./, (first) => first.toUpperCase())}.`;
  };
  const borrowed = Object.entries(BORROWED).filter(([flag, key]) => has(row, flag) && row[key] != null).map(([, key]) => REASONS[key][0]);
  return [
    `Why it changed: from ${period}, the rate${place} ${change}.`,
    moved(-1, "took away"),
    moved(1, "added"),
    borrowed.length > 0 && `For ${listOf(borrowed)}, a larger area’s figures stand in for its own.`,
  ].filter(Boolean).join(" ");
}

function reasonsChoice(area, subgroup) {
  const found = peersOf(area).map((each) => reasonsOf(each, subgroup)).filter(Boolean);
  const all = [...grouped(found, (row) => row.area).values()].map(([first]) => first);
  if (!reasonsOf(area, subgroup) && !all.some((row) => AREAS[row.area].parent === area)) return null;
  const periods = [...new Set(all.map((row) => `${row.year_from}–${row.year_to}`))];
  const draw = () => {
    const rows = ranked(all, area, (row) => -row.tfr).map((row) => (periods.length > 1 ? { ...row, name: `${row.name}, ${row.year_from}–${row.year_to}` } : row));
    const notes = [
      "Bars to the left lowered fertility. The black mark is the whole change.",
      all.some((row) => row.ci != null) && "Breastfeeding includes abstinence after a birth.",
      all.some((row) => AREAS[row.area].level === "grouping") && "New regions are shown by the older areas that they were part of.",
      all.some((row) => Object.keys(BORROWED).some((flag) => has(row, flag))) && "Where an area lacks a figure, a larger area’s is used, so those bars say nothing of its own.",
      all.some((row) => has(row, "tfr_from_combined")) && "The whole change is that of the combined estimate.",
      rows.length < all.length && "Only the areas that fell fastest and slowest are shown.",
    ];
    return [chart(`What changed the total fertility rate${periods.length > 1 ? "" : `, ${periods[0]}`}`, reasonsSpec(rows), openArea), note(notes)];
  };
  return ["In births, from what was measured", draw];
}

function reasonsSpec(rows) {
  const looks = { ...FACTORS, ci: ["Breastfeeding", FACTORS.ci[1]], remainder: REMAINDER };
  const values = rows.flatMap((row) => {
    const { area, name, year_from, year_to, flags } = row;
    return factorsIn(row).map((key, order) => ({ area, name, year_from, year_to, order, factor: looks[key][0], births: row[key], whole_change: row.tfr, flags }));
  });
  const x = (field) => number(field, "Births per woman", { axis: { tickCount: 6 } });
  const color = category("factor", null, { scale: palette(Object.values(looks).filter(([name]) => values.some((value) => value.factor === name))), legend: { columns: 2 } });
  const tooltip = [category("name", "Area"), category("factor", "Factor"), number("births", "Births", { format: "+.2f" }), number("whole_change", "Whole change", { format: "+.2f" })];
  return {
    height: barsHeight(rows),
    data: { values },
    encoding: { y: areaAxis(rows) },
    layer: [
      { mark: { type: "bar", cursor: "pointer" }, encoding: { x: x("births"), color, order: { field: "order" }, tooltip } },
      { transform: [{ filter: "datum.order === 0" }], mark: { type: "tick", color: "#1c2b36", thickness: 3, opacity: 1 }, encoding: { x: x("whole_change") } },
    ],
  };
}
