// Why an area's fertility changed, in births, where its determinants were measured.

// Each factor's name, and the words for it where it lowered fertility and where it raised it.
const REASONS = {
  cm: ["marriage", "later or less marriage", "earlier or more marriage"],
  cc: ["contraception", "more contraception", "less contraception"],
  ci: ["breastfeeding", "longer breastfeeding", "shorter breastfeeding"],
  ca: ["abortion", "more abortion", "less abortion"],
  remainder: Array(3).fill("causes that were not measured"),
};
const LEAST_BIRTHS = 0.05; // less would be shown as 0.0

// A region that is too new to have changed takes the figures of the older area that it was part of.
function reasonsOf(area, subgroup) {
  const [row] = rowsAcross("reasons", [area], subgroup);
  return row ?? (area.grouping && reasonsOf(area.grouping, subgroup));
}

const factorsIn = (row) => Object.keys(REASONS).filter((key) => row[key] != null);
const isUnaccounted = (row) => has(row, "causes_do_not_account");

const sizeOf = (births) => fixed(Math.abs(births), 1);

function changeSentence({ year_from, year_to }, births, place = "") {
  const change = Math.abs(births) < LEAST_BIRTHS ? "hardly changed" : `${births < 0 ? "fell" : "rose"} by ${sizeOf(births)} births`;
  return `Why it changed: from ${year_from} to ${year_to}, the rate${place} ${change}.`;
}

// One sentence for the parts that lowered the rate, and one for those that raised it. Each has `name` and `births`.
function partSentences(parts, helper = "") {
  return [[-1, helper ? "taken away" : "took away"], [1, "added"]].map(([sign, verb]) => {
    const moved = parts.filter(({ births }) => sign * births >= LEAST_BIRTHS).sort((a, b) => sign * (b.births - a.births));
    const clauses = moved.map(({ name, births }, at) => `${name} ${helper}${verb} ${sizeOf(births)}${at ? "" : " births"}`);
    return moved.length > 0 && `${new Intl.ListFormat("en-US").format(clauses).replace(/^./, (first) => first.toUpperCase())}.`;
  });
}

function reasonsSentences(row, area) {
  const place = row.area === area.number ? "" : ` in ${AREAS[row.area].name}, which contains this area,`;
  const parts = factorsIn(row).map((key) => ({ key, name: REASONS[key][row[key] < 0 ? 1 : 2], births: row[key] }));
  if (!isUnaccounted(row)) return [changeSentence(row, row.tfr, place), ...partSentences(parts)];
  return [
    changeSentence(row, row.tfr, place),
    "The measured causes do not account for the change.",
    ...partSentences(parts.filter(({ key }) => key !== "remainder"), "would have "),
    Math.abs(row.remainder) >= LEAST_BIRTHS && `That leaves a ${row.remainder < 0 ? "fall" : "rise"} of ${sizeOf(row.remainder)} births unexplained.`,
  ];
}

// The paragraphs that lead a page. `untold` drops the flags that the page has already given.
function whyItChanged(area, subgroup, untold) {
  const lead = (sentences, className) => paragraph(sentences.filter(Boolean).join(" "), `lead ${className}`);
  const row = reasonsOf(area, subgroup);
  const ages = rowsOf("by_age", area, subgroup);
  const [births] = rowsOf("births", area, subgroup);
  return [
    row && lead(reasonsSentences(row, area), "reasons"),
    row && cautionBox(untold(toldIn(row).filter((flag) => flag !== "causes_do_not_account"))),
    !row && ages.length > 0 && lead(agesSentences(ages), "ages"),
    !row && cautionBox(untold(toldIn(ages[0]))),
    births && lead([birthsSentence(births)], "births"),
  ].filter(Boolean);
}

function reasonsChoice(area, subgroup) {
  const found = peersOf(area).map((each) => reasonsOf(each, subgroup)).filter((row) => row && !has(row, "very_small_area"));
  const all = [...grouped(found, (row) => row.area).values()].map(([first]) => first);
  if (!all.length) return null;
  if (!reasonsOf(area, subgroup) && !all.some((row) => AREAS[row.area].parent === area)) return null;
  const periods = [...new Set(all.map((row) => `${row.year_from}–${row.year_to}`))];
  const draw = () => {
    const rows = ranked(all, area, (row) => -row.tfr).map((row) => (periods.length > 1 ? { ...row, name: `${row.name}, ${row.year_from}–${row.year_to}` } : row));
    const notes = [
      "Bars to the left lowered fertility. The black mark is the whole change.",
      all.some((row) => row.ci != null) && "Breastfeeding includes abstinence after a birth.",
      all.some((row) => AREAS[row.area].level === "grouping") && "New regions are shown by the older areas that they were part of.",
      rows.length < all.length && "Only the areas that fell fastest and slowest are shown.",
    ];
    const unaccounted = all.filter(isUnaccounted).length;
    const where = all.length > 1 ? `In ${unaccounted} of these ${all.length} areas, the` : "The";
    const warning = unaccounted > 0 && paragraph(`${where} measured causes do not account for the change: the grey bar undoes most of a cause.`, "warning");
    return [warning, chart(`What changed the total fertility rate${periods.length > 1 ? "" : `, ${periods[0]}`}`, reasonsSpec(rows), openArea), note(notes)];
  };
  return ["In births, from what was measured", draw];
}

function reasonsSpec(rows) {
  const looks = { ...FACTORS, ci: ["Breastfeeding", FACTORS.ci[1]], remainder: REMAINDER };
  const values = rows.flatMap((row) => {
    const { area, name, year_from, year_to, told: flags } = row;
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
