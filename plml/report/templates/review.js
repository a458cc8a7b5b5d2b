// The controls with which a person corrects a module, and their effect on its card.

const steps = []; // to undo: { rank, cell, values }
const editor = $("#editor");
const openedSaid = () => saidOf(opened.rank, opened.detail);
const inCell = (index, values) =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [`${placeOfCell(opened.detail, index)},${name}`, String(value)]));

function flagsInCell(index, said = openedSaid()) {
  return Object.fromEntries(Object.entries(flagsOf(opened.detail, said)).map(([name, flags]) => [name, flags[index]]));
}

const hasFault = (flags) => Object.keys(flags).some((name) => isFault(name) && flags[name]);

// A cell's flags as a person's labels. `defect` is left out where a fault implies it.
function asLabels(flags) {
  const known = Object.entries(flags).filter(([, flag]) => flag !== null);
  return Object.fromEntries(known.map(([name, flag]) => [name, name === "defect" && hasFault(flags) ? "" : flag]));
}

// The labels that switch one class of a cell. `defect` goes with the last fault, and takes the faults with it.
function switched(flags, name) {
  const labels = { [name]: flags[name] ? 0 : 1 };
  if (name === "defect" && flags.defect) {
    for (const other of Object.keys(flags)) if (isFault(other) && flags[other]) labels[other] = 0;
  } else if (isFault(name) && "defect" in flags && flags[name] && !hasFault({ ...flags, ...labels })) {
    labels.defect = 0;
  }
  return labels;
}

const sound = (flags) => Object.fromEntries(Object.keys(flags).filter((name) => flags[name] !== null || name === "defect").map((name) => [name, 0]));

// Checking makes the findings on show the person's, so that no later model or threshold changes them.
function checkedValues() {
  const flags = flagsOf(opened.detail, openedSaid());
  const judged = Object.keys(flags).filter((name) => flags[name].some((flag) => flag !== null));
  const values = { ",,checked": judged.join(" ") || "1" };
  for (let index = 0; index < (flags[judged[0]]?.length ?? 0); index++) {
    const labels = Object.entries(asLabels(Object.fromEntries(judged.map((name) => [name, flags[name][index]]))));
    Object.assign(values, inCell(index, Object.fromEntries(labels.filter(([, value]) => value === 1))));
  }
  const untouched = Object.keys(openedSaid()).every((place) => place.startsWith(","));
  if (opened.detail.thermalClass && untouched) values[",,thermal_class"] = openedSaid()[",,thermal_class"] ?? opened.detail.thermalClass;
  return values;
}

function change(values) {
  steps.push({ rank: opened.rank, cell: opened.cell, values: say(opened.rank, opened.detail, values) });
  redraw();
}

async function undo() {
  const step = steps.pop();
  if (!step) return;
  if (!dialog.open || opened.rank !== step.rank) await openModule(step.rank);
  say(opened.rank, opened.detail, step.values);
  if (step.cell !== null) chooseCell(step.cell);
  redraw();
}

// Drawing

function drawMarks(stage, detail, said) {
  if (!$(".view", stage)) return;
  const [flags, model] = [said[",,exclude"] ? {} : flagsOf(detail, said), modelFlags(detail)];
  const cells = [];
  for (let index = 0; index < detail.shape[0] * detail.shape[1]; index++) {
    const found = Object.keys(flags).filter((name) => flags[name][index]);
    const names = [...found.filter((name) => name !== "defect"), ...(found.includes("defect") && !found.some(isFault) ? ["defect"] : [])];
    const corrected = Object.keys(flags).some((name) => Boolean(flags[name][index]) !== Boolean(model[name]?.[index]));
    if (!names.length && !corrected) continue;
    const keys = names.map((name) => make("b", { className: `key class-${about.marks[name].number}` }, about.marks[name].letter));
    const colours = names.slice(0, 2).map((name, order) => `${order ? "also" : "class"}-${about.marks[name].number}`);
    const className = ["cell", ...colours, ...(corrected ? ["corrected"] : [])].join(" ");
    cells.push(make("span", { className, style: `grid-area:${placeOfCell(detail, index).join("/")}` }, ...keys));
  }
  $(".marks", stage).replaceChildren(...cells);
}

// The rules run in plml, not here, so a changed cell shows in the action only after a rebuild.
function drawVerdict(text, rank, detail, said) {
  const entry = pending.get(keyOf(rank));
  const edits = Object.entries(entry?.edits[detail.seen] ?? {}).filter(([, edit]) => edit.value !== edit.was);
  const elsewhere = Object.entries(entry?.edits ?? {}).some(([seen, own]) => seen !== detail.seen && Object.keys(own).length);
  const verdict = said[",,exclude"] ? "excluded" : said[",,action"];
  const stale = !verdict && edits.some(([place]) => place !== ",,note" && place !== ",,checked");
  const lines = [
    stale ? "Edited here. The action and its reason follow when the report is rebuilt." : edits.length && "Edited here.",
    elsewhere && "It has edits from an earlier image or grid. They are saved with the others, and used if they fit.",
  ];
  $(".action", text).replaceWith(badge(verdict ?? verdictOf(rows[rank])));
  for (const line of text.querySelectorAll(".edited, .remark")) line.remove();
  if (said[",,note"]) text.append(make("p", { className: "remark" }, said[",,note"]));
  text.append(...lines.filter(Boolean).map((line) => make("p", { className: "edited" }, line)));
}

async function drawCard(card, rank) {
  const detail = (pending.has(keyOf(rank)) || $(".edited", card)) && (await detailOf(rank));
  if (!detail) return;
  drawMarks($(".stage", card), detail, saidOf(rank, detail));
  drawVerdict($(".about", card), rank, detail, saidOf(rank, detail));
}

function drawEditor() {
  editor.hidden = !opened.detail;
  if (!opened.detail) return;
  const said = openedSaid();
  const { action, thermal_class: thermalClass, note, exclude, checked } = editor.elements;
  action.value = said[",,action"] ?? "";
  thermalClass.value = said[",,thermal_class"] ?? "";
  thermalClass.parentElement.hidden = !("thermalClass" in opened.detail);
  note.value = said[",,note"] ?? "";
  exclude.checked = ",,exclude" in said;
  checked.checked = ",,checked" in said;
  $("#reset").disabled = !Object.keys(said).length;
}

function drawSwitches() {
  if (opened.cell === null) return;
  const flags = flagsInCell(opened.cell);
  for (const button of $("#switches").children) {
    button.hidden = !Object.hasOwn(flags, button.value);
    button.ariaPressed = String(Boolean(flags[button.value]));
  }
}

function drawStatus() {
  const edits = [...pending.values()].flatMap(editsIn);
  const unsaved = [...pending.values()].filter((entry) => editsIn(entry).some((edit) => !edit.saved)).length;
  const waiting = edits.some((edit) => edit.value !== edit.was);
  const state = unsaved ? `Edits to ${counted(unsaved, "module")} are not in a file yet.`
    : waiting ? "Saved. To apply them, run: plml report RESULTS --corrections corrections.csv"
    : "Choose a module to correct it.";
  $("#status").textContent = storageWorks ? state : `${state} This browser cannot keep edits: save them before you leave the page.`;
  for (const button of document.querySelectorAll(".save")) {
    button.disabled = !edits.length && !stored.size;
    button.classList.toggle("due", unsaved > 0);
  }
  $("#undo").disabled = !steps.length;
}

function redraw() {
  drawStatus();
  if (!dialog.open || !opened.detail) return;
  drawMarks(opened.stage, opened.detail, openedSaid());
  drawVerdict($("#verdict .about"), opened.rank, opened.detail, openedSaid());
  drawEditor();
  drawSwitches();
}

hooks.module.push(drawEditor);
hooks.cell.push(drawSwitches);
hooks.card.push(drawCard);

// Wiring

editor.onsubmit = (event) => event.preventDefault();
editor.oninput = ({ target }) => {
  if (target.name === "note") return typeNote(target.value.replace(/\p{Cc}/gu, " ").trim());
  if (target.name === "checked" && target.checked) return change(checkedValues());
  change({ [`,,${target.name}`]: target.type === "checkbox" ? (target.checked ? "1" : "") : target.value });
};

// Each key is kept at once, and the whole note is one step to undo.
function typeNote(text) {
  const [values, last] = [say(opened.rank, opened.detail, { ",,note": text }), steps.at(-1)];
  if (!(last?.typed && last.rank === opened.rank)) steps.push({ rank: opened.rank, cell: null, values, typed: true });
  drawVerdict($("#verdict .about"), opened.rank, opened.detail, openedSaid());
  drawStatus();
}

$("#switches").onclick = ({ target, detail: clicks }) => {
  const name = target.closest("button")?.value;
  if (!name) return;
  change(inCell(opened.cell, switched(flagsInCell(opened.cell), name)));
  if (clicks) chooseCell(opened.cell); // after the mouse, the keys are the cell's again
};
$("#reset").onclick = () => change(Object.fromEntries(Object.keys(openedSaid()).map((place) => [place, ""])));

for (const button of document.querySelectorAll(".save")) {
  button.onclick = () => {
    saveCorrections();
    drawStatus();
  };
}

// The cards are changed in place, so that the focus returns to where it was.
dialog.addEventListener("close", () => {
  for (const card of $("#cards").children) drawCard(card, rankIn($("h3 a", card).getAttribute("href")));
});

window.addEventListener("storage", () => { // the same report in another tab
  pending = recall("edits");
  redraw();
});
window.addEventListener("beforeunload", (event) => {
  if (!storageWorks && $(".save.due")) event.preventDefault();
});

$("#review-bar").hidden = false;
drawStatus();
