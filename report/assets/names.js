// Names that tell areas apart, without their ids.

const LEVELS = { part: "part of a district", grouping: "an older or wider area", unmatched: "unmatched name" };

function yearsOf(area) {
  const years = ["fertility", "determinants", "pyramids"].flatMap((name) => rowsOf(name, area, "total")).filter((row) => row.method !== "combined").map((row) => row.year);
  return years.length ? [...new Set([Math.min(...years), Math.max(...years)])].join("–") : "no figures";
}

// Each is tried in turn on the areas that still share a name.
const DISTINCTIONS = [
  (area, namesakes) => (namesakes.some((each) => each.parent?.name === each.name) ? null : area.parent?.name),
  (area) => LEVELS[area.level] ?? area.level,
  yearsOf,
  (area, namesakes) => `${[...namesakes].sort((a, b) => a.number - b.number).indexOf(area) + 1} of ${namesakes.length}`,
];

// A map from each area to the shortest name that no other of these has.
function distinctNames(areas) {
  const details = new Map(areas.map((area) => [area, []]));
  const nameOf = (area) => area.name + (details.get(area).length ? ` (${details.get(area).join(", ")})` : "");
  for (const distinction of DISTINCTIONS) {
    for (const namesakes of grouped([...details.keys()], nameOf).values()) {
      const found = namesakes.length > 1 ? namesakes.map((area) => distinction(area, namesakes)) : [];
      if (new Set(found).size > 1) namesakes.forEach((area, at) => found[at] && details.get(area).push(found[at]));
    }
  }
  return new Map(areas.map((area) => [area, nameOf(area)]));
}

function withNames(rows) {
  const names = distinctNames(rows.map((row) => AREAS[row.area]));
  return rows.map((row) => ({ ...row, name: names.get(AREAS[row.area]) }));
}

// For where the parent is in view already.
const NAMES = new Map([...grouped(AREAS, (area) => area.parent).values()].flatMap((siblings) => [...distinctNames(siblings)]));
