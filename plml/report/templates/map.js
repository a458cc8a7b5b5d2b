// The map of a flight: zoom, pan, and the module under the pointer. Points are centimetres on the map.

const map = $("#map");
const wholeMap = map.getAttribute("viewBox").split(" ").map(Number);
const NARROWEST = 600;
const MARKER_PX = 8; // how far from a marked module a click still means it
const ROUND_A_MODULE = 4000; // the width of the map that shows where one module is
let shownMap = wholeMap;

const mapped = [...map.querySelectorAll(".modules")].flatMap((path) => {
  const ranks = path.dataset.ranks.split(" ").map(Number);
  const marked = !path.matches(".none");
  return path.getAttribute("d").split("M").slice(1).map((text, index) => {
    const points = text.match(/-?\d+/g).map(Number);
    for (let i = 2; i < 8; i++) points[i] += points[i - 2];
    const centre = [(points[0] + points[4]) / 2, (points[1] + points[5]) / 2];
    const size = Math.hypot(points[0] - points[4], points[1] - points[5]);
    return { rank: ranks[index], points, centre, size, marked };
  });
}).sort((a, b) => a.rank - b.rank);

const cmPerPixel = () => 1 / map.getScreenCTM().a;
const onMap = ({ clientX, clientY }) => new DOMPoint(clientX, clientY).matrixTransform(map.getScreenCTM().inverse());

function showMap(left, top, width) {
  const height = (width * wholeMap[3]) / wholeMap[2];
  const within = (start, size, room) => Math.min(Math.max(start, -size / 2), room - size / 2);
  shownMap = [within(left, width, wholeMap[2]), within(top, height, wholeMap[3]), width, height];
  map.setAttribute("viewBox", shownMap.join(" "));
  const px = cmPerPixel();
  map.style.setProperty("--px", px.toPrecision(3));
  map.style.setProperty("--span", Math.max(width, height)); // for the print, whose width is not known here
  map.classList.toggle("near", px < map.dataset.near);
  map.classList.toggle("far", px > map.dataset.far);
  drawScale(px);
  map.classList.toggle("zoomed", width < wholeMap[2]);
}

function drawScale(px) {
  const power = 10 ** Math.floor(Math.log10(120 * px));
  const length = [5, 2, 1].map((digit) => digit * power).find((each) => each <= 120 * px);
  Object.assign($("#map-scale"), { textContent: `${count(length / 100)} m`, style: `width: ${length / px}px`, hidden: false });
}

function zoomMap(factor, { x, y } = { x: shownMap[0] + shownMap[2] / 2, y: shownMap[1] + shownMap[3] / 2 }) {
  const [left, top, width] = shownMap;
  const change = Math.min(Math.max(width / factor, NARROWEST), wholeMap[2]) / width;
  showMap(x - (x - left) * change, y - (y - top) * change, width * change);
}

const panMap = (dx, dy) => showMap(shownMap[0] - dx * cmPerPixel(), shownMap[1] - dy * cmPerPixel(), shownMap[2]);

function moduleAt({ x, y }) {
  const reach = map.classList.contains("near") ? 0 : MARKER_PX * cmPerPixel();
  const side = (p, i) => Math.sign((p[(i + 2) % 8] - p[i]) * (y - p[i + 1]) - (p[(i + 3) % 8] - p[i + 1]) * (x - p[i]));
  const holds = ({ points }) => Math.abs(side(points, 0) + side(points, 2) + side(points, 4) + side(points, 6)) === 4;
  const away = ({ centre }) => Math.hypot(centre[0] - x, centre[1] - y);
  const close = mapped.filter(({ centre, size }) => Math.abs(centre[1] - y) < size + reach && Math.abs(centre[0] - x) < size + reach);
  return close.filter((each) => each.marked && away(each) < reach).sort((a, b) => away(a) - away(b))[0] ?? close.find(holds);
}

function pointOut(module) {
  const row = rows[module?.rank];
  $("#map-own").setAttribute("points", module?.points ?? "");
  $("#map-note").textContent = row
    ? `${titleOf(row)}: ${label(verdictOf(row))}`
    : module ? "This module is not among those that the page lists. It is in plant.csv."
    : "Choose a module to open it. Drag to pan; pinch, or scroll with Ctrl, to zoom.";
}

// One pointer pans and two pinch, as in the original frame. A press that does not move opens a module.
const onTheMap = new Map();
let mapPress = null;
const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);

map.onpointerdown = (event) => {
  if (event.button) return;
  map.setPointerCapture(event.pointerId);
  onTheMap.set(event.pointerId, event);
  mapPress = event;
};

map.onpointermove = (event) => {
  const from = onTheMap.get(event.pointerId);
  if (!from) return pointOut(moduleAt(onMap(event)));
  const other = [...onTheMap.values()].find((each) => each !== from);
  if (other) zoomMap(apart(event, other) / Math.max(apart(from, other), 1), onMap(other));
  else panMap(event.clientX - from.clientX, event.clientY - from.clientY);
  onTheMap.set(event.pointerId, event);
  if (other || (mapPress && apart(event, mapPress) > 4)) mapPress = null;
};

map.onpointerup = map.onpointercancel = (event) => onTheMap.delete(event.pointerId);
map.onclick = (event) => mapPress && openModule(moduleAt(onMap(event))?.rank);

map.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey) return; // the page is being scrolled past it
  event.preventDefault();
  zoomMap(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.003)), onMap(event));
}, { passive: false });

map.onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
  if (step) panMap(...step);
  if (factor) zoomMap(factor);
  if (step || factor) event.preventDefault();
};

$("#map-in").onclick = () => zoomMap(2);
$("#map-out").onclick = () => zoomMap(0.5);
$("#map-fit").onclick = () => showMap(0, 0, wholeMap[2]);
$("#map-tools").hidden = false;

const openedOnMap = () => mapped.find((each) => each.rank === opened.rank);

hooks.module.push(() => {
  pointOut(openedOnMap());
  $("#on-map").disabled = !openedOnMap();
});

$("#on-map").onclick = () => {
  const [x, y] = openedOnMap().centre;
  const width = Math.min(ROUND_A_MODULE, wholeMap[2]);
  dialog.close();
  showMap(x - width / 2, y - (width * wholeMap[3]) / wholeMap[2] / 2, width);
  map.scrollIntoView({ block: "center" });
  map.focus({ preventScroll: true });
};

new ResizeObserver(() => showMap(...shownMap)).observe(map);
pointOut();
