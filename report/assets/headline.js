// The sentences and figures at the top of the page.

function levelSentence(now) {
  // An end of the interval must not look like the figure itself.
  const digits = now.low != null && [now.low, now.high].some((end) => fixed(end, 1) === fixed(now.tfr, 1)) ? 2 : 1;
  return `At the rates of ${now.year}, a woman here would have ${fixed(now.tfr, digits)} children${now.low == null ? "" : ` (95% interval ${range(now, digits)})`}.`;
}

function paceSentence({ year_from, year_to, tfr, low, high }) {
  const period = `From ${year_from} to ${year_to}`;
  if (low < 0 && high > 0) return `${period}, the trend is unclear: it lies between a fall of ${fixed(-low, 1)}% and a rise of ${fixed(high, 1)}% a year.`;
  const sizes = tfr <= 0 ? { low: -high, high: -low } : { low, high };
  return `${period}, fertility ${tfr <= 0 ? "fell" : "rose"} by ${fixed(Math.abs(tfr), 1)}% a year${low == null ? "" : ` (${range(sizes, 1)})`}.`;
}

function withoutLevel(area, subgroup) {
  const [rows] = levelsAcross(partsOf(area), subgroup).filter((group) => isCombined(group[0]));
  if (!(rows?.length > 1)) return "The files give no total fertility rate for this area.";
  const sorted = withNames(rows).sort((a, b) => a.tfr - b.tfr);
  const [lowest, highest] = [sorted[0], sorted.at(-1)].map((row) => `${fixed(row.tfr, 1)} in ${row.name}`);
  return `The files give no total fertility rate for this area as a whole. In ${rows[0].year} it ranged from ${lowest} to ${highest}.`;
}

// What the latest figure rests on, where that is not the area's own data.
function basisSentence(now, area, subgroup) {
  if (standing(now) === "own") return null;
  const own = combinedOf(area, subgroup).filter((row) => row.basis === "own data").map((row) => row.year);
  const last = combinedOf(area, subgroup).find((row) => row.year === now.year);
  return `${own.length ? `Its own data end in ${own.at(-1)}; after that it` : "It"} follows ${lenderOf(last, area, subgroup)}`;
}

function headline(area, subgroup) {
  const now = presentLevel(area, subgroup);
  const change = presentPace(area, subgroup);
  const [ahead] = rowsOf("ahead", area, subgroup);
  const use = presentUse(area, subgroup);
  const plan = leadingPlan(area, subgroup);
  const line = (text) => text && element("span", {}, text);
  const figure = (label, value, details, flags = []) =>
    element("div", { className: "figure" }, line(label), element("strong", {}, value), details.map(line), cautionBox(flags));
  const sentences = [
    now ? levelSentence(now) : withoutLevel(area, subgroup),
    change && paceSentence(change),
    ahead && `The present trend leads to ${fixed(ahead.tfr, 1)} children in ${ahead.year} (${range(ahead, 1)}).`,
  ];
  const paceRange = change?.low != null && `95% interval ${signed(change.low, digitsFor(change, 1))} to ${signed(change.high, digitsFor(change, 1))}`;
  // A caution is given once, beside the first figure that it concerns.
  const given = new Set(["simulated"]);
  const untold = (flags) => flags.filter((flag) => !given.has(flag) && given.add(flag));
  const onLevel = cautionBox(untold(toldIn(now)), "headline-cautions");
  const why = whyItChanged(area, subgroup, untold);
  return [
    paragraph(sentences.filter(Boolean).join(" "), "lead"),
    onLevel ?? "",
    ...why,
    element(
      "div",
      { className: "figures" },
      now && figure(`Total fertility rate, ${now.year}`, fixed(now.tfr), [now.low != null && `95% interval ${range(now)}`, basisSentence(now, area, subgroup)]),
      change && figure(`Yearly change, ${change.year_from}–${change.year_to}`, signed(change.tfr), [paceRange]),
      use && figure(`Contraceptive use, ${use.year}`, percent(use.cpr ?? use.modern), [`Of married women; ${use.cpr == null ? "modern methods" : "any method"}`], untold(toldIn(use))),
      plan && figure(`Use needed by ${plan.year}`, percent(plan.cpr), [`To reach a TFR of ${plan.tfr}`], untold(flagsIn(plan).filter(isMajor))),
    ),
  ];
}
