// Plain words and colours for the warehouse's terms, and the form of numbers.

const METHODS = {
  combined: ["Combined estimate", "#0f5c78"],
  birth_history: ["Survey birth histories", "#c2492f"],
  birth_history_trend: ["Survey, earlier periods", "#d98a78"],
  reported: ["As reported", "#1c2b36"],
  benchmarked: ["Children counted, benchmarked", "#5bb3d1"],
  reverse_survival_pooled: ["Children counted, five-year periods", "#3c8d5a"],
  child_0_6: ["Children counted, ages 0-6", "#8a5fb0"],
  own_children_pooled: ["Own children, five-year periods", "#2a9d9a"],
  own_children: ["Own children, single years", "#a8cf8e"],
  reverse_survival: ["Children counted, single years", "#c9a24a"],
  recent_births: ["Births last year", "#8795a0"],
  pf_ratio: ["P/F ratio", "#b9770e"],
  gompertz: ["Gompertz model", "#c77fa8"],
  xtfr: ["Children per woman: xTFR", "#6b7a2f"],
  itfr: ["Children per woman: iTFR", "#7a4b2f"],
};
// From the surest to the least sure: words, colour and dashes.
const STANDINGS = {
  own: ["Combined estimate", "#0f5c78", [1, 0]],
  extrapolated: ["Outside the area’s own data", "#5b93a8", [7, 4]],
  projected: ["Projected", "#b9770e", [2, 4]],
};
const POINTS = {
  survey: ["Survey", "#c2492f", "circle"],
  reported: ["Reported figure", "#1c2b36", "diamond"],
  reverse_survival_pooled: ["Children counted, by five years", "#3c8d5a", "square"],
  child_0_6: ["Children counted at ages 0-6", "#3c8d5a", "square"],
  reverse_survival: ["Children counted at each age", "#3c8d5a", "square"],
  recent_births: ["Births last year", "#8795a0", "triangle-up"],
  pf_ratio: ["P/F ratio", "#b9770e", "cross"],
  target: ["Target", "#8a5fb0", "triangle-down"],
};
const MODELS = { revised: "revised model", age_specific: "age-specific model", original: "original model", regression: "from the TFR alone" };
const FACTORS = {
  cm: ["Marriage", "#0f7ea3"],
  cc: ["Contraception", "#3c8d5a"],
  ci: ["Postpartum infecundability", "#d9a441"],
  ca: ["Abortion", "#8a5fb0"],
  tf: ["All else", "#a3adb5"],
};
const REMAINDER = ["All that was not measured", "#cfd6db"];
const INDICES = ["cm", "cc", "ci", "ca"];

const fixed = (value, digits = 2) => (value == null ? "–" : value.toFixed(digits));
const percent = (value) => (value == null ? "–" : `${(100 * value).toFixed(1)}%`);
const subgroupName = (subgroup) => (subgroup === "total" ? "All women" : subgroup.replace("=", ": ").replace(/^./, (first) => first.toUpperCase()));
// More digits are shown where the two ends would otherwise look the same.
const digitsFor = ({ low, high }, digits) => (low != null && digits < 3 && low !== high && fixed(low, digits) === fixed(high, digits) ? digitsFor({ low, high }, digits + 1) : digits);
const range = (ends, digits = 2) => `${fixed(ends.low, digitsFor(ends, digits))} to ${fixed(ends.high, digitsFor(ends, digits))}`;
const signed = (value, digits = 1) => `${value.toFixed(digits) > 0 ? "+" : value.toFixed(digits) < 0 ? "−" : ""}${Math.abs(value).toFixed(digits)}%`;
const listOf = (texts) => new Intl.ListFormat("en-GB").format(texts);

// Years in order, as in "1997–2001 and 2010".
function spansOf(years) {
  const starts = years.filter((year) => !years.includes(year - 1));
  const ends = years.filter((year) => !years.includes(year + 1));
  return listOf(starts.map((start, at) => (start === ends[at] ? `${start}` : `${start}–${ends[at]}`)));
}
