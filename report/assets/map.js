// The map.

const ENOUGH_MAPPED = 0.95; // gaps show more on a map than in a list
const NO_AREA = -1;
const MAPPED = new Set(DATA.map.map((shape) => shape.area).filter((number) => number === NO_AREA || !isUnmatched(AREAS[number])));

// A shape as GeoJSON. Its rings come as steps from point to point.
function featureOf({ area, scale, polygons }) {
  const points = (steps) => {
    let [x, y] = [0, 0];
    return Array.from({ length: steps.length / 2 }, (_, at) => [(x += steps[2 * at]) / scale, (y += steps[2 * at + 1]) / scale]);
  };
  return { type: "Feature", properties: { area }, geometry: { type: "MultiPolygon", coordinates: polygons.map((rings) => rings.map(points)) } };
}

// The latest year in which most areas have data of their own comes first. A later one would only follow the country.
function ownYearFirst(groups) {
  const isOwn = (rows) => rows.filter((row) => standing(row) === "own").length >= rows.length / 2;
  const first = groups.find((rows) => rows[0].method === groups[0][0].method && isOwn(rows) && rows.length >= ENOUGH_MAPPED * groups[0].length);
  return first ? [first, ...groups.filter((rows) => rows !== first)] : groups;
}

const matching = () => element("details", {}, element("summary", {}, "How the shapes were matched"), element("ul", {}, DATA.map_notes.map((text) => element("li", {}, text))));

function map(area, subgroup) {
  const levelsIn = (within) => [...grouped(descendants(within).filter((each) => MAPPED.has(each.number)), (each) => each.level).values()].filter((areas) => areas.length > 1);
  const frame = [area, ...ancestors(area).reverse()].find((each) => levelsIn(each).length);
  const neighbours = AREAS.filter((each) => !each.parent && each.level === area.level && MAPPED.has(each.number));
  const levels = frame ? levelsIn(frame) : [neighbours].filter((areas) => areas.length > 1 && areas.includes(area));
  levels.sort((a, b) => b.includes(area) - a.includes(area) || a.length - b.length);

  const draw = (areas, rows) => () => {
    const byArea = new Map(rows.map((row) => [row.area, { ...row, hatched: (row.basis ? toldIn(row) : flagsIn(row)).some(isMajor) }]));
    const shapes = withNames(areas.map(({ number }) => ({ tfr: null, ...byArea.get(number), area: number, chosen: number === area.number })));
    const isWhole = !frame?.parent;
    const drawn = new Set(areas.map((each) => each.number));
    const features = DATA.map.filter((shape) => drawn.has(shape.area) || (isWhole && shape.area === NO_AREA && shape.level === areas[0].level)).map(featureOf);
    const unmatched = features.some(({ properties }) => properties.area === NO_AREA);
    const outside = rows.filter((row) => standing(row) === "extrapolated").length;
    const notes = [
      outside > 0 && `For ${outside === rows.length ? "all" : `${outside} of the`} ${rows.length} areas, ${rows[0].year} lies outside their own data, so they follow a larger area’s trend.`,
      shapes.some((shape) => shape.hatched) && "Hatched areas have a caution that can change a conclusion. Click on one to read it.",
      (unmatched || rows.length < areas.length) && "Grey areas have no figure.",
    ];
    const title = `${has(rows[0], "projected") ? "Projected total" : "Total"} fertility rate${frame ? ` across ${frame.name}` : ""}, ${rows[0].year}`;
    const spec = mapSpec(features, [...shapes, { area: NO_AREA, name: "No data", tfr: null, chosen: false }]);
    return [chart(title, spec, (shape) => shape.tfr != null && goTo(AREAS[shape.area]), shapes), note(notes), isWhole && DATA.map_notes.length > 0 && matching()];
  };
  const choices = levels.flatMap((areas) => {
    const level = levels.length > 1 ? `, by ${areas[0].level}` : "";
    return ownYearFirst(levelsAcross(areas, subgroup, ENOUGH_MAPPED)).map((rows) => [levelLabel(rows) + level, draw(areas, rows)]);
  });
  return choices.length ? section("Where it is highest", "half", ...switchable("Method and year", choices)) : null;
}
