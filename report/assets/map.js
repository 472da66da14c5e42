// The map.

const ENOUGH_MAPPED = 0.95; // gaps show more on a map than in a list
const NO_AREA = -1;
const MAPPED = [...new Set((DATA.map?.objects?.areas.geometries ?? DATA.map?.features ?? []).map((shape) => shape.properties.area))];

function map(area, subgroup) {
  const mapped = (within) => [within, ...descendants(within)].filter((each) => MAPPED.includes(each.number));
  const frame = [area, ...ancestors(area).reverse()].find((each) => mapped(each).length > 1);
  if (!frame) return null;
  const areas = mapped(frame);
  const groups = levelsAcross(areas, subgroup, ENOUGH_MAPPED);
  if (!groups.length) return null;
  const draw = (rows) => () => {
    const byArea = new Map(rows.map((row) => [row.area, row]));
    const shapes = withNames(areas.map(({ number }) => ({ tfr: null, ...byArea.get(number), area: number, chosen: number === area.number })));
    const unmatched = !frame.parent && MAPPED.includes(NO_AREA);
    if (unmatched) shapes.push({ area: NO_AREA, name: "No data", tfr: null, chosen: false });
    const outside = rows.filter((row) => standing(row) === "extrapolated").length;
    const notes = [
      outside > 0 && `For ${outside === rows.length ? "all" : `${outside} of the`} ${rows.length} areas, ${rows[0].year} lies outside their own data, so they follow a larger area’s trend.`,
      (unmatched || rows.length < areas.length) && "Grey areas have no figure.",
    ];
    const title = `${has(rows[0], "projected") ? "Projected total" : "Total"} fertility rate across ${frame.name}, ${rows[0].year}`;
    return [chart(title, mapSpec(shapes), (shape) => shape.tfr != null && goTo(AREAS[shape.area])), note(notes)];
  };
  return section("Where it is highest", "half", ...switchable("Method and year", groups.map((rows) => [levelLabel(rows), draw(rows)])));
}
