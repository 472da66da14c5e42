// Plain words and colours for the warehouse's terms, and the form of numbers.

const METHODS = {
  combined: ["Combined estimate", "#0f5c78"],
  birth_history: ["Survey birth histories", "#c2492f"],
  reported: ["As reported", "#1c2b36"],
  benchmarked: ["Census, benchmarked", "#5bb3d1"],
  reverse_survival_pooled: ["Census, five-year periods", "#3c8d5a"],
  child_0_6: ["Census, ages 0-6", "#8a5fb0"],
  reverse_survival: ["Census, single years", "#c9a24a"],
};
const MODELS = { revised: "revised model", age_specific: "age-specific model", original: "original model", regression: "from the TFR alone" };
const FACTORS = {
  cm: ["Marriage", "#0f7ea3"],
  cc: ["Contraception", "#3c8d5a"],
  ci: ["Postpartum infecundability", "#d9a441"],
  ca: ["Abortion", "#8a5fb0"],
  tf: ["All else", "#a3adb5"],
};
const INDICES = ["cm", "cc", "ci", "ca"];

const fixed = (value, digits = 2) => (value == null ? "–" : value.toFixed(digits));
const percent = (value) => (value == null ? "–" : `${(100 * value).toFixed(1)}%`);
const subgroupName = (subgroup) => (subgroup === "total" ? "All women" : subgroup.replace("=", ": ").replace(/^./, (first) => first.toUpperCase()));
