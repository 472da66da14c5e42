// The flags on an area's figures.

function flagsOf(area, subgroup) {
  const rows = FLAGGED.flatMap((name) => rowsOf(name, area, subgroup));
  return new Set(rows.flatMap(flagsIn));
}

function cautions(area, subgroup) {
  const flags = flagsOf(area, subgroup);
  const meanings = Object.entries(DATA.meanings).filter(([name]) => flags.has(name));
  if (!meanings.length) return null;
  return section("What to keep in mind", "", paragraph("Each applies to at least one figure for this area."), element("ul", {}, meanings.map(([, text]) => element("li", {}, text))));
}
