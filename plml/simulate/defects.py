"""Defects painted on a sound cell, with exact masks.

Each painter works on a cell whose busbars run left to right. It multiplies `light`, the share of
luminescence that remains, and marks its masks. Lengths are in cell widths.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from plml.records import Array
from plml.simulate.current_flow import fed_light

PAINTABLE = ("crack", "isolated", "corrosion", "finger")
_SUBPIXEL_BITS = 4
_DARK = (0.65, 0.95)  # share of its light that a plainly isolated region loses


@dataclass
class _Canvas:
    rng: np.random.Generator
    busbars: Array  # their heights, from 0 to 1
    lit: Array  # bool: where the sound cell shines
    light: Array
    masks: dict[str, Array]
    faintest: float | None  # the depth of a crack that just shows; None paints plain ones only

    def draw(self, points: Array, fill: bool = False) -> Array:
        """Coverage, from 0 to 1, of a line through the points or of the polygon they enclose."""
        layer = np.zeros(self.light.shape, np.uint8)
        scaled = [np.rint(points * self.light.shape[::-1] * 2**_SUBPIXEL_BITS).astype(np.int32)]
        if fill:
            cv2.fillPoly(layer, scaled, 255, cv2.LINE_AA, _SUBPIXEL_BITS)
        else:
            cv2.polylines(layer, scaled, False, 255, max(len(layer) // 200, 1), cv2.LINE_AA, _SUBPIXEL_BITS)
        return layer.astype(np.float32) / 255

    def noise(self, across: int, down: int) -> Array:
        """A smooth field of unit variance with about so many bumps each way."""
        coarse = self.rng.standard_normal((down, across)).astype(np.float32)
        return cv2.resize(coarse, self.light.shape[::-1], interpolation=cv2.INTER_CUBIC)

    def blur(self, layer: Array, width: float) -> Array:
        return cv2.GaussianBlur(layer, (0, 0), max(width * len(layer), 0.3))


def paint_defects(
    tile: Array, rng: np.random.Generator, classes: Iterable[str], faint: bool = False
) -> tuple[Array, dict[str, Array]]:
    """The tile as float32 with one defect of each of `classes`, and a mask for each of `PAINTABLE`.

    "dark_region" and "chip" are kinds of `isolated`; a "dim_region" still conducts, and is only a `crack`.
    An "interconnect" fault and a "foreign" body, which is a bare `defect`, bring their masks with them.
    With `faint`, cracks go down to the shortest and palest that show against the cell's own texture.
    """
    pixels = tile.astype(np.float32)
    (level, busbars), (level_turned, busbars_turned) = _find_busbars(pixels), _find_busbars(pixels.T)
    turned = level_turned > level
    shape = pixels.T.shape if turned else pixels.shape
    canvas = _Canvas(
        rng,
        busbars_turned if turned else busbars,
        (pixels.T if turned else pixels) > 0.65 * pixels.mean(),
        np.ones(shape, np.float32),
        {name: np.zeros(shape, bool) for name in PAINTABLE},
        _faintest_crack(pixels) if faint else None,
    )
    for name in classes:
        _PAINTERS[name](canvas)
    if turned:
        return pixels * canvas.light.T, {name: mask.T for name, mask in canvas.masks.items()}
    return pixels * canvas.light, canvas.masks


def _find_busbars(pixels: Array) -> tuple[float, Array]:
    """The depth of the dark lines that run left to right, and their heights."""
    profile = pixels.mean(axis=1, keepdims=True)
    reach = np.ones((len(profile) // 16 | 1, 1), np.uint8)
    dips = cv2.morphologyEx(profile, cv2.MORPH_BLACKHAT, reach)
    dips[: len(reach)] = dips[-len(reach) :] = 0
    found = np.flatnonzero((dips == cv2.dilate(dips, reach)) & (dips > 0.4 * dips.max()))
    return float(dips.max()), (found + 0.5) / len(profile) if len(found) else np.array([0.25, 0.75])


def _faintest_crack(pixels: Array) -> float:
    """The share of light that a thin line must take to stand out from the grain."""
    grain = np.abs(pixels - cv2.blur(pixels, (7, 7)))[::3, ::3]
    return float(np.clip(9 * np.median(grain) / max(pixels.mean(), 1e-9), 0.05, 0.25))


def _path(rng: np.random.Generator, start: Array, angle: float, length: float) -> Array:
    """A line that bends slowly, as in mono silicon, or wanders, as between grains."""
    steps = 24
    turns = rng.normal(rng.normal(0, 0.02), rng.choice([0.01, 0.06, 0.2]), steps)
    angles = angle + np.cumsum(turns) * 0.6 + turns
    return start + np.cumsum(np.column_stack([np.cos(angles), np.sin(angles)]), axis=0) * length / steps


def _crack_line(canvas: _Canvas, points: Array, depth: float) -> None:
    line = canvas.draw(points)
    shadow = canvas.blur(line, canvas.rng.uniform(0.002, 0.006))
    shadow /= max(float(shadow.max()), 1e-6)
    canvas.light *= 1 - np.clip(depth * shadow * (1 + 0.25 * canvas.noise(7, 7)), 0, 0.9)
    canvas.masks["crack"] |= canvas.blur(line, 0.004) > 0.15


def _crack(canvas: _Canvas) -> None:
    """Cracks start at a busbar or an edge, most often along a diagonal, and may branch."""
    rng = canvas.rng
    depth = rng.uniform(0.18, 0.55)
    if canvas.faintest:
        depth = canvas.faintest * (0.5 / canvas.faintest) ** (rng.random() ** 1.5)
        if rng.random() < 0.2:
            _small_crack(canvas, 1.4 * depth)
            return
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        start = np.array([rng.uniform(0.05, 0.95), rng.choice([*canvas.busbars, 0.02, 0.98])])
        if rng.random() < 0.25:
            start = np.array([rng.choice([0.02, 0.98]), rng.uniform(0.05, 0.95)])
        inward = np.where(start < 0.5, 1, -1)
        slope = rng.normal(np.pi / 4, 0.12) if rng.random() < 0.5 else rng.uniform(0.05, 1.4)
        angle = np.arctan2(inward[1] * np.sin(slope), inward[0] * np.cos(slope))
        trunk = _path(rng, start, angle, 0.1 + rng.random() ** 1.5)
        _crack_line(canvas, trunk, depth)
        for _ in range(rng.choice([0, 0, 0, 1, 2, 4])):
            fork = angle + rng.choice([-1, 1]) * rng.uniform(0.4, 1.6)
            _crack_line(canvas, _path(rng, rng.choice(trunk), fork, rng.uniform(0.05, 0.4)), depth)


def _small_crack(canvas: _Canvas, depth: float) -> None:
    """A tick where soldering strained a busbar, or the cross that a point load leaves."""
    rng = canvas.rng
    crossed = rng.random() < 0.35
    centre = np.array(
        [rng.uniform(0.04, 0.96), rng.uniform(0.05, 0.95) if crossed else rng.choice(canvas.busbars)]
    )
    angle = rng.normal(np.pi / 4, 0.2) + np.pi / 2 * rng.integers(4)
    for arm in range(4 if crossed else 1):
        length = rng.uniform(0.025, 0.07) if crossed else rng.uniform(0.08, 0.18)
        _crack_line(
            canvas, _path(rng, centre, angle + arm * np.pi / 2, length), depth * (0.8 if crossed else 1)
        )


def _isolated(canvas: _Canvas, loss: tuple[float, float] = (0.45, 0.95), marked: bool = True) -> None:
    """A crack cuts the fingers of a region off from their busbars, which costs it `loss` of its light."""
    rng, busbars = canvas.rng, canvas.busbars
    regions = rng.choice([1, 1, 2, 3]) if marked else 1  # two dim regions would overlap into a dark one
    for _ in range(regions):
        width = rng.uniform(0.1, 0.9) if rng.random() < 0.75 else 3  # or a strip from side to side
        left = rng.choice([-width / 2, rng.random() * (1 - width)])
        x = np.linspace(left, left + width, 16)
        knots = np.r_[0, rng.uniform(0.35, 1, rng.integers(1, 4)), 0]
        bulge = np.interp(x, np.linspace(x[0], x[-1], len(knots)), knots) + rng.normal(0, 0.025, len(x))
        bulge = np.minimum(bulge * rng.choice([1, 1.7]), 1)  # the busbar is as far as it goes
        x = 1 - x if rng.random() < 0.5 else x
        if len(busbars) > 1 and rng.random() < 0.5:  # an island between two busbars
            index = rng.integers(len(busbars) - 1)
            top, bottom = busbars[index : index + 2]
            middle = top + (bottom - top) * np.linspace(rng.uniform(0.3, 0.7), rng.uniform(0.3, 0.7), len(x))
            y = np.r_[middle - bulge * (middle - top), (middle + bulge[::-1] * (bottom - middle))[::-1]]
            outline = crack = np.column_stack([np.r_[x, x[::-1]], y])
        else:  # a piece between the outer busbar and the edge
            edge, busbar = (0, max(busbars[0], 0.12)) if rng.random() < 0.5 else (1, min(busbars[-1], 0.88))
            crack = np.column_stack([x, edge + bulge / bulge.max() * (busbar - edge)])
            outline = np.vstack([crack, [[x[-1], edge], [x[0], edge]]])
        region = canvas.blur(canvas.draw(outline, fill=True), rng.uniform(0.002, 0.007))
        streaks = rng.choice([0.02, 0.12]) * canvas.noise(40, 2)  # some fingers still conduct
        canvas.light *= 1 - region * np.clip(rng.uniform(*loss) + streaks, 0, 0.97)
        canvas.masks["isolated"] |= marked & (region > 0.5)
        _crack_line(canvas, crack, rng.uniform(0.1, 0.4))


def _chip(canvas: _Canvas) -> None:
    """A small piece that is broken right off: a corner, a notch in an edge, or a sliver between cracks."""
    rng, kind = canvas.rng, canvas.rng.random()
    if kind < 0.45:
        outline = np.array([[0, 0], [rng.uniform(0.13, 0.3), 0], [0, rng.uniform(0.13, 0.3)]])
    elif kind < 0.8:
        middle, width, depth = rng.uniform(0.1, 0.9), rng.uniform(0.04, 0.12), rng.uniform(0.06, 0.14)
        across = middle + width * np.array([-1, *np.sort(rng.uniform(-1, 1, 2)), 1])
        outline = np.column_stack([across, depth * np.array([0, 1, rng.uniform(0.5, 1), 0])])
    else:
        side = _path(rng, np.array([rng.uniform(0.1, 0.9), 0]), rng.uniform(0.6, 2.5), rng.uniform(0.25, 0.9))
        outline = np.vstack([side, (side + np.linspace([rng.uniform(0.04, 0.1), 0], 0, len(side)))[::-1]])
    outline = np.abs(rng.integers(2, size=2) - outline)[:, rng.permutation(2)]  # to any side and corner
    region = canvas.blur(canvas.draw(outline, fill=True), rng.uniform(0.002, 0.007))
    if np.mean((region > 0.5) & canvas.lit) < 0.005:  # it lies in a corner that is cut off already
        _isolated(canvas, _DARK)
        return
    canvas.light *= 1 - region * rng.uniform(0.7, 0.95)
    canvas.masks["isolated"] |= region > 0.5
    canvas.masks["crack"] |= (region > 0.15) & (region < 0.85)
    if rng.random() < 0.4:
        _crack(canvas)


def _corrosion(canvas: _Canvas) -> None:
    """Dark, blotchy bands that spread from the busbars or in from the edges."""
    rng = canvas.rng
    y, x = ((np.arange(side, dtype=np.float32) + 0.5) / side for side in canvas.light.shape)
    if rng.random() < 0.65:
        distance = np.abs(y[:, None] - canvas.busbars).min(axis=1)[:, None] + 0 * x
        reach: Array | float = rng.uniform(0.12, 0.28) / max(len(canvas.busbars), 3)
        if rng.random() < 0.4:  # moisture has come only part of the way in
            reach = reach * 1.4 * np.clip(1 - np.minimum(x, 1 - x) / rng.uniform(0.35, 0.7), 0.01, 1)
    else:
        distance = np.minimum(np.minimum(y, 1 - y)[:, None], np.minimum(x, 1 - x) * rng.uniform(0.6, 1.6))
        reach = rng.uniform(0.09, 0.2) * np.clip(1 + 0.45 * canvas.noise(4, 4), 0.05, 2)
    ragged = 1 + rng.uniform(0.1, 0.45) * canvas.noise(int(rng.integers(10, 36)), int(rng.integers(5, 16)))
    front = distance / (reach * np.clip(ragged, 0.2, 3))
    shadow = (1 / (1 + np.minimum(front, 20) ** rng.uniform(3, 8))).astype(np.float32)
    canvas.light *= 1 - shadow * np.clip(rng.uniform(0.4, 0.85) + 0.06 * canvas.noise(20, 20), 0, 0.95)
    canvas.masks["corrosion"] |= front < 1


def _fingers(canvas: _Canvas) -> None:
    """A broken finger leaves a soft, narrow streak across the busbars' direction."""
    rng = canvas.rng
    stops = np.r_[0, canvas.busbars, 1]
    for _ in range(rng.integers(1, 6)):
        x, index = rng.uniform(0.05, 0.95), rng.integers(len(stops) - 1)
        ends = stops[index] + np.diff(stops)[index] * np.array([rng.uniform(0, 0.3), rng.uniform(0.7, 1)])
        streak = canvas.blur(canvas.draw(np.column_stack([[x, x], ends])), rng.uniform(0.005, 0.009))
        streak /= max(float(streak.max()), 1e-6)
        canvas.light *= 1 - rng.uniform(0.12, 0.35) * streak
        canvas.masks["finger"] |= streak > 0.5


def _interconnect(canvas: _Canvas) -> None:
    """Ribbons that are not soldered, wholly or from one end: their strip is fed from further away."""
    rng, ribbons = canvas.rng, canvas.busbars
    if len(ribbons) < 2:
        ribbons = np.array([0.25, 0.75])
    height, width = canvas.light.shape
    y, x = ((np.arange(side) + 0.5) / side for side in (height, width))
    live = np.ones(len(ribbons), bool)
    for _ in range(rng.choice([1, 1, 2])):
        count = rng.integers(1, max(len(ribbons) * rng.choice([0.25, 0.6]), 1) + 1)
        anywhere = rng.integers(len(ribbons) - count + 1, size=2)
        first = rng.choice(np.r_[0, len(ribbons) - count, anywhere])
        live[first : first + count] = False
    live[rng.integers(len(live))] |= not live.any()
    deepest = rng.uniform(0.25, 0.8)  # of the light: it depends on the current, and on the camera's gamma
    for spread in np.geomspace(1.5, 0.02, 24):
        left = fed_light(y, ribbons[live], spread) / fed_light(y, ribbons, spread)
        if left.min() < 1 - deepest:
            break
    reach = np.ones(width)
    if rng.random() < 0.35:
        reach = 0.5 + 0.5 * np.tanh(
            rng.choice([-1, 1]) * (x - rng.uniform(0.3, 0.7)) / rng.uniform(0.06, 0.25)
        )
    loss = canvas.blur(np.outer(1 - np.minimum(left, 1), reach).astype(np.float32), rng.uniform(0.005, 0.03))
    canvas.light *= (1 - loss) / (1 - 0.7 * loss.mean())  # the current that is missing there flows elsewhere
    canvas.masks["interconnect"] = loss > 0.5 * loss.max()


def _foreign(canvas: _Canvas) -> None:
    """Tape, a label or debris between the cell and the camera."""
    rng = canvas.rng
    box = (
        rng.uniform(0.1, 0.9, 2).tolist(),
        rng.uniform((0.1, 0.06), (0.4, 0.2)).tolist(),
        rng.uniform(0, 180),
    )
    outline = cv2.boxPoints(box) + rng.normal(0, rng.choice([0, 0.015]), (4, 2))
    region = canvas.blur(canvas.draw(outline, fill=True), rng.uniform(0.002, 0.008))
    canvas.light *= 1 - region * rng.uniform(0.3, 0.8)
    canvas.masks["defect"] = region > 0.5


_PAINTERS: dict[str, Callable[[_Canvas], None]] = {
    "crack": _crack,
    "isolated": _isolated,
    "dark_region": partial(_isolated, loss=_DARK),
    "dim_region": partial(_isolated, loss=(0.12, 0.4), marked=False),
    "chip": _chip,
    "corrosion": _corrosion,
    "finger": _fingers,
    "interconnect": _interconnect,
    "foreign": _foreign,
}
