// Filtering, paging and the view of one module. Cards and charts arrive as HTML, escaped by the
// templates; every other text is set through textContent.
"use strict";

const $ = (selector, root = document) => root.querySelector(selector);
const readJson = (id) => JSON.parse(document.getElementById(id).textContent);

const { actions, scoreColumns, labels, columns, partStarts, partFolder, pageSize } = readJson("about");
const rows = readJson("rows"); // worst first: a row's index is its rank
const at = Object.fromEntries(columns.map((name, index) => [name, index]));
const label = (name) => (Object.hasOwn(labels, name) ? labels[name] : name.replaceAll("_", " "));
const count = (number) => number.toLocaleString("en");

function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const parse = (html) => make("template", { innerHTML: html }).content;

// Details come in parts: inside the page where they fit, else as scripts in a folder beside it.

const printedCards = [...$("#cards").children];
const parts = new Map();
const arrived = new Map();
window.plmlPart = (number, details) => arrived.set(number, details);

function loadPart(number) {
  if (document.getElementById(`part-${number}`)) return Promise.resolve(readJson(`part-${number}`));
  return new Promise((resolve) => {
    const done = () => resolve(arrived.get(number));
    document.head.append(make("script", { src: `${partFolder}/part-${number}.js`, onload: done, onerror: done }));
  });
}

async function detailOf(rank) {
  const number = partStarts.findLastIndex((start) => start <= rank);
  if (!parts.has(number)) parts.set(number, loadPart(number));
  return (await parts.get(number))?.[rank - partStarts[number]];
}

async function cardOf(rank) {
  if (rank < printedCards.length) return printedCards[rank].cloneNode(true);
  const detail = await detailOf(rank);
  if (detail) return parse(detail.card).firstElementChild;
  const missing = `For its picture, keep the folder ${partFolder} beside this page.`;
  const about = [make("h3", {}, linkTo(rank)), badge(rows[rank]), make("p", {}, rows[rank][at.reason] ?? "")];
  return make("article", { className: "card" },
    make("div", { className: "stage" }, missing), make("div", { className: "about" }, ...about));
}

// The list

const form = $("#toolbar");
let shown = rows.map((_, rank) => rank);
let first = 0;
let drawings = 0;

const titleOf = (row) => `${row[at.image]}, module ${row[at.module]}`;
const linkTo = (rank) => make("a", { href: `#module-${rank + 1}` }, titleOf(rows[rank]));
const joined = (...texts) => texts.filter((text) => text !== null && text !== "").join(" / ");
const stringOf = (row) => joined(row[at.site], row[at.string]);
const placeOf = (row) => joined(stringOf(row), row[at.position]);

function badge(row) {
  const action = actions[row[at.action]];
  return make("span", { className: `action ${action}` }, label(action));
}

const collator = new Intl.Collator(undefined, { numeric: true });
const byText = (text) => (a, b) => collator.compare(text(rows[a]), text(rows[b]));
const byLargest = (column) => (a, b) => (rows[b][at[column]] ?? -1e9) - (rows[a][at[column]] ?? -1e9);
const orders = {
  worst: (a, b) => a - b,
  best: (a, b) => b - a,
  image: byText(titleOf),
  place: byText(placeOf),
  review: byLargest("review"),
  delta_t_k: byLargest("delta_t_k"),
};

function applyFilters() {
  const { search, action, finding, string, order } = Object.fromEntries(new FormData(form));
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  const hasWords = (row) => {
    const text = [row[at.image], row[at.site], row[at.string], row[at.serial], row[at.reason]].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const passes = (row) =>
    (!action || actions[row[at.action]] === action) &&
    (!finding || row[at.findings].includes(finding)) &&
    (!string || stringOf(row) === string) &&
    (!words.length || hasWords(row));
  shown = [...rows.keys()].filter((rank) => passes(rows[rank])).sort(orders[order]);
  first = 0;
  drawList();
}

const pageLength = () => (form.elements.layout.value === "cards" ? pageSize : 10 * pageSize);

function tableRow(rank) {
  const row = rows[rank];
  const cells = [linkTo(rank), badge(row), row[at.reason] ?? "", placeOf(row), row[at.serial] ?? ""];
  return make("tr", {}, ...cells.map((content) => make("td", {}, content)));
}

function drawPager() {
  const last = Math.min(first + pageLength(), shown.length);
  $("#range").textContent = shown.length
    ? `Modules ${count(first + 1)} to ${count(last)} of ${count(shown.length)}` +
      (shown.length < rows.length ? " that match the filter" : "")
    : "No module matches the filter";
  $("#earlier").disabled = first === 0;
  $("#later").disabled = last === shown.length;
  $("#earlier").hidden = $("#later").hidden = shown.length <= pageLength();
}

async function drawList() {
  const drawing = ++drawings;
  const ranks = shown.slice(first, first + pageLength());
  const asCards = form.elements.layout.value === "cards";
  const cards = asCards ? await Promise.all(ranks.map(cardOf)) : [];
  if (drawing !== drawings) return;
  $("#cards").replaceChildren(...cards);
  $("#table tbody").replaceChildren(...(asCards ? [] : ranks.map(tableRow)));
  $("#table").hidden = asCards;
  drawPager();
}

function turnPage(step) {
  first += step * pageLength();
  drawList();
}

// One module

const dialog = $("#module");
let current = -1;

const facts = (entries) =>
  entries.flatMap(([name, text]) => [make("dt", {}, label(name)), make("dd", {}, text ?? "not measured")]);

async function openModule(rank) {
  if (!rows[rank]) return;
  current = rank;
  const [card, detail] = await Promise.all([cardOf(rank), detailOf(rank)]);
  if (rank !== current) return;
  const stage = $(".stage", card);
  $("#title").textContent = titleOf(rows[rank]);
  $("#stage").replaceChildren(stage);
  $("#verdict").replaceChildren($(".about", card));
  $("#values").replaceChildren(...facts(Object.entries(detail?.values ?? {})));
  $("#charts").replaceChildren(parse(detail?.charts ?? ""));
  $("#cell").hidden = true;
  const hasCells = Boolean($(".view", stage) && Object.keys(detail.cells).length);
  $("#hint").hidden = $("#key").hidden = !hasCells;
  $("#layers").replaceChildren(...(hasCells ? layerButtons(stage, detail) : []));
  if (hasCells) addCellButtons(stage, detail.cells);
  $("#previous").disabled = shown.indexOf(rank) <= 0;
  $("#next").disabled = shown.at(-1) === rank;
  if (!dialog.open) dialog.showModal();
}

function press(button) {
  $('[aria-pressed="true"]', button.parentElement)?.setAttribute("aria-pressed", "false");
  button.setAttribute("aria-pressed", "true");
}

function layerButtons(stage, detail) {
  const overlay = make("img", { className: "map", alt: "", hidden: true });
  $(".picture", stage).after(overlay);
  const layers = [{ text: "Marks", marks: true }, { text: "Picture" }, ...detail.maps];
  return layers.map(({ text, marks, source, filter }) => {
    const button = make("button", { ariaPressed: String(Boolean(marks)) }, text);
    button.onclick = () => {
      press(button);
      stage.classList.toggle("bare", !marks);
      stage.classList.toggle("mapped", Boolean(source));
      overlay.hidden = !source;
      if (source) Object.assign(overlay, { src: source, style: `filter: url(#${filter})` });
    };
    return button;
  });
}

function addCellButtons(stage, cells) {
  const view = $(".view", stage);
  const [down, across] = ["--rows", "--cols"].map((name) => Number(view.style.getPropertyValue(name)));
  const buttons = Array.from({ length: down * across }, (_, index) => {
    const [row, col] = [Math.floor(index / across), index % across];
    const button = make("button", { ariaLabel: `Row ${row + 1}, column ${col + 1}`, tabIndex: index ? -1 : 0 });
    button.onclick = () => {
      for (const other of buttons) other.tabIndex = other === button ? 0 : -1;
      press(button);
      $("#cell h3").textContent = button.ariaLabel;
      drawTile($(".picture", view), row, col, down, across);
      $("#scores").replaceChildren(...facts(scoresOf(cells, index)));
      $("#cell").hidden = false;
    };
    button.onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -across, ArrowDown: across }[event.key];
      if (!step) return;
      event.preventDefault();
      event.stopPropagation();
      buttons[index + step]?.focus();
      buttons[index + step]?.click();
    };
    return button;
  });
  view.append(make("div", { className: "cells", role: "group", ariaLabel: "Cells" }, ...buttons));
}

function drawTile(picture, row, col, down, across) {
  const [width, height] = [picture.naturalWidth / across, picture.naturalHeight / down];
  const tile = Object.assign($("#tile"), { width, height, style: `filter: ${getComputedStyle(picture).filter}` });
  tile.getContext("2d").drawImage(picture, col * width, row * height, width, height, 0, 0, width, height);
}

// The probability of each class first, with its flag; then the other measurements.
function scoresOf(cells, index) {
  const value = (name) => cells[name][index];
  const columns = Object.keys(cells);
  const classes = columns.filter((name) => columns.includes(scoreColumns[name]));
  const others = columns.filter((name) => !classes.some((each) => name === each || name === scoreColumns[each]));
  const probability = (name) =>
    value(scoreColumns[name]) === null ? null : `${Math.round(100 * value(scoreColumns[name]))}%${value(name) ? ", found" : ""}`;
  const measurement = (name) => (name === "review" ? ["no", "yes"][value(name)] : value(name));
  return [...classes.map((name) => [name, probability(name)]), ...others.map((name) => [name, measurement(name)])];
}

function stepModule(step) {
  const rank = shown[shown.indexOf(current) + step];
  if (rank !== undefined) openModule(rank);
}

// Wiring

const rankIn = (hash) => Number(/^#module-(\d+)$/.exec(hash)?.[1]) - 1;

form.oninput = applyFilters;
form.onsubmit = (event) => event.preventDefault();
$("#earlier").onclick = () => turnPage(-1);
$("#later").onclick = () => turnPage(1);
$("#previous").onclick = () => stepModule(-1);
$("#next").onclick = () => stepModule(1);
$("#close").onclick = () => dialog.close();

document.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step && dialog.open) stepModule(step);
});

document.addEventListener("click", (event) => {
  const link = event.target.closest("a");
  const rank = rankIn(link?.getAttribute("href"));
  if (rank >= 0) {
    event.preventDefault();
    openModule(rank);
  } else if (link?.dataset.filter) {
    form.reset();
    form.elements[link.dataset.filter].value = link.dataset.value;
    applyFilters();
  }
});

form.hidden = false;
drawPager();
openModule(rankIn(location.hash));
