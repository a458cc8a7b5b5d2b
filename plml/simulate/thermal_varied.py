"""Small thermal scenes of the widest variety, on which the thermal locator is trained.

A module takes the part of a luminescence scene's cell, and a table that of its module.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from plml.geometry.warp import UNIT_SQUARE, frame_corners, transform
from plml.records import Array
from plml.simulate.cells import log_uniform, smooth_noise
from plml.simulate.thermal_faces import module_faces
from plml.simulate.thermal_ground import add_lookalike, ground
from plml.simulate.varied import Marked, varied_scene

SIDE = 304
SHORT_SIDE_PX = (8.5, 60.0)  # of a module; the finder looks at larger ones in a reduced picture
EMPTY_SHARE = 0.2
LUMINESCENCE_SHARE = 0.06  # with nothing marked: cells are no modules, and what the locator marks is thermal
FACES = 10
CLOSE_VIEW_PX = (105, 160)
_LAYOUTS = {"field": 0.57, "roof": 0.32, "few": 0.11}
_LEAST_PX = {"field": SHORT_SIDE_PX[0], "roof": 14.0, "few": 26.0}


@dataclass(frozen=True)
class _Camera:
    """From the picture through a radial lens and a homography to the plan."""

    to_plan: Array
    axis: Array
    bend: float

    def plan_points(self, pixels: Array) -> Array:
        return transform(self.to_plan, self.axis + (pixels - self.axis) * self._stretch(pixels))

    def picture_points(self, plan: Array) -> Array:
        ideal = pixels = transform(np.linalg.inv(self.to_plan), plan)
        for _ in range(8):
            pixels = self.axis + (ideal - self.axis) / self._stretch(pixels)
        return pixels

    def _stretch(self, pixels: Array) -> Array:
        return 1 + self.bend * np.minimum(
            ((pixels - self.axis) ** 2).sum(axis=-1, keepdims=True) / SIDE**2, 1.5
        )


def thermal_scene(
    rng: np.random.Generator, crops: Sequence[Array] = (), frames: Sequence[Array] = (), small: bool = False
) -> Marked:
    """Tables of modules on any ground, or none. Real `crops` of modules and `frames` without PV take part.

    A `small` scene is a close view of a few modules, or of something else, in about 120 pixels.
    """
    kind = rng.random()
    if kind < LUMINESCENCE_SHARE:
        return Marked(varied_scene(rng, (), (), small).pixels, ())
    empty = kind < LUMINESCENCE_SHARE + EMPTY_SHARE
    layout = "few" if small else str(rng.choice(list(_LAYOUTS), p=list(_LAYOUTS.values())))
    scene = ground(rng, SIDE, frames, 0.6 if empty else 0.25, 0.15 if layout == "field" else 0.6)
    for _ in range(rng.choice([0, 1, 2, 3], p=[0.3, 0.3, 0.25, 0.15] if empty else [0.6, 0.3, 0.1, 0])):
        add_lookalike(rng, scene)
    if empty:
        whole = Marked(_exposed(rng, scene, log_uniform(rng, *SHORT_SIDE_PX)), ())
        return _close_view(rng, whole) if small else whole
    short_px = log_uniform(rng, _LEAST_PX[layout], SHORT_SIDE_PX[1] * (1.2 if layout == "few" else 1))
    lattices = _add_tables(rng, scene, layout, short_px, crops)
    whole = Marked(_exposed(rng, scene, short_px), lattices)
    return _close_view(rng, whole) if small else whole


def _close_view(rng: np.random.Generator, scene: Marked) -> Marked:
    """Cut out round the modules, and reduced."""
    box = np.array([[0, 0], [SIDE, SIDE]])
    if scene.lattices:
        points = scene.lattices[0].reshape(-1, 2)
        margins = rng.uniform(0, 0.4, (2, 2)) * np.ptp(points, axis=0).max() * [[-1], [1]]
        box = np.clip(margins + np.array([points.min(axis=0), points.max(axis=0)]), 0, SIDE).astype(int)
    part = scene.pixels[box[0, 1] : box[1, 1], box[0, 0] : box[1, 0]]
    scale = min(rng.uniform(*CLOSE_VIEW_PX) / max(part.shape), 1)
    pixels = cv2.resize(part, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return Marked(pixels, tuple((lattice - box[0] + 0.5) * scale - 0.5 for lattice in scene.lattices))


def _add_tables(
    rng: np.random.Generator, scene: Array, layout: str, short_px: float, crops: Sequence[Array]
) -> tuple[Array, ...]:
    width = round(short_px * (1.8 if short_px < 20 else 1.2))
    shape = (round(width * rng.choice([1.65, 1.65, 2.0, rng.uniform(1.5, 2.3)])), width)
    gaps = width * np.array([log_uniform(rng, 0.005, 0.12), log_uniform(rng, 0.005, 0.07)])
    faces = module_faces(rng, shape, gaps, crops, FACES)
    usual = np.argsort(np.abs(faces - np.median(faces, axis=0)).mean(axis=(1, 2)))
    odds = rng.choice([0.4, 0.6, 0.95]) ** np.arange(FACES)  # most modules are sound
    faces, portrait = faces[usual], rng.random() < 0.55
    if not portrait:
        faces, gaps = faces.swapaxes(1, 2), gaps[::-1]
    pitch = np.array(faces.shape[:0:-1])
    camera, extent = _camera(rng, width / short_px, pitch)
    margin = 2 * pitch.max()
    plan = np.zeros((*(extent[::-1] + 2 * margin), 3), np.float32)  # pattern, cover and shadow
    shadow = np.rint(rng.normal(0, [0.3, 0.8]).clip(-1.9, 1.9) * pitch.max()).astype(int)
    lattices = []
    for origin, counts in _tables(rng, layout, pitch, extent):
        first = np.maximum(-(origin // pitch) - 1, 0)  # the rest is out of sight
        origin, counts = origin + first * pitch, np.minimum(counts, (extent - origin) // pitch + 1) - first
        if counts.min() < 1:
            continue
        (left, top), (right, bottom) = origin + margin, origin + margin + counts * pitch
        if plan[top:bottom, left:right, 1].any():
            continue
        table = faces[rng.choice(FACES, counts[::-1], p=odds / odds.sum())]
        table = table + rng.normal(0, rng.uniform(0.02, 0.2), (*counts[::-1], 1, 1)) + rng.normal(0, 0.2)
        plan[top:bottom, left:right, 0] = table.swapaxes(1, 2).reshape(bottom - top, right - left)
        plan[top:bottom, left:right, 1] = 1
        plan[
            max(top + shadow[1], 0) : bottom + shadow[1], max(left + shadow[0], 0) : right + shadow[0], 2
        ] = 1
        places = np.stack(np.meshgrid(*map(np.arange, counts)), axis=-1)[:, :, None] * pitch
        cells = camera.picture_points(
            origin + places + gaps[::-1] / 2 + UNIT_SQUARE * (pitch - gaps[::-1]) - 0.5
        )
        lattices.append(cells)
    _lay_over(rng, scene, _seen(plan, camera, margin))
    return tuple(lattices)


def _tables(
    rng: np.random.Generator, layout: str, pitch: Array, extent: Array
) -> Iterator[tuple[Array, Array]]:
    """The top left corner of each table in the plan, and its modules along x and y."""
    if layout == "few":
        counts = np.array([(1, 1), (1, 1), (2, 1), (2, 1), (3, 1), (1, 2), (2, 2)][rng.integers(7)])
        yield np.rint(extent * rng.uniform(0.42, 0.58, 2) - counts * pitch / 2).astype(int), counts
        return
    if layout == "roof" and rng.random() < 0.6:
        for _ in range(rng.integers(2, 8)):
            counts = rng.integers([2, 1], [10, 6])
            yield np.rint(extent * rng.uniform(0.15, 0.85, 2) - counts * pitch / 2).astype(int), counts
        return
    roof = layout == "roof"
    deep = int(
        rng.choice(
            [1, 1, 2] if roof else [1, 2, 2, 2, 2, 3] if pitch[1] > pitch[0] else [1, 2, 3, 4, 4, 4, 5, 6]
        )
    )
    between = pitch[1] * (rng.uniform(0.05, 0.7) if roof else log_uniform(rng, 0.3, 2) * deep**0.7)
    long, aisle = int(rng.integers(4, 12 if roof else 30)), log_uniform(rng, 0.1, 2.5) * pitch[0]
    for y in np.arange(-rng.random() * deep * pitch[1], extent[1], deep * pitch[1] + between):
        start = rng.uniform(0.1, 0.4) * extent[0] if roof else -rng.random() * long * pitch[0]
        for x in np.arange(start, start + 1 if roof else extent[0], long * pitch[0] + aisle):
            if rng.random() < 0.9:
                yield np.rint([x, y + rng.normal(0, 0.02) * pitch[1]]).astype(int), np.array([long, deep])


def _camera(rng: np.random.Generator, plan_px: float, pitch: Array) -> tuple[_Camera, Array]:
    """A camera with `plan_px` to a pixel, and the width and height of the plan that it sees."""

    def turn(angle: float) -> Array:
        return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    oblique = rng.random() < 0.25
    slant = turn(rng.normal(0, 0.5 if oblique else 0.15))
    # Tables are tilted about their length. A module then seldom looks square, or over 2.8 to 1.
    most = min(pitch[1] / pitch[0] / 1.25 if pitch[1] > pitch[0] else 2.8 * pitch[1] / pitch[0], 1.6)
    squeeze = slant @ np.diag([1, rng.uniform(0.95, most) if rng.random() < 0.6 else 1]) @ slant.T
    to_plan = np.eye(3)
    to_plan[:2, :2] = plan_px * squeeze @ turn(rng.choice([rng.normal(0, 0.06), rng.uniform(-np.pi, np.pi)]))
    to_plan[2, :2] = rng.uniform(-1, 1, 2) * (0.3 if oblique else 0.08) / SIDE
    to_plan[:, 2] -= to_plan[:, :2] @ np.full(2, SIDE / 2)
    axis, bend = rng.uniform(0, SIDE, 2), rng.uniform(-0.02, 0.09)
    seen = _Camera(to_plan, axis, bend).plan_points(frame_corners((SIDE, SIDE)))
    to_plan[:2] -= np.outer(seen.min(axis=0), to_plan[2])
    return _Camera(to_plan, axis, bend), np.ceil(np.ptp(seen, axis=0)).astype(int)


def _seen(plan: Array, camera: _Camera, margin: int) -> Array:
    step = 8
    knots = (np.arange(-1, SIDE // step + 1) + 0.5) * step - 0.5
    coarse = camera.plan_points(np.stack(np.meshgrid(knots, knots), axis=-1)) + margin
    points = cv2.resize(coarse.astype(np.float32), None, fx=step, fy=step)[step:-step, step:-step]
    return cv2.remap(cv2.GaussianBlur(plan, (3, 3), 0.7), points, None, cv2.INTER_LINEAR)


def _lay_over(rng: np.random.Generator, scene: Array, layers: Array) -> None:
    """Put the modules on the ground: warmer or cooler than it, or much the same."""
    pattern, cover, shadow = cv2.split(layers)
    level = float(np.median(scene[::4, ::4]))
    scene -= (rng.random() < 0.6) * shadow * (rng.uniform(0.05, 0.5) + rng.uniform(0, 0.7) * (scene - level))
    level += rng.choice(
        [rng.uniform(0.1, 0.9), rng.uniform(-0.6, -0.05), rng.normal(0, 0.1)], p=[0.5, 0.3, 0.2]
    )
    step = log_uniform(rng, 0.05, 0.45)
    glass = level + step * rng.uniform(0, 0.6) * smooth_noise(rng, scene.shape, int(rng.integers(2, 9)))
    if rng.random() < 0.1:  # the sun, or a cloud, in the glass
        glass += 3 * step * (smooth_noise(rng, scene.shape, 5) - 1).clip(0)
    fading = np.exp(
        rng.uniform(0, 0.4) * smooth_noise(rng, scene.shape, 4)
    )  # frames mirror the sky by their angle
    scene += cover * (glass - scene) + step * fading * pattern


def _exposed(rng: np.random.Generator, scene: Array, short_px: float) -> Array:
    """Optics, noise and the camera's own processing."""
    pixels = cv2.GaussianBlur(scene, (0, 0), log_uniform(rng, 0.3, np.clip(short_px / 20, 0.7, 1.5)))
    pixels += rng.uniform(0, 0.05) * smooth_noise(rng, pixels.shape, 2)
    noise = log_uniform(rng, 0.001, 0.014)
    pixels += noise * rng.standard_normal(pixels.shape, np.float32)
    pixels += noise * rng.random() * rng.standard_normal(SIDE, np.float32)  # a bolometer's columns
    if rng.random() < 0.45:
        pixels += rng.uniform(0.3, 2.5) * (pixels - cv2.GaussianBlur(pixels, (0, 0), rng.uniform(1, 3)))
    if rng.random() < 0.45:  # temperatures or counts
        return pixels
    low, high = np.percentile(pixels[::3, ::3], (rng.uniform(0, 3), rng.uniform(98, 100)))
    grey = (255 * np.clip((pixels - low) / (high - low + 1e-6), 0, 1) ** log_uniform(rng, 0.6, 1.8)).astype(
        np.uint8
    )
    if rng.random() < 0.35:
        grey = cv2.addWeighted(grey, 0.5, cv2.equalizeHist(grey), 0.5, 0)
    jpeg = cv2.imencode(".jpg", grey, (cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(55, 98))))[1]
    return cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE)
