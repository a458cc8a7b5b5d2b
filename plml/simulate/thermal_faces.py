"""One make of module as a thermal camera sees it: glass, frame, clamps, junction boxes and faults."""

from collections.abc import Sequence

import cv2
import numpy as np

from plml.records import Array
from plml.simulate.cells import log_uniform, smooth_noise

CROP_RIM = 3  # pixels of a real crop that are frame and ground
CROP_GREY = 40.0  # grey levels of a real crop that a frame's usual step amounts to
_LAYOUTS = ((10, 6), (10, 6), (12, 6), (12, 6), (9, 4), (8, 4), (12, 8))


def module_faces(
    rng: np.random.Generator, shape: tuple[int, int], gaps: Array, crops: Sequence[Array], count: int
) -> Array:
    """(count, height, width) portrait modules, each with half of the (y, x) `gaps` in pixels round it.

    Sound glass is 0 and the frame's step about 1. Real `crops` of modules lend their patterns.
    """
    height, width = shape
    y, x = (np.arange(side, dtype=np.float32) + 0.5 for side in shape)
    in_y, in_x = np.minimum(y, height - y)[:, None] - gaps[0] / 2, np.minimum(x, width - x) - gaps[1] / 2
    layout = _LAYOUTS[rng.integers(len(_LAYOUTS))]
    glass = _make(rng, shape, layout)
    if rng.random() < 0.6:  # glass is cooler toward the frame
        reach = rng.uniform(0.03, 0.15) * width
        ends = rng.choice([0, 1]) * np.exp(-in_y.clip(0) / reach)
        glass -= rng.uniform(-0.15, 0.5) * (ends + np.exp(-in_x.clip(0) / reach))
    lent = rng.choice([0, rng.uniform(0.2, 1.3)], p=[0.35, 0.65]) if crops else 0
    faces = np.array([glass + _own(rng, shape, layout, crops, lent) for _ in range(count)], np.float32)

    frame_px = max(log_uniform(rng, 0.008, 0.06) * width, 0.6)
    long_step = rng.choice([-1.0, 1.0], p=[0.78, 0.22])
    short_step = long_step * rng.choice(
        [1, rng.uniform(0.3, 1.6), rng.uniform(-0.4, 0.25)], p=[0.38, 0.27, 0.35]
    )
    long_step *= rng.choice([1, rng.uniform(0.3, 1)])
    if rng.random() < 0.2:  # the long sides are the faint ones
        short_step = np.sign(long_step) * rng.uniform(0.8, 1.5)
        long_step = short_step * rng.uniform(0.15, 0.45)
    for inside, step in ((in_y, short_step), (in_x, long_step)):
        faces += np.clip(frame_px - inside + 0.5, 0, 1) * (step - 0.7 * faces)
        faces += np.clip(0.5 - inside, 0, 1) * rng.choice(
            [0, rng.normal(0, 0.9 * abs(step))]
        )  # what shows through the gap
    weak = abs(short_step) < 0.3
    for along, across, length, odds in (
        (y[:, None], in_x, height, 0.3 if weak else 0.55),
        (x, in_y, width, 0.8 if weak else 0.15),
    ):
        if rng.random() < odds:
            size = max(rng.uniform(0.015, 0.055) * width, 1.1)
            from_clamp = np.abs(np.minimum(along, length - along) - rng.uniform(0.15, 0.3) * length)
            clamps = np.clip(size - from_clamp, 0, 1) * np.clip(0.8 * size - across, 0, 1)
            faces += clamps * rng.choice([-1, -1, -1, 1]) * log_uniform(rng, 0.8, 4)
    return faces


def _make(rng: np.random.Generator, shape: tuple[int, int], layout: tuple[int, int]) -> Array:
    """What all modules of a make show: cell gaps or chamfers, a centre line, junction boxes and rails."""
    height, width = shape
    y, x = (np.arange(height)[:, None] + 0.5) / height, (np.arange(width) + 0.5) / width
    glass = np.zeros(shape, np.float32) + rng.normal(0, 0.25) * (y - 0.5)
    cell_px = width / layout[1]
    if cell_px > 3 and rng.random() < 0.55:
        to_y, to_x = (np.abs((axis * n + 0.5) % 1 - 0.5) for axis, n in zip((y, x), layout, strict=True))
        lines = np.exp(-((to_y / 0.08) ** 2)) + np.exp(-((to_x / 0.08) ** 2))
        glass += rng.choice([-1, -1, 1]) * log_uniform(rng, 0.04, 0.5) * lines.clip(0, 1)
        glass -= (
            (rng.random() < 0.4) * rng.uniform(0.3, 1.8) * np.clip((0.17 - to_y - to_x) * cell_px + 0.5, 0, 1)
        )
    half_cut = rng.random() < 0.5
    if half_cut:
        glass += rng.normal(-0.25, 0.35) * np.exp(
            -(((y - 0.5) * height / max(rng.uniform(0.01, 0.04) * width, 0.8)) ** 2)
        )
        glass += rng.normal(0, 0.35) * ((y > 0.5) - 0.5)
    warmth = rng.choice([0, rng.uniform(0.1, 0.8)])
    for at_y, at_x in [(0.5, 0.17), (0.5, 0.5), (0.5, 0.83)] if half_cut else [(0.08, 0.5)]:
        glass += warmth * np.exp(-(((y - at_y) * height / width) ** 2 + (x - at_x) ** 2) / 0.006)
    if rng.random() < 0.3:
        rails = np.abs(np.minimum(y, 1 - y) - rng.uniform(0.15, 0.3)) / rng.uniform(0.02, 0.06)
        glass += rng.normal(0.2, 0.25) * np.exp(-(rails**2))
    return glass


def _own(
    rng: np.random.Generator,
    shape: tuple[int, int],
    layout: tuple[int, int],
    crops: Sequence[Array],
    lent: float,
) -> Array:
    """One module's own pattern. Every second has a fault."""
    face = rng.uniform(0.02, 0.12) * smooth_noise(rng, shape, 4)
    if lent:
        crop = crops[int(rng.integers(len(crops)))][CROP_RIM:-CROP_RIM, CROP_RIM:-CROP_RIM].astype(np.float32)
        crop = (crop - np.median(crop)).clip(-0.7 * CROP_GREY) * (lent / CROP_GREY)
        face += cv2.resize(crop, shape[::-1], interpolation=cv2.INTER_CUBIC)
    cells, fault, step = np.zeros(layout, np.float32), rng.integers(10), log_uniform(rng, 0.4, 4)
    if fault == 0:
        cells.flat[rng.integers(cells.size, size=rng.integers(1, 4))] = 2 * step
    elif fault == 1:
        first = 2 * rng.integers(layout[1] // 2)
        cells[:, first : first + rng.choice([2, 2, 4])] = step
    elif fault == 2:
        cells += step * rng.random(layout) * (rng.random(layout) < rng.uniform(0.15, 0.6))
    elif fault == 3:
        cells += step / 2
    return face + cv2.GaussianBlur(cv2.resize(cells, shape[::-1], interpolation=cv2.INTER_NEAREST), (3, 3), 0)
