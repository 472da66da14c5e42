// The section on the ages of mothers, from a census's own children.

function schedulesSpec(rows) {
  const values = rows.map((row) => ({ ...row, ages: `${row.age}–${row.age + 4}`, period: `${row.year - 4}–${row.year}` }));
  return {
    height: 240,
    data: { values },
    mark: { type: "line", point: true },
    encoding: {
      x: { field: "ages", type: "ordinal", title: "Mother’s age at the birth", axis: { labelAngle: 0 } },
      y: number("rate", "Births a year per 1,000 women", { axis: { tickCount: 5 } }),
      color: category("period", null, { scale: { range: ["#b5c4cc", "#5bb3d1", "#0f5c78"] } }),
      tooltip: [category("period", "Years"), category("ages", "Age"), number("rate", "Per 1,000")],
    },
  };
}

function mothersAges(area, subgroup) {
  const sources = [...grouped(rowsOf("schedules", area, subgroup), (row) => row.source)];
  if (!sources.length) return null;
  const draw = (source, rows) => () => {
    const latest = rows.reduce((one, other) => (other.year > one.year ? other : one));
    return [
      chart("Fertility by age, from own children", schedulesSpec(rows)),
      note([`In ${source}, ${percent(latest.linked)} of the children under five were linked to their mothers.`, "The others are taken to have mothers of the same ages."]),
    ];
  };
  return section("At what ages women give birth", "half", ...switchable("Source", sources.reverse().map(([source, rows]) => [source, draw(source, rows)])));
}
