// The cautions beside the leading figures, and the section that lists all of an area's flags.

const SUBJECTS = { measured: "Measured indices", determinants: "Measured determinants", mortality: "Child mortality", plans: "Plans", pyramids: "Ages" };
// The warehouse's words for these point to a column, which the page does not show.
const MEANINGS = {
  ...DATA.meanings,
  level_borrowed: "The level rests in part on a larger area.",
  trend_borrowed: "The trend rests in part on a larger area.",
};

// Where an area follows a larger one, its figure and its chart say so, and its interval allows for it.
const isMajor = (flag) => DATA.major.includes(flag) && flag !== "extrapolated";

// The cautions that go beside one figure. Null if there are none.
function cautionBox(flags, id = "") {
  if (!flags.length) return null;
  const className = flags.some(isMajor) ? "warning" : "note";
  return element("ul", { className: `beside ${className}`, id }, flags.map((flag) => element("li", {}, MEANINGS[flag])));
}

// The methods that nothing on the page leads with keep their cautions folded away.
const isShownFirst = (name, row) => !["fertility", "change"].includes(name) || (name === "fertility" && isCombined(row));

// Each use of a flag, with the kind of figure that carries it.
function usesOfFlags(area, subgroup) {
  const usesIn = (name, row) => flagsIn(row).map((flag) => ({ flag, subject: SUBJECTS[name] ?? METHODS[row.method][0], leads: isShownFirst(name, row) }));
  return FLAGGED.flatMap((name) => rowsOf(name, area, subgroup).flatMap((row) => usesIn(name, row)));
}

function cautions(area, subgroup) {
  const byFlag = grouped(usesOfFlags(area, subgroup), (use) => use.flag);
  const flags = Object.keys(MEANINGS).filter((flag) => byFlag.has(flag) && flag !== "simulated");
  if (!flags.length) return null;
  const leads = (flag) => isMajor(flag) && byFlag.get(flag).some((use) => use.leads);
  const subjects = (flag) => element("span", { className: "subjects" }, ` Applies to: ${[...new Set(byFlag.get(flag).map((use) => use.subject))].join("; ")}.`);
  const item = (flag) => element("li", {}, MEANINGS[flag], isMajor(flag) && subjects(flag));
  const [major, others] = [flags.filter(leads).map(item), flags.filter((flag) => !leads(flag)).map(item)];
  return section(
    "What to keep in mind",
    "cautions",
    paragraph(major.length ? "These can change a conclusion." : "Nothing that can change a conclusion is flagged in the figures that lead this page."),
    major.length > 0 && element("ul", {}, major),
    others.length > 0 && element("details", {}, element("summary", {}, `Lesser assumptions, and cautions on other methods (${others.length})`), element("ul", {}, others)),
  );
}
