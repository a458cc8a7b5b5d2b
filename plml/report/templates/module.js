// The view of one module.

const dialog = $("#module");
let wanted = -1; // the rank that is being loaded
let opened = null; // { rank, detail, stage, cell }: what the view shows; `cell` is an index, or null

const facts = (entries) =>
  entries.flatMap(([name, text]) => [make("dt", {}, label(name)), make("dd", {}, text ?? "not measured")]);
const placeOfCell = (detail, index) => [Math.floor(index / detail.shape[1]) + 1, (index % detail.shape[1]) + 1];
const modelFlags = (detail) =>
  detail.model ?? Object.fromEntries(Object.entries(detail.cells).filter(([name]) => Object.hasOwn(about.marks, name)));

async function openModule(rank) {
  if (!rows[rank]) return;
  wanted = rank;
  const [card, detail] = await Promise.all([cardOf(rank), detailOf(rank)]);
  if (rank !== wanted) return;
  const stage = $(".stage", card);
  opened = { rank, detail, stage, cell: null };
  $("#title").textContent = titleOf(rows[rank]);
  $("#stage").replaceChildren(stage);
  $("#verdict").replaceChildren($(".about", card));
  $("#values").replaceChildren(...facts(Object.entries(detail?.values ?? {})));
  $("#charts").replaceChildren(parse(detail?.charts ?? ""));
  $("#cell").hidden = true;
  const hasCells = Boolean($(".view", stage) && detail && Object.keys(detail.cells).length);
  $("#hint").hidden = $("#key").hidden = !hasCells;
  $("#layers").replaceChildren(...(hasCells ? layerButtons(stage, detail) : []));
  if (hasCells) addCellButtons();
  $("#original").disabled = !about.frames.includes(rows[rank][at.image]);
  $("#original").title = $("#original").disabled ? "This run did not keep the frame of this image" : "";
  $("#previous").disabled = shown.indexOf(rank) <= 0;
  $("#next").disabled = shown.at(-1) === rank;
  await runHooks("module");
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

function addCellButtons() {
  const [down, across] = opened.detail.shape;
  const buttons = Array.from({ length: down * across }, (_, index) => {
    const [row, col] = placeOfCell(opened.detail, index);
    const button = make("button", { ariaLabel: `Row ${row}, column ${col}`, tabIndex: index ? -1 : 0 });
    button.onclick = () => chooseCell(index);
    button.ondblclick = () => $("#original").click();
    button.onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -across, ArrowDown: across }[event.key];
      if (!step) return;
      event.preventDefault();
      event.stopPropagation();
      chooseCell(index + step);
    };
    return button;
  });
  $(".view", opened.stage).append(make("div", { className: "cells", role: "group", ariaLabel: "Cells" }, ...buttons));
}

function chooseCell(index) {
  const buttons = [...opened.stage.querySelectorAll(".cells button")];
  const button = buttons[index];
  if (!button) return;
  opened.cell = index;
  for (const other of buttons) other.tabIndex = other === button ? 0 : -1;
  press(button);
  button.focus();
  $("#cell h3").textContent = button.ariaLabel;
  drawTile($(".picture", opened.stage), opened.detail, index);
  $("#scores").replaceChildren(...facts(scoresOf(opened.detail, index)));
  $("#cell").hidden = false;
  runHooks("cell");
}

async function drawTile(picture, detail, index) {
  await picture.decode().catch(() => {});
  if (detail !== opened.detail || index !== opened.cell) return;
  const [row, col] = placeOfCell(detail, index);
  const [width, height] = [picture.naturalWidth / detail.shape[1], picture.naturalHeight / detail.shape[0]];
  const tile = Object.assign($("#tile"), { width, height, style: `filter: ${getComputedStyle(picture).filter}` });
  tile.getContext("2d").drawImage(picture, (col - 1) * width, (row - 1) * height, width, height, 0, 0, width, height);
}

// The model's probability of each class first, with its flag; then the other measurements.
function scoresOf(detail, index) {
  const value = (name) => detail.cells[name][index];
  const scores = Object.entries(about.marks).filter(([, mark]) => Object.hasOwn(detail.cells, mark.score));
  const others = Object.keys(detail.cells).filter((name) => !scores.some(([each, mark]) => name === each || name === mark.score));
  const probability = (name, p) =>
    p === null ? null : `${Math.round(100 * p)}%${modelFlags(detail)[name]?.[index] ? ", found" : ""}`;
  const measurement = (name) => (about.flagColumns.includes(name) ? ["no", "yes"][value(name)] : value(name));
  return [
    ...scores.map(([name, mark]) => [name, probability(name, value(mark.score))]),
    ...others.map((name) => [name, measurement(name)]),
  ];
}

function stepModule(step) {
  const rank = shown[shown.indexOf(wanted) + step];
  if (rank !== undefined) openModule(rank);
}

const rankIn = (hash) => Number(/^#module-(\d+)$/.exec(hash)?.[1]) - 1;

$("#previous").onclick = () => stepModule(-1);
$("#next").onclick = () => stepModule(1);
$("#close").onclick = () => dialog.close();
$("#original").onclick = () => openFrame(rows[opened.rank][at.image], rows[opened.rank][at.module], opened.cell);

document.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step && moduleHasKeys(event)) stepModule(step);
});

const moduleHasKeys = (event) => dialog.open && !$("#frame")?.open && !isTyping(event);

document.addEventListener("click", (event) => {
  const rank = rankIn(event.target.closest("a")?.getAttribute("href"));
  if (!(rank >= 0)) return;
  event.preventDefault();
  openModule(rank);
});

// After the editing scripts, if there are any, have added their hooks.
document.addEventListener("DOMContentLoaded", () => {
  document.body.classList.add("scripted");
  form.hidden = false;
  drawList();
  openModule(rankIn(location.hash));
});
