// The sections on what an area's surveys and censuses show.

function measured(area, subgroup) {
  const rounds = rowsOf("determinants", area, subgroup).filter((row) => (row.married ?? row.cpr ?? row.modern ?? row.ppi) != null);
  const models = [...grouped(rowsOf("measured", area, subgroup), (row) => row.model)].sort(([a], [b]) => rank(a) - rank(b));
  if (!models.length) return null;
  const columns = [
    ["Married", (row) => row.married, percent],
    ["Use a method", (row) => row.cpr, percent],
    ["Modern method", (row) => row.modern, percent],
    ["Months protected after a birth", (row) => row.ppi, (value) => fixed(value, 1)],
  ].filter(([, value]) => rounds.some((row) => value(row) != null));
  const figures = table(["Year", "Source", ...columns.map(([name]) => name)], rounds.map((row) => [row.year, row.source, ...columns.map(([, value, format]) => format(value(row)))]));
  const draw = (rows) => () => chart("How far each factor holds fertility down", measuredSpec([...grouped(rows, (row) => row.year).values()].map(([first]) => first)));
  const choices = models.map(([model, rows]) => [`Bongaarts’ ${MODELS[model]}`, draw(rows)]);
  return section("What was measured", "half", ...switchable("Model", choices), rounds.length > 0 && figures);
}

function ages(area, subgroup) {
  const censuses = rowsOf("pyramids", area, subgroup).reverse();
  if (!censuses.length) return null;
  const heaping = ({ whipple, myers }) =>
    whipple == null
      ? "Without single ages, heaping cannot be measured."
      : `Adults gave an age ending in 0 or 5 about ${(whipple / 100).toFixed(2)} times as often as chance would (Whipple’s index ${whipple}, Myers’ ${fixed(myers, 1)}).`;
  const draw = (census) => () => [paragraph(heaping(census), "note"), chart(`Population by age and sex, ${census.year}`, pyramidSpec(census))];
  return section("How well ages were reported", "half", ...switchable("Population", censuses.map((census) => [`Population of ${census.year}`, draw(census)])));
}
