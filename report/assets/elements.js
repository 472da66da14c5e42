// The parts of the page. Names from files reach it only as text nodes.

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child != null && child !== false));
  return made;
}

function table(headings, rows) {
  const line = (tag, cells) => element("tr", {}, cells.map((cell) => element(tag, {}, String(cell))));
  return element("div", { className: "scroll" }, element("table", {}, element("thead", {}, line("th", headings)), element("tbody", {}, rows.map((cells) => line("td", cells)))));
}

const paragraph = (text, className = "") => element("p", { className }, text);
const note = (sentences) => paragraph(sentences.filter(Boolean).join(" "), "note");
const section = (title, className, ...content) => element("section", { className }, element("h2", {}, title), ...content);
const sideBySide = (charts) => element("div", { className: "side-by-side" }, charts);

// `choices` are [label, function that makes the content]; the first is shown.
function switchable(description, choices) {
  const content = element("div", {}, choices[0][1]());
  const menu = element("select", { ariaLabel: description }, choices.map(([label], at) => new Option(label, at)));
  // On paper, this stands for the menu.
  const chosen = paragraph(choices[0][0], choices.length > 1 ? "note choice" : "note");
  menu.onchange = () => {
    chosen.textContent = choices[menu.value][0];
    content.replaceChildren(...[choices[menu.value][1]()].flat().filter(Boolean));
    drawCharts();
  };
  return [choices.length > 1 && menu, chosen, content];
}
