// The sentences and figures at the top of the page.

function headline(area, subgroup) {
  const [preferred] = rowsOf("preferred", area, subgroup);
  const series = rowsOf("fertility", area, subgroup);
  const now = preferred && series.find((row) => ["source", "method", "year"].every((name) => row[name] === preferred[name]));
  const [change] = rowsOf("change", area, subgroup).filter((row) => row.tfr != null).sort((a, b) => rank(a.method) - rank(b.method) || rank(a.model) - rank(b.model));
  const use = latest(rowsOf("determinants", area, subgroup).filter((row) => (row.cpr ?? row.modern) != null));
  const plan = latest(rowsOf("plans", area, subgroup).filter((row) => row.status === "attainable"));
  const figure = (label, value, detail) => element("div", { className: "figure" }, element("span", {}, label), element("strong", {}, value), element("span", {}, detail));
  const sentences = [
    now && `At the rates of the period to ${now.year}, a woman here would have ${now.tfr.toFixed(1)} children.`,
    now?.flags?.includes("benchmark_extrapolated") && "That assumes the area has kept its place against its neighbours since the census.",
    change && `From ${change.year_from} to ${change.year_to}, fertility ${change.tfr <= 0 ? "fell" : "rose"} by ${Math.abs(change.tfr).toFixed(1)}% a year.`,
  ];
  return [
    paragraph(sentences.filter(Boolean).join(" "), "lead"),
    element(
      "div",
      { className: "figures" },
      now && figure(`Total fertility rate, ${now.year}`, fixed(now.tfr), METHODS[now.method][0] + (now.low == null ? "" : `; likely ${fixed(now.low)} to ${fixed(now.high)}`)),
      change && figure(`Yearly change, ${change.year_from}–${change.year_to}`, `${change.tfr > 0 ? "+" : "−"}${Math.abs(change.tfr).toFixed(1)}%`, METHODS[change.method][0]),
      use && figure(`Contraceptive use, ${use.year}`, percent(use.cpr ?? use.modern), `Of married women; ${use.cpr == null ? "modern methods" : "any method"}`),
      plan && figure(`Use needed by ${plan.year}`, percent(plan.cpr), `To reach a TFR of ${plan.tfr}`),
    ),
  ];
}
