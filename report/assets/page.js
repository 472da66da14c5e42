// The area picker, and putting the page together. The address's fragment holds the choice, so that it can be shared.

const areaMenu = document.getElementById("area");
const subgroupMenu = document.getElementById("subgroup");
const search = document.getElementById("search");
// A world-wide file's countries come after the project's own, and groups of countries last.
const precedence = (area) => (DATA.own.includes(area.number) ? 0 : area.level === "aggregate" ? 2 : 1);
const ROOTS = AREAS.filter((area) => !area.parent).sort((a, b) => precedence(a) - precedence(b) || descendants(b).length - descendants(a).length);
const LISTED = ROOTS.flatMap((root) => [root, ...descendants(root)]).filter((area) => hasData(area) || area.children.length);
const address = (area, subgroup = subgroupMenu.value) => `#${new URLSearchParams({ area: area.id, subgroup })}`;

function goTo(area, subgroup) {
  location.hash = address(area, subgroup);
}

function listAreas(areas) {
  const indent = (area) => (areas === LISTED ? "\u2003".repeat(ancestors(area).length) : "");
  const kind = (area) => (isGrouping(area) || isUnmatched(area) ? ` – ${area.kind ?? area.level}` : "");
  const place = (area) => (areas !== LISTED && area.parent ? `, ${area.parent.name}` : "");
  areaMenu.replaceChildren(...areas.map((area) => new Option(indent(area) + NAMES.get(area) + place(area) + kind(area), area.id)));
}

// What sets the area apart from those that are counted, ranked and mapped.
function aboutArea(area) {
  const link = (other) => element("a", { href: address(other) }, NAMES.get(other));
  const remark = (className, ...content) => element("p", { className }, ...content);
  const separator = (at) => (at === 0 ? "" : at < area.members.length - 1 ? ", " : " and ");
  if (area.members.length) return remark("note", "A group of ", area.members.flatMap((member, at) => [separator(at), link(member)]), ".");
  if (isGrouping(area)) return remark("note", "This area of a survey overlaps the regions, so it is not ranked or mapped with them.");
  if (!isUnmatched(area)) return "";
  return remark("warning", "No area of the census has this name, so it is not counted, ranked or mapped.", area.twin && [" It is probably ", link(area.twin), "."]);
}

function show() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  const area = AREAS.find((each) => each.id === wanted.get("area")) ?? LISTED[0];
  const report = document.getElementById("report");
  discardCharts();
  if (!area) {
    report.replaceChildren(element("h1", {}, "There are no results to show"));
    return drawCharts();
  }
  const subgroups = [...SUBGROUPS[area.number]].sort((a, b) => (b === "total") - (a === "total") || a.localeCompare(b));
  const subgroup = subgroups.includes(wanted.get("subgroup")) ? wanted.get("subgroup") : (subgroups[0] ?? "total");
  subgroupMenu.replaceChildren(...(subgroups.length ? subgroups : [subgroup]).map((each) => new Option(subgroupName(each), each)));
  subgroupMenu.value = subgroup;
  if (![...areaMenu.options].some((option) => option.value === area.id)) listAreas(LISTED);
  areaMenu.value = area.id;

  const trail = ancestors(area).flatMap((above) => [element("a", { href: address(above) }, NAMES.get(above)), " › "]);
  // A section is null where it has nothing to show.
  const leading = reasonsOf(area, subgroup) && !isUnaccounted(reasonsOf(area, subgroup)) ? [causes, map, trends, ranking, pace, plans] : [trends, map, ranking, pace, plans, causes];
  const sections = [...leading, measured, mothersAges, mortality, lastYearsBirths, ages, spread, parts, cautions].map((make) => make(area, subgroup));
  const simulated = isSimulated(area);
  document.body.classList.toggle("simulated", simulated);
  report.replaceChildren(
    element("p", { className: "trail" }, trail),
    element("h1", {}, NAMES.get(area) + (subgroup === "total" ? "" : ` (${subgroupName(subgroup).toLowerCase()})`)),
    aboutArea(area),
    simulated ? paragraph(DATA.meanings.simulated, "warning") : "",
    ...headline(area, subgroup),
    element("div", { className: "sections" }, sections),
  );
  return drawCharts();
}

const areaChosen = () => AREAS.find((area) => area.id === areaMenu.value);
areaMenu.onchange = () => goTo(areaChosen());
subgroupMenu.onchange = () => goTo(areaChosen(), subgroupMenu.value);
search.oninput = () => {
  const text = search.value.trim().toLowerCase();
  const found = LISTED.filter((area) => area.name.toLowerCase().includes(text));
  if (!found.length) return;
  const current = areaChosen();
  listAreas(text ? found : LISTED);
  if (text) goTo(found.find((area) => area.name.toLowerCase().startsWith(text)) ?? found[0]);
  if (!text || found.includes(current)) areaMenu.value = current.id;
};
document.getElementById("picker").onsubmit = (event) => event.preventDefault();
addEventListener("hashchange", show);

// Paper cannot be unfolded.
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details:not([open])");
  for (const each of folded) each.open = true;
  addEventListener("afterprint", () => folded.forEach((each) => (each.open = false)), { once: true });
});

document.getElementById("credits").append(
  paragraph("Sources"),
  element("ul", {}, DATA.credits.map((text) => element("li", {}, text))),
  paragraph(`Run ${DATA.run.run_id} of ${DATA.run.day}, by fertilis ${DATA.run.package_version}. Charts are drawn with Vega and Vega-Lite (BSD licence).`),
);
listAreas(LISTED);
show();
