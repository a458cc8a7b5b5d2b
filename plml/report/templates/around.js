// Beside a flight's module, the part of a frame that lies round it, in each of its views.

const AROUND = 2; // module diagonals to each side
let viewAround = null; // [image, module]

async function showAround(view) {
  viewAround = view;
  const [image, number] = view ?? [];
  const part = view && (await loadPart(`frame-${about.frames.indexOf(image)}`));
  if (view !== viewAround) return;
  const corners = part?.modules.find((each) => each.number === number)?.corners;
  $("#around").hidden = !corners;
  if (!corners) return;
  const reach = AROUND * Math.hypot(corners[4] - corners[0], corners[5] - corners[1]);
  const [width, height] = [Math.min(2 * reach, part.width), Math.min(1.4 * reach, part.height)];
  const start = (axis, size, room) => Math.min(Math.max((corners[axis] + corners[axis + 4] - size) / 2, 0), room - size);
  const picture = shape("image", { href: part.source, x: -0.5, y: -0.5, width: part.width, height: part.height, preserveAspectRatio: "none" });
  if (part.thermal) picture.setAttribute("filter", "url(#heat)");
  const viewBox = [start(0, width, part.width), start(1, height, part.height), width, height].join(" ");
  $("#around figcaption").textContent = `In ${image}`;
  $("#around-frame").replaceChildren(shape("svg", { viewBox, role: "img", "aria-label": "The frame round the module" }, picture, shape("polygon", { points: corners })));
}

hooks.module.push(() => {
  const views = (opened.detail?.views ?? []).filter(([image]) => about.frames.includes(image));
  const buttons = views.map((view, index) => {
    const button = make("button", { ariaPressed: String(!index), ariaLabel: `View ${index + 1}`, title: view[0] }, index + 1);
    button.onclick = () => {
      press(button);
      showAround(view);
    };
    return button;
  });
  $("#views").replaceChildren(...(views.length > 1 ? buttons : []));
  return showAround(views[0] ?? null);
});

$("#around-frame").onclick = () => openFrame(...viewAround);
