// The keys that decide a cell, and the queue that leads through the cells marked `review`.

let queue = null; // while it runs: the ranks of the listed modules that have such cells, the worst first
let turn = Promise.resolve();

// A key waits for the module that the one before it is still loading.
const inTurn = (task) => (turn = turn.then(task).catch(reportError));
const doubtsOf = (detail) => (detail?.cells.review ?? []).flatMap((flag, index) => (flag ? [index] : []));

function undecided(rank, detail) {
  const said = saidOf(rank, detail);
  if (said[",,checked"] || said[",,exclude"]) return [];
  const labelled = new Set(Object.keys(said).map((place) => place.split(",", 2).join()));
  return doubtsOf(detail).filter((index) => !labelled.has(placeOfCell(detail, index).join()));
}

// Go to the first undecided cell after this one.
async function advance(fromRank, fromCell) {
  const ranks = queue;
  for (const rank of ranks.filter((each) => each >= fromRank)) {
    const detail = await detailOf(rank);
    if (queue !== ranks) return;
    const next = detail && undecided(rank, detail).find((index) => rank > fromRank || index > fromCell);
    if (next === undefined) continue;
    if (!dialog.open || opened.rank !== rank) await openModule(rank);
    if ($(".cells button", opened.stage)) return chooseCell(next);
  }
  $("#progress").textContent = $("#status").textContent = "That was the last cell to review. Save the corrections.";
  opened &&= { ...opened, cell: null };
  $("#cell").hidden = true;
}

function drawProgress() {
  if (!queue) return;
  const cellsIn = (ranks) => ranks.reduce((sum, rank) => sum + rows[rank][at.review], 0);
  const index = queue.includes(opened.rank) ? doubtsOf(opened.detail).indexOf(opened.cell) : -1;
  const position = cellsIn(queue.filter((rank) => rank < opened.rank)) + index + 1;
  $("#progress").textContent = index < 0 ? "This cell is not in the queue." : `Cell ${count(position)} of ${count(cellsIn(queue))}`;
}

// `choice` is a class to switch, or "as shown", "is sound" or "skip it", which no class can be called.
async function decide(choice, stay) {
  if (!dialog.open || opened.cell === null) return;
  const { rank, cell } = opened;
  const flags = flagsInCell(cell);
  const goesOn = queue && !stay;
  if (choice === "is sound") change(inCell(cell, sound(flags)));
  else if (choice === "as shown") change(inCell(cell, asLabels(flags)));
  else if (Object.hasOwn(flags, choice)) change(inCell(cell, goesOn ? asLabels({ ...flags, ...switched(flags, choice) }) : switched(flags, choice)));
  else if (choice !== "skip it") return;
  if (goesOn) await advance(rank, cell);
}

function choiceFor(event) {
  if (event.key === "0") return "is sound";
  const onControl = event.target.closest("button, input, a") && !event.target.closest(".cells");
  if (queue && !onControl && event.key === "Enter") return "as shown";
  if (queue && !onControl && event.key === " ") return "skip it";
  return Object.keys(about.marks).find((name) => about.marks[name].letter === event.key.toUpperCase());
}

document.addEventListener("keydown", (event) => {
  if (!moduleHasKeys(event) || event.altKey) return;
  const command = event.ctrlKey || event.metaKey;
  const undoing = command ? event.key === "z" : event.key === "Backspace";
  const choice = !command && choiceFor(event);
  if (!undoing && !choice) return;
  event.preventDefault();
  if (!event.repeat) inTurn(undoing ? undo : () => decide(choice, event.shiftKey && choice !== "is sound"));
});

$("#queue").onclick = ({ target }) => {
  const choice = target.closest("button")?.value;
  if (choice) inTurn(() => decide(choice));
};
$("#undo").onclick = () => inTurn(undo);

$("#start-queue").hidden = !rows.some((row) => row[at.review]);
$("#start-queue").onclick = () => {
  queue = shown.filter((rank) => rows[rank][at.review]).sort((a, b) => a - b);
  $("#queue").hidden = false;
  inTurn(async () => {
    await advance(0, -1);
    if (!dialog.open) leaveQueue("No cell of the listed modules is left to review.");
  });
};

function leaveQueue(status) {
  queue = null;
  $("#queue").hidden = true;
  drawStatus();
  if (status) $("#status").textContent = status;
}

dialog.addEventListener("close", () => leaveQueue());
hooks.cell.push(drawProgress);
