// The report's data: the tree of areas, and each one's rows.

const DATA = JSON.parse(document.getElementById("data").textContent);
const AREAS = DATA.areas.map((area, number) => ({ ...area, number, children: [], members: [] }));
// A survey's groupings and the user's groups overlap other areas.
const isGrouping = (area) => area.level === "grouping" || area.level === "group";
const isUnmatched = (area) => area.level === "unmatched";
const placeInList = (area) => (isUnmatched(area) ? 2 : Number(isGrouping(area)));
for (const area of [...AREAS].sort((a, b) => placeInList(a) - placeInList(b))) {
  for (const link of ["parent", "grouping", "twin"]) area[link] = AREAS[area[link]] ?? null;
  area.parent?.children.push(area);
}
for (const [group, member] of DATA.members) AREAS[group].members.push(AREAS[member]);

const SOURCE_NAMES = new Map(Object.entries(DATA.source_names));

// In order of year. A short row starts as the row before it does.
function rowsOf(section, area, subgroup) {
  const { columns, coded, rows } = DATA.sections[section];
  let row = {};
  const whole = (rows[`${area.number}|${subgroup}`] ?? []).map((values) => {
    row = { ...row };
    values.forEach((value, place) => {
      const at = columns.length - values.length + place;
      row[columns[at]] = coded.includes(at) ? DATA.labels[value] : value;
      if (columns[at] === "source") row.source = SOURCE_NAMES.get(row.source) ?? row.source;
    });
    return row;
  });
  return columns.includes("year") ? whole.sort((a, b) => a.year - b.year) : whole;
}

const rowsAcross = (section, areas, subgroup) => areas.flatMap((area) => rowsOf(section, area, subgroup).map((row) => ({ ...row, area: area.number })));

const SUBGROUPS = AREAS.map(() => new Set());
for (const { rows } of Object.values(DATA.sections)) {
  for (const key of Object.keys(rows)) SUBGROUPS[parseInt(key)].add(key.slice(key.indexOf("|") + 1));
}

const descendants = (area) => area.children.flatMap((child) => [child, ...descendants(child)]);
const ancestors = (area) => (area.parent ? [...ancestors(area.parent), area.parent] : []);
const hasData = (area) => SUBGROUPS[area.number].size > 0;
// Menus start with the combined series, which is the dashboard's.
const rank = (name) => (name === "combined" ? -1 : DATA.preference.indexOf(name));
const flagsIn = (row) => row.flags?.split("; ") ?? [];
const toldIn = (row) => row?.told?.split("; ") ?? [];
const has = (row, flag) => flagsIn(row).includes(flag) || toldIn(row).includes(flag);
const FLAGGED = ["fertility", "change", "measured", "determinants", "mortality", "plans", "pyramids"];
const ownRows = (area) => [...SUBGROUPS[area.number]].flatMap((subgroup) => FLAGGED.flatMap((section) => rowsOf(section, area, subgroup)));
// An area's page shows its parts' figures too.
const isSimulated = (area) => DATA.any_simulated && (ownRows(area).some((row) => has(row, "simulated")) || area.children.some(isSimulated));
const latest = (rows) => rows.reduce((best, row) => (best && best.year >= row.year ? best : row), null);

function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  return groups;
}
