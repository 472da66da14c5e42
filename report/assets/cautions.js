// The flags on an area's figures. Those that can change a conclusion come first.

const SUBJECTS = { measured: "Measured indices", determinants: "Measured determinants", mortality: "Child mortality", plans: "Plans", pyramids: "Ages" };
// The warehouse's words for these point to a column, which the page does not show.
const MEANINGS = {
  ...DATA.meanings,
  level_borrowed: "The level rests in part on a larger area.",
  trend_borrowed: "The trend rests in part on a larger area.",
};

const isMajor = (flag) => DATA.major.includes(flag);

function headlineFlags(area, subgroup, figures = [presentLevel, presentPace, reasonsOf, presentUse, leadingPlan]) {
  const rows = figures.map((find) => find(area, subgroup)).filter(Boolean);
  // A change carries the flags of its regression indices, which the headline does not use.
  return [...new Set(rows.flatMap(flagsIn))].filter((flag) => isMajor(flag) && flag !== "outside_model_range");
}

function headlineCautions(area, subgroup) {
  const own = combinedOf(area, subgroup).filter((row) => standing(row) === "own").map((row) => row.year);
  const words = (flag) => (flag === "extrapolated" && own.length ? `The area’s own figures cover only ${spansOf(own)}. In other years it follows a larger area.` : MEANINGS[flag]);
  const flags = headlineFlags(area, subgroup);
  if (!flags.length) return "";
  const onFertility = headlineFlags(area, subgroup, [presentLevel, presentPace]);
  const onUse = headlineFlags(area, subgroup, [presentUse, leadingPlan]);
  const subject = (flag) => (onFertility.includes(flag) ? "" : onUse.includes(flag) ? "On contraceptive use: " : "On why it changed: ");
  return element("div", { className: "warning", id: "headline-cautions" }, element("strong", {}, "Before you quote these figures"), element("ul", {}, flags.map((flag) => element("li", {}, subject(flag) + words(flag)))));
}

// A map from each flag to the kinds of figure that carry it.
function flagsOf(area, subgroup) {
  const uses = FLAGGED.flatMap((name) => rowsOf(name, area, subgroup).flatMap((row) => flagsIn(row).map((flag) => ({ flag, subject: SUBJECTS[name] ?? METHODS[row.method][0] }))));
  return new Map([...grouped(uses, (use) => use.flag)].map(([flag, each]) => [flag, [...new Set(each.map((use) => use.subject))]]));
}

function cautions(area, subgroup) {
  const subjects = flagsOf(area, subgroup);
  const leading = headlineFlags(area, subgroup);
  const flags = Object.keys(MEANINGS).filter((flag) => subjects.has(flag) && flag !== "simulated").sort((a, b) => leading.includes(b) - leading.includes(a));
  if (!flags.length) return null;
  const major = flags.filter(isMajor).map((flag) => element("li", {}, MEANINGS[flag], element("span", { className: "subjects" }, ` Applies to: ${subjects.get(flag).join("; ")}.`)));
  const minor = flags.filter((flag) => !isMajor(flag)).map((flag) => element("li", {}, MEANINGS[flag]));
  return section(
    "What to keep in mind",
    "cautions",
    paragraph(major.length ? "These can change a conclusion." : "Nothing that can change a conclusion is flagged."),
    major.length > 0 && element("ul", {}, major),
    minor.length > 0 && element("details", {}, element("summary", {}, `${minor.length} minor ${minor.length === 1 ? "assumption" : "assumptions"}`), element("ul", {}, minor)),
  );
}
