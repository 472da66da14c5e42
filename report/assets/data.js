// The report's data, and words for it. Names from files reach the page only as text nodes.

const DATA = JSON.parse(document.getElementById("data").textContent);
const AREAS = DATA.areas.map((area, number) => ({ ...area, number, children: [] }));
for (const area of AREAS) {
  area.parent = area.parent === null ? null : AREAS[area.parent];
  area.parent?.children.push(area);
}

const METHODS = {
  birth_history: ["Survey birth histories", "#c2492f"],
  reported: ["As reported", "#1c2b36"],
  benchmarked: ["Census, benchmarked", "#0f7ea3"],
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

function rowsOf(section, area, subgroup) {
  const { columns, coded, rows } = DATA.sections[section];
  return (rows[`${area.number}|${subgroup}`] ?? []).map((values) =>
    Object.fromEntries(columns.map((name, at) => [name, coded.includes(at) ? DATA.labels[values[at]] : values[at]])),
  );
}

const SUBGROUPS = AREAS.map(() => new Set());
for (const { rows } of Object.values(DATA.sections)) {
  for (const key of Object.keys(rows)) SUBGROUPS[parseInt(key)].add(key.slice(key.indexOf("|") + 1));
}

const descendants = (area) => area.children.flatMap((child) => [child, ...descendants(child)]);
const ancestors = (area) => (area.parent ? [...ancestors(area.parent), area.parent] : []);
const hasData = (area) => SUBGROUPS[area.number].size > 0;
const neighbours = (area) => (area.children.length ? area.children : (area.parent?.children ?? AREAS.filter((each) => !each.parent)));
const rank = (name) => DATA.preference.indexOf(name);
const latest = (rows) => rows.reduce((best, row) => (best && best.year >= row.year ? best : row), null);
const fixed = (value, digits = 2) => (value == null ? "–" : value.toFixed(digits));
const percent = (value) => (value == null ? "–" : `${(100 * value).toFixed(1)}%`);
const subgroupName = (subgroup) => (subgroup === "total" ? "All women" : subgroup.replace("=", ": ").replace(/^./, (first) => first.toUpperCase()));

function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  return groups;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child != null && child !== false));
  return made;
}

function table(headings, rows) {
  const line = (tag, cells) => element("tr", {}, cells.map((cell) => element(tag, {}, String(cell))));
  return element("div", { className: "scroll" }, element("table", {}, line("th", headings), rows.map((cells) => line("td", cells))));
}
