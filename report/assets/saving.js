// Saving a chart as a picture, or the table behind it as CSV.

// These only serve the drawing.
const NOT_SAVED = new Set(["chosen", "order", "stretch", "own", "offset", "surveyed", "alone", "series", "across", "hatched", "benchmark"]);

function csvCell(value) {
  if (typeof value === "number") return String(Number(value.toPrecision(12)));
  // A spreadsheet would run a text that starts like a formula.
  const text = String(value ?? "").replace(/^[=+\-@\t\r]/, "'$&");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvOf(rows) {
  const named = rows.map(({ area, ...others }) => (AREAS[area] ? { geo_id: AREAS[area].id, ...others } : others));
  const columns = [...new Set(named.flatMap(Object.keys))].filter((name) => !NOT_SAVED.has(name));
  const lines = [columns, ...named.map((row) => columns.map((name) => row[name]))].map((cells) => cells.map(csvCell).join(","));
  return `\ufeff${[lines[0], ...new Set(lines.slice(1))].join("\r\n")}\r\n`; // the mark tells Excel that it is UTF-8
}

const rowsDrawnBy = (spec) => [spec, ...(spec.layer ?? [])].flatMap((part) => part.data?.values ?? []);

function saveButtons(title, view, csv) {
  const addresses = {
    svg: () => view.toImageURL("svg"),
    png: () => view.toImageURL("png", 2),
    csv: () => URL.createObjectURL(new Blob([csv], { type: "text/csv" })),
  };
  return Object.entries(addresses).map(([format, address]) => {
    const save = async () => element("a", { href: await address(), download: `${title.replace(/[^\p{L}\p{N}]+/gu, "-")}.${format}` }).click();
    return element("button", { type: "button", onclick: save }, format.toUpperCase());
  });
}
