"""Carry a lattice on over dark or dim outer rows, which a threshold leaves out.

Such a row shows in one of two ways: the module's lines run on through it, or, where it gives no
light at all, the module's outline runs on round it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from plml.geometry.rulings import Ruling
from plml.geometry.sheet import Photo, Sheet, smooth
from plml.records import Array

DEPTH_PX = 24  # samples across a row
WIDTH_PX = 40  # samples along a cell: enough to tell 16 busbars apart
MAX_NEW_ROWS = 14
MAX_UNLIT_WAFERS = 2  # a substring is two rows
MAX_BORDER = 0.36  # of a wafer, from the cells to the outside of the frame
SURE = 4.5  # standard deviations of the noise
NOISE_FLOOR = 2e-4  # of the cells' brightness: rounding leaves steps in the smoothest background
MIN_SEEN = 0.88  # of a row, for it to count as inside the frame


@dataclass(frozen=True, eq=False)
class End:
    """One of a lattice's four ends."""

    photo: Photo
    sheet: Sheet
    rulings: tuple[Ruling, Ruling]
    axis: int
    side: int  # 0 before the first row, 1 after the last

    @property
    def cross(self) -> Ruling:
        return self.rulings[1 - self.axis]

    def moved(self, rows: int) -> "End":
        """The end of the lattice that has so many more rows here."""
        old = self.rulings[self.axis]
        before = 0 if self.side else rows
        new = replace(
            old, count=old.count + rows, start=old.start - before * old.pitch, centre=old.centre + before
        )
        return replace(self, rulings=(self.cross, new) if self.axis else (new, self.cross))

    def points(self, rows: Array, along: Array) -> Array:
        """Image points at `rows` pitches outward of the end, and at sheet positions `along` it."""
        ruling = self.rulings[self.axis]
        outward = ruling.lines[-self.side] + (1 if self.side else -1) * ruling.pitch * rows
        points = np.stack(np.meshgrid(outward, along, indexing="ij"), axis=-1)
        return self.sheet.to_image(points[..., ::-1] if self.axis else points)

    def strip(self, first: float, last: float, along: Array | None = None) -> tuple[Array, Array]:
        """Light, and whether it is inside the frame, from `first` to `last` rows outward."""
        if along is None:
            within = (np.arange(WIDTH_PX) + 0.5) / WIDTH_PX
            along = (self.cross.starts[:, None] + self.cross.pitch * within).ravel()
        rows = (np.arange(round(first * DEPTH_PX), round(last * DEPTH_PX)) + 0.5) / DEPTH_PX
        factor = self.photo.factor_for(self.cross.pitch / WIDTH_PX * self.sheet.px / 1.2)
        source = self.photo.at(factor)
        knots = (
            self.points(rows[0] + (4 * np.arange(len(rows) // 4 + 3) - 2.5) / DEPTH_PX, along) + 0.5
        ) / factor - 0.5
        where = cv2.resize(knots.astype(np.float32), (len(along), 4 * len(knots)))[4 : 4 + len(rows)]
        seen = cv2.inRange(where, (-1, -1), source.shape[::-1]) > 0
        return cv2.remap(source, where, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), seen


class Growth(NamedTuple):
    rulings: tuple[Ruling, Ruling]
    cut: bool  # the cells go on past the frame
    unlit: bool  # some rows are known from the outline alone


def grow(photo: Photo, sheet: Sheet, rulings: tuple[Ruling, Ruling], others: Array | None) -> Growth:
    """The rulings with every further row that shows.

    `others` is the overview's mask of other modules, onto which nothing grows.
    """
    cut = unlit = False
    given = rulings
    for axis, side in np.ndindex(2, 2):
        end = End(photo, sheet, rulings, axis, side)
        pattern, first = _pattern(end), end
        for _ in range(MAX_NEW_ROWS):
            light, seen = end.strip(-0.5, 1.5)
            if seen[DEPTH_PX // 2 : -DEPTH_PX // 2].mean() < MIN_SEEN:
                cut |= _runs_out_of_frame(light, seen, pattern, dim=end is not first)
                break
            shows = _row_odds(light, pattern) > SURE
            rows = 1 if shows else _outlined_rows(end)
            if not rows or (others is not None and _meets(end, rows, others)):
                break
            end, unlit = end.moved(rows), unlit or not shows
        rulings = end.rulings
    # The halves of a cut-cell module are equal, so one more narrow column on one side is its frame.
    x, y = (
        old if new.count == old.count + 1 and 2 * old.centre == old.count and not cut else new
        for old, new in zip(given, rulings, strict=True)
    )
    rulings = x, y
    return Growth(rulings, cut, unlit)


def grow_to(
    photo: Photo, sheet: Sheet, rulings: tuple[Ruling, Ruling], axis: int, count: int
) -> tuple[Ruling, Ruling] | None:
    """The rulings with `count` rows on `axis`, added where they show best; None if there is no room."""
    missing = count - rulings[axis].count
    options = []
    for side in (0, 1):
        end = End(photo, sheet, rulings, axis, side)
        if end.strip(0, missing)[1][-DEPTH_PX:].mean() >= MIN_SEEN:
            options.append((_row_odds(end.strip(-0.5, 1.5)[0], _pattern(end)), side, end))
    return max(options)[2].moved(missing).rulings if options else None


def _pattern(end: End) -> Array:
    """The gaps and busbars that cross the lit rows at this end."""
    own, _ = end.strip(-min(end.rulings[end.axis].count, 2), 0)
    cells = _detail(np.log(own.clip(0) + 0.1).mean(axis=0)).reshape(end.cross.count, -1)
    return np.tile(np.median(cells, axis=0), len(cells))


def _row_odds(light: Array, pattern: Array) -> float:
    """How clearly the middle row of a strip holds cells, in standard deviations."""
    row = light[DEPTH_PX // 2 : -DEPTH_PX // 2]
    halves = row[3 : DEPTH_PX // 2].mean(axis=0), row[DEPTH_PX // 2 : -2].mean(axis=0)
    near, far = (_agreement(_detail(half), pattern) for half in halves)
    lines = min(abs(near + far) / np.sqrt(2), 3 * min(abs(near), abs(far))) * (near * far > 0)
    steps = min(map(_steps_at_gaps, halves))
    edge, inside = _edge_strength(
        light.T, [slice(-DEPTH_PX // 2 - 2, -DEPTH_PX // 2 + 2), slice(DEPTH_PX // 2 + 4, -DEPTH_PX // 2 - 4)]
    )
    return float(max(lines, steps) + (min(edge / 2, SURE * 0.7) if edge > 1.5 * inside else 0))


def _runs_out_of_frame(light: Array, seen: Array, pattern: Array, dim: bool) -> bool:
    """Whether what little shows of the next row is cells. Beside a `dim` row, a frame is as bright."""
    end = DEPTH_PX // 2
    visible = seen[end + 2 : end + DEPTH_PX // 2]
    if visible[0].mean() < 0.3:
        return False
    next_row = (light[end + 2 : end + DEPTH_PX // 2] * visible).sum(axis=0) / np.maximum(
        visible.sum(axis=0), 1
    )
    shown = visible.any(axis=0)
    ratio = np.median(next_row[shown]) / max(np.median(light[2 : end - 2, shown]), 1e-6)
    lined = visible[2].mean() > 0.3 and _agreement(_detail(next_row) * shown, pattern) > SURE
    return bool((ratio > 0.85 and not dim) or (ratio > 0.3 and lined))


def _outlined_rows(end: End) -> int:
    """How many unlit rows lie within the module's outline at this end."""
    pitch, cross = end.rulings[end.axis].pitch, end.cross
    wafer = max(pitch, cross.pitch)
    border = MAX_BORDER * wafer / pitch
    if min(end.rulings[0].count, end.rulings[1].count) < 2 or end.rulings[end.axis].count > cross.count:
        return 0
    offsets = np.linspace(-0.25, 0.6, 2 * DEPTH_PX) * wafer
    sides = end.strip(0, 1, np.r_[cross.lines[0] - offsets, cross.lines[-1] + offsets])[0]
    outline = slice(DEPTH_PX // 2 - 2, 3 * DEPTH_PX // 2 + 2)
    if min(_edge_strength(part, [outline])[0] for part in np.hsplit(sides[DEPTH_PX // 2 :], 2)) < SURE:
        return 0
    most = round(MAX_UNLIT_WAFERS * wafer / pitch)
    light, seen = end.strip(0, most + 1)
    frames = [slice(round(n * DEPTH_PX) - 2, round((n + border) * DEPTH_PX)) for n in range(1, most + 1)]
    own_frame, *strengths = _edge_strength(
        light.T, [slice(4, round(min(border, 0.8) * DEPTH_PX) + 2), *frames]
    )
    rows = int(np.argmax(strengths)) + 1
    is_clear = (
        strengths[rows - 1] > max(SURE, 1.1 * own_frame) and seen[rows * DEPTH_PX - 1].mean() > MIN_SEEN
    )
    return rows if is_clear else 0


def _edge_strength(light: Array, places: list[slice]) -> list[float]:
    """The sharpest edge, straight down the array, within each range of columns, in standard deviations."""
    bands = cv2.resize(light, (light.shape[1], min(len(light), 9)), interpolation=cv2.INTER_AREA)
    slope = np.diff(smooth(bands, 0.8), axis=1)
    typical = np.median(slope, axis=0)
    # A halo falls off smoothly, so a running median takes it away and leaves the edges.
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(typical, 5, mode="edge"), 11)
    sharp = np.abs(typical - np.median(windows, axis=1))
    noise = 1.5 * np.median(sharp) + 0.3 * np.median(np.abs(slope - typical)) + NOISE_FLOOR
    return [float(sharp[place].max(initial=0) / noise) for place in places]


def _detail(profile: Array) -> Array:
    return smooth(profile, 0.7) - smooth(profile, WIDTH_PX / 10)


def _agreement(signal: Array, pattern: Array) -> float:
    """Correlation in standard deviations of what chance gives for a signal as smooth as this."""
    limit = 4 * np.abs(signal).mean()
    signal = signal.clip(-limit, limit)
    correlation = signal @ pattern / (np.linalg.norm(signal) * np.linalg.norm(pattern) + 1e-12)
    independent = 1.3 * np.count_nonzero(np.diff(np.signbit(signal)))
    return float(np.arctanh(np.clip(correlation, -0.99, 0.99)) * np.sqrt(independent))


def _steps_at_gaps(profile: Array) -> float:
    """How far the changes of brightness at the gaps exceed those within the cells."""
    if len(profile) < 4 * WIDTH_PX:
        return 0.0
    change = np.abs(np.gradient(smooth(profile, 2) - smooth(profile, WIDTH_PX / 2)))
    cells = change[WIDTH_PX // 2 : -WIDTH_PX // 2].reshape(-1, 5, WIDTH_PX // 5).max(axis=2) + NOISE_FLOOR
    excess = np.log(cells[:, 2] / cells[:, [0, 4]].mean(axis=1))
    return float(excess.mean() * np.sqrt(len(excess)) / 0.55)


def _meets(end: End, rows: int, others: Array) -> bool:
    points = end.points(rows + np.array([-0.5, -0.1, 0.1]), end.cross.starts + end.cross.pitch / 2)
    x, y = (points / end.photo.overview_factor).astype(int).T
    return bool(others[y.clip(0, len(others) - 1), x.clip(0, others.shape[1] - 1)].mean() > 0.1)
