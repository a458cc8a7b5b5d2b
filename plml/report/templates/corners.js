// Dragging a module's four corners on the frame, for `plml inspect --corners`.

const CORNER_NAMES = ["Top left", "Top right", "Bottom right", "Bottom left"];
const CORNER_COLUMNS = ["image", "x0", "y0", "x1", "y1", "x2", "y2", "x3", "y3"];
// By image, every outline that it is to have: given corners take the place of all that were found.
const placed = recall("corners");
let quads = null; // of the frame on show, while its corners are being placed
let chosenQuad = 0;

const cornerRows = (image, own) => own.map((quad) => [image, ...quad.map((value) => Math.round(10 * value) / 10)]);

const handles = CORNER_NAMES.map((name, corner) => {
  const handle = make("button", { className: "handle", ariaLabel: `${name} corner`, title: name });
  const moveTo = (point) => {
    quads[chosenQuad].splice(2 * corner, 2, ...point);
    keepQuads();
  };
  handle.onpointerdown = (event) => {
    event.stopPropagation();
    handle.setPointerCapture(event.pointerId);
  };
  handle.onpointermove = (event) => {
    if (handle.hasPointerCapture(event.pointerId)) moveTo(toFrame(inViewport(event)));
  };
  handle.onkeydown = (event) => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!step) return;
    event.preventDefault();
    event.stopPropagation();
    moveTo(step.map((way, axis) => quads[chosenQuad][2 * corner + axis] + (way * (event.shiftKey ? 10 : 1)) / camera.zoom));
  };
  return handle;
});
viewport.append(...handles);

function isConvex(quad) {
  const point = (index) => quad.slice(2 * (index % 4), 2 * (index % 4) + 2);
  const turns = [0, 1, 2, 3].map((index) => {
    const [a, b, c] = [0, 1, 2].map((step) => point(index + step));
    return Math.sign((b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0]));
  });
  return turns.every((turn) => turn && turn === turns[0]);
}

function quadInView() {
  const [width, height] = [frame.width * camera.zoom, frame.height * camera.zoom];
  const [left, top] = [Math.max(camera.x, 0), Math.max(camera.y, 0)];
  const [right, bottom] = [Math.min(camera.x + width, viewport.clientWidth), Math.min(camera.y + height, viewport.clientHeight)];
  const shares = [[0.2, 0.2], [0.8, 0.2], [0.8, 0.8], [0.2, 0.8]];
  return shares.flatMap(([x, y]) => toFrame([left + x * (right - left), top + y * (bottom - top)]));
}

function keepQuads() {
  if (quads.length) placed.set(frame.image, quads);
  else placed.delete(frame.image);
  remember("corners", frame.image, placed.get(frame.image));
  drawQuads();
}

function drawQuads() {
  $("#corners").hidden = !quads;
  $("#place-corners").ariaPressed = String(Boolean(quads));
  viewport.classList.toggle("placing", Boolean(quads));
  const outline = (points, index) => shape("polygon", { points, class: index === chosenQuad ? "outline own" : "outline", "data-quad": index });
  $("#quads").replaceChildren(...(quads ?? []).map(outline));
  $("#corner-rows").value = csvText([CORNER_COLUMNS, ...cornerRows(frame.image, quads ?? [])]);
  const crossed = [...placed].find(([, own]) => !own.every(isConvex))?.[0];
  $("#corners-note").textContent = crossed === undefined
    ? `Drag each corner to the outer corner of the cells. The file will hold ${counted(placed.size, "image")}.`
    : `An outline in ${crossed} is crossed or dented. Put its corners in order round the module.`;
  $("#save-corners").disabled = crossed !== undefined || !placed.size;
  placeHandles();
}

function placeHandles() {
  const quad = quads?.[chosenQuad];
  handles.forEach((handle, corner) => {
    handle.hidden = !quad;
    if (quad) handle.style.translate = toScreen(quad[2 * corner], quad[2 * corner + 1]).map((px) => `${px}px`).join(" ");
  });
}

$("#place-corners").onclick = () => {
  const found = frame.modules.filter((each) => each.verdict !== "excluded");
  quads = quads ? null : placed.get(frame.image) ?? found.map((each) => [...each.corners]);
  chosenQuad = placed.has(frame.image) ? 0 : Math.max(found.findIndex((each) => each.number === frame.module), 0);
  drawQuads(); // which takes room from the viewport
  fit(wholeFrame(), 0.9);
  if (quads?.length === 0) quads.push(quadInView());
  drawQuads();
};

$("#add-outline").onclick = () => {
  chosenQuad = quads.push(quadInView()) - 1;
  keepQuads();
};

$("#remove-outline").onclick = () => {
  quads.splice(chosenQuad, 1);
  chosenQuad = 0;
  keepQuads();
};

$("#forget-corners").onclick = () => {
  quads = [];
  keepQuads();
  $("#place-corners").click();
};

$("#quads").addEventListener("choose", (event) => {
  chosenQuad = Number(event.target.dataset.quad);
  drawQuads();
});

$("#save-corners").onclick = () => saveCsv("corners.csv", [CORNER_COLUMNS, ...[...placed].flatMap((entry) => cornerRows(...entry))]);

hooks.outlines.push(placeHandles);
hooks.frame.push(() => {
  quads = null;
  $("#place-corners").disabled = viewport.hidden;
  drawQuads();
});
