// Why fertility changed where births are registered: which ages' rates changed, and what that did to the births.

const agesOf = (row) => `${row.age}–${row.age + 4}`;
const counted = (births) => Math.abs(births).toLocaleString("en");

function agesSentences(rows) {
  const total = rows.reduce((sum, row) => sum + row.births, 0);
  const parts = rows.map((row) => ({ name: `${row.births < 0 ? "lower" : "higher"} rates at ages ${agesOf(row)}`, births: row.births }));
  return [changeSentence(rows[0], total), ...partSentences(parts)];
}

function birthsSentence({ year_from, year_to, earlier, later, rates, women }) {
  const effect = (births) => `${births < 0 ? "took away" : "added"} ${counted(births)}`;
  return `Registered births went from ${counted(earlier)} in ${year_from} to ${counted(later)} in ${year_to}. The change in the rates ${effect(rates)}, and the change in the number and ages of women ${effect(women)}.`;
}

function agesChoice(area, subgroup) {
  const rows = rowsOf("by_age", area, subgroup);
  if (!rows.length) return null;
  const [{ year_from, year_to }] = rows;
  const values = rows.map((row) => ({ area: area.number, year_from, year_to, ages: agesOf(row), births: row.births }));
  const spec = {
    height: barsHeight(values),
    data: { values },
    mark: { type: "bar", color: STANDINGS.own[1] },
    encoding: {
      y: category("ages", "Mother’s age", { axis: { ticks: false, domain: false } }),
      x: number("births", "Births per woman", { axis: { tickCount: 6 } }),
      tooltip: [category("ages", "Ages"), number("births", "Births", { format: "+.2f" })],
    },
  };
  const draw = () => [chart(`Each age’s part of the change, ${year_from}–${year_to}`, spec), note(["Bars to the left lowered fertility."])];
  return ["By the mother’s age", draw];
}
