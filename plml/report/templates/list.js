// The list of modules: filters, order and pages.

const { actions, pageSize } = about;
const printedCards = [...document.querySelectorAll(".card")].map((card) => card.cloneNode(true));

async function cardOf(rank) {
  const card = printedCards[rank]?.cloneNode(true) ?? (await loadCard(rank));
  await runHooks("card", card, rank);
  return card;
}

async function loadCard(rank) {
  const detail = await detailOf(rank);
  if (detail) return parse(detail.card).firstElementChild;
  const text = [badge(verdictOf(rows[rank])), make("h3", {}, linkTo(rank)), make("p", {}, rows[rank][at.reason] ?? "")];
  return make("article", { className: "card" },
    make("div", { className: "stage" }, FOLDER_MISSING), make("div", { className: "about" }, ...text));
}

const form = $("#toolbar");
let shown = rows.map((_, rank) => rank);
let first = 0;
let drawings = 0;

const viewOf = (row) => `${row[at.image]}, module ${row[at.module]}`;
const titleOf = (row) => row[at.location]?.replace(/^./, (first) => first.toUpperCase()) ?? viewOf(row);
const linkTo = (rank) => make("a", { href: `#module-${rank + 1}` }, titleOf(rows[rank]));
const joined = (...texts) => texts.filter((text) => text !== null && text !== "").join(" / ");
const stringOf = (row) => joined(row[at.site], row[at.string]);
const placeOf = (row) => joined(stringOf(row), row[at.position]);

const verdictOf = (row) => (row[at.findings].includes("excluded") ? "excluded" : actions[row[at.action]]);
const badge = (verdict) => make("span", { className: `action ${verdict}` }, label(verdict));

const collator = new Intl.Collator(undefined, { numeric: true });
const byText = (text) => (a, b) => collator.compare(text(rows[a]), text(rows[b]));
const byLargest = (column) => (a, b) => (rows[b][at[column]] ?? -1e9) - (rows[a][at[column]] ?? -1e9);
const orders = {
  worst: (a, b) => a - b,
  best: (a, b) => b - a,
  image: byText(viewOf),
  plant: (a, b) => (rows[a][at.plant_id] ?? 1e9) - (rows[b][at.plant_id] ?? 1e9),
  place: byText(placeOf),
  review: byLargest("review"),
  delta_t_k: byLargest("delta_t_k"),
  power_loss: byLargest("power_loss"),
};

function applyFilters() {
  const { search, action, finding, string, order } = Object.fromEntries(new FormData(form));
  // In a flight, "table 1" and "row 2" are each one term, which table 12 does not match.
  const PLACE = /\b(?:table|row) \d+\b/g;
  const places = (about.flight && search.toLowerCase().match(PLACE)) || [];
  const words = search.toLowerCase().replace(places.length ? PLACE : "", "").split(/\s+/).filter(Boolean);
  const isThere = (row) => places.every((place) => row[at.location]?.match(PLACE)?.includes(place));
  const hasWords = (row) => {
    const text = [row[at.image], row[at.location], row[at.site], row[at.string], row[at.serial], row[at.reason], row[at.note]].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const passes = (row) =>
    (!action || verdictOf(row) === action) &&
    (!finding || row[at.findings].includes(finding)) &&
    (!string || stringOf(row) === string) &&
    isThere(row) &&
    (!words.length || hasWords(row));
  shown = [...rows.keys()].filter((rank) => passes(rows[rank])).sort(orders[order]);
  first = 0;
  drawList();
}

const pageLength = () => (form.elements.layout.value === "cards" ? pageSize : 10 * pageSize);

function tableRow(rank) {
  const row = rows[rank];
  const cells = [linkTo(rank), badge(verdictOf(row)), row[at.reason] ?? "", placeOf(row), row[at.serial] ?? ""];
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

form.oninput = applyFilters;
form.onsubmit = (event) => event.preventDefault();
$("#earlier").onclick = () => turnPage(-1);
$("#later").onclick = () => turnPage(1);

document.addEventListener("click", (event) => {
  const { filter, value } = event.target.closest("a")?.dataset ?? {};
  if (!filter) return;
  form.reset();
  form.elements[filter].value = value;
  applyFilters();
});
