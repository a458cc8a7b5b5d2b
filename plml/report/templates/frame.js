// The original frame with its outlines, to zoom and pan. Points are pixels of the original, as in the tables.

const MAX_ZOOM = 16; // screen pixels for one of the original
const frameDialog = $("#frame");
const viewport = $("#viewport");
const photo = $("#photo");
const camera = { x: 0, y: 0, zoom: 1 }; // where the frame's top left corner lies in the viewport, and its scale
let frame = null; // the part, with its `image` and the `module` and `cell` that it was opened for

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const wholeFrame = () => [0, 0, frame.width, frame.height];
const toScreen = (x, y) => [camera.x + (x + 0.5) * camera.zoom, camera.y + (y + 0.5) * camera.zoom];

function inViewport(event) {
  const box = viewport.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

const toFrame = ([x, y]) => [(x - camera.x) / camera.zoom - 0.5, (y - camera.y) / camera.zoom - 0.5];

async function openFrame(image, module = null, cell = null) {
  const number = about.frames.indexOf(image);
  const part = await loadPart(`frame-${number}`);
  frame = { width: 1, height: 1, modules: [], ...part, image, module, cell };
  $("#frame-title").textContent = image;
  $("#frame-note").textContent = part ? "" : FOLDER_MISSING;
  viewport.hidden = !part;
  photo.src = part?.source ?? "data:,";
  Object.assign(photo.style, { width: `${frame.width}px`, height: `${frame.height}px` });
  if (!frameDialog.open) frameDialog.showModal();
  await runHooks("frame");
  if (!part) return;
  drawOutlines();
  tone();
  const quad = frame.modules.find((each) => each.number === module)?.cells[cell];
  fit(quad ?? wholeFrame(), quad ? 0.5 : 0.96);
  viewport.focus();
  if (part.reduced) loadFullSize(frame, part.hasFullSize && `full-${number}`);
}

async function loadFullSize(shownFrame, name) {
  const source = name && (await fetchPart(name));
  if (frame !== shownFrame) return;
  if (source) photo.src = source;
  else $("#frame-note").textContent = name ? `This is a reduced copy. ${FOLDER_MISSING}` : "This run kept only a reduced copy.";
}

function drawOutlines() {
  const outlines = frame.modules.flatMap(({ number, corners, cells, verdict }) => {
    const own = number === frame.module;
    const title = shape("title", {}, `Module ${number}: ${label(verdict)}`);
    const outline = shape("polygon", { points: corners, class: `outline ${verdict}${own ? " own" : ""}`, "data-module": number }, title);
    const lattice = own || frame.modules.length === 1 ? cells : [];
    const cell = (points, index) => shape("polygon", { points, class: own && index === frame.cell ? "lattice own" : "lattice" });
    return [...lattice.map(cell), outline];
  });
  $("#outlines").replaceChildren(...outlines);
}

function tone() {
  photo.style.filter = `brightness(${2 ** $("#brightness").value})${frame.thermal ? " url(#heat)" : ""}`;
}

// Show these points, so that they fill a share of the viewport.
function fit(points, share) {
  const [xs, ys] = [0, 1].map((axis) => points.filter((_, index) => index % 2 === axis));
  const [left, top, right, bottom] = [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
  camera.zoom = Math.min(MAX_ZOOM, share * Math.min(viewport.clientWidth / (right - left), viewport.clientHeight / (bottom - top)));
  camera.x = (viewport.clientWidth - (left + right) * camera.zoom) / 2;
  camera.y = (viewport.clientHeight - (top + bottom) * camera.zoom) / 2;
  pan(0, 0);
}

function zoom(factor, [x, y] = [viewport.clientWidth / 2, viewport.clientHeight / 2]) {
  const least = Math.min(1, 0.5 * Math.min(viewport.clientWidth / frame.width, viewport.clientHeight / frame.height));
  const change = Math.min(Math.max(camera.zoom * factor, least), MAX_ZOOM) / camera.zoom;
  camera.zoom *= change;
  pan((camera.x - x) * (change - 1), (camera.y - y) * (change - 1));
}

function pan(dx, dy) {
  const inSight = (start, size, room) => Math.min(Math.max(start, 40 - size * camera.zoom), room - 40);
  camera.x = inSight(camera.x + dx, frame.width, viewport.clientWidth);
  camera.y = inSight(camera.y + dy, frame.height, viewport.clientHeight);
  photo.style.transform = `translate(${camera.x}px, ${camera.y}px) scale(${camera.zoom})`;
  $("#drawing").setAttribute("transform", `translate(${toScreen(0, 0)}) scale(${camera.zoom})`);
  $("#zoom").textContent = `${Math.round(100 * camera.zoom)}%`;
  runHooks("outlines");
}

// One pointer pans and two pinch. A press that does not move chooses the outline under it.
const pointers = new Map();
let pressed = null;

viewport.onpointerdown = (event) => {
  viewport.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, inViewport(event));
  pressed = { target: event.target, at: inViewport(event) };
};

viewport.onpointermove = (event) => {
  if (!pointers.has(event.pointerId)) return;
  const [from, to] = [pointers.get(event.pointerId), inViewport(event)];
  const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
  const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  if (other) zoom(distance(to, other) / Math.max(distance(from, other), 1), other);
  else pan(to[0] - from[0], to[1] - from[1]);
  pointers.set(event.pointerId, to);
  if (other || (pressed && distance(to, pressed.at) > 4)) pressed = null;
};

viewport.onpointerup = viewport.onpointercancel = (event) => {
  pointers.delete(event.pointerId);
  if (event.type === "pointerup") pressed?.target.dispatchEvent(new Event("choose", { bubbles: true }));
  pressed = null;
};

$("#outlines").addEventListener("choose", (event) => {
  const number = Number(event.target.dataset.module);
  const { plantId } = frame.modules.find((each) => each.number === number) ?? {};
  const isIt = (row) => (plantId ? row[at.plant_id] === plantId : row[at.image] === frame.image && row[at.module] === number);
  const rank = rows.findIndex(isIt);
  if (rank < 0 || number === frame.module) return;
  frameDialog.close();
  openModule(rank);
});

viewport.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), inViewport(event));
}, { passive: false });

viewport.onkeydown = (event) => {
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
  if (step) pan(...step);
  if (factor) zoom(factor);
  if (step || factor) event.preventDefault();
};

$("#zoom-in").onclick = () => zoom(1.5);
$("#zoom-out").onclick = () => zoom(1 / 1.5);
$("#zoom").onclick = () => zoom(1 / camera.zoom);
$("#fit").onclick = () => fit(wholeFrame(), 0.96);
$("#brightness").oninput = tone;
$("#show-outlines").oninput = (event) => viewport.classList.toggle("bare", !event.target.checked);
$("#frame-close").onclick = () => frameDialog.close();

for (const button of document.querySelectorAll("[data-frame]")) {
  button.hidden = false;
  button.onclick = () => openFrame(about.frames[button.dataset.frame]);
}
