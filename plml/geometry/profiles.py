"""What a rectified module looks like along one axis: its dark lines, its steps and its ends."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from plml.geometry.sheet import Sheet, band_means, log_light, morph, smooth
from plml.records import Array

BANDS = 30
UNLIT = 0.3  # of the brightest band or place: too dark to show a line
TOLERANCE = 0.03  # of the pitch: how far a gap may lie from its place
MIN_DIP = 0.015  # in log brightness; texture and noise leave dips up to this depth
FAINTEST = 0.2  # of the deepest lines, that a gap may be
CLIFF = 0.25
STEP_FLOOR = 0.003
CLEAR_STEP = 0.3  # log of a step over those inside the cells, from which it speaks for a gap

Span = tuple[int, int]  # first pixel, and one past the last
Box = tuple[Span, Span]  # in x and in y


@dataclass(frozen=True, eq=False)
class Evidence:
    """Signs of a gap at each place, for cells of about one size."""

    dip: Array  # depth of a dark line: gaps and busbars have one
    step: Array  # how far the change from one side to the other stands out: only gaps have one
    unbroken: Array  # share of the line's depth that nearly all bands have: solder pads leave less
    cliff: Array  # where a much darker row begins, which hides what kind of line lies there
    lit: Array  # in the frame, and not in a row of dark cells
    odds: Array  # dip and step together, roughly as log odds of a gap; 0 where unlit


class Profile:
    """A box of a sheet, seen along `axis` (0 is x) in bands."""

    def __init__(self, sheet: Sheet, box: Box, axis: int) -> None:
        rows = slice(*box[1 - axis])
        light, seen = ((a.T if axis else a)[rows] for a in (sheet.light, sheet.seen))
        self.span = box[axis]
        self.length = self.span[1] - self.span[0]
        self.px = sheet.px
        self.breadth = len(light)
        self.inside = slice(*self.span)
        count = int(np.clip(self.breadth // 4, 1, BANDS))
        self.light = band_means(light, count)
        visible = seen[np.linspace(0, len(seen) - 1, count).astype(int)]
        brightness = (self.light * visible)[:, self.inside].mean(axis=1)
        lit = brightness >= min(UNLIT * brightness.max(), brightness.max())
        self.bands = log_light(self.light[lit])
        self.mean = self.bands.mean(axis=0)
        self.seen = visible[lit].mean(axis=0) >= 0.5
        self._by_octave: dict[int, Evidence] = {}

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def upper(self) -> Array:
        """Brightness where it is high: dark only if no cell across the box is lit."""
        return np.sort(self.light, axis=0)[int(0.88 * (len(self.light) - 1))]

    @cached_property
    def line_profile(self) -> Array:
        """The middle half of the bands at each place, which cracks and cut corners do not reach."""
        levelled = np.sort(self.bands - self.bands[:, self.inside].mean(axis=1, keepdims=True), axis=0)
        quarter = len(levelled) // 4
        return smooth(levelled[quarter : len(levelled) - quarter].mean(axis=0), 0.6)

    @cached_property
    def bright(self) -> float:
        return float(np.sort(self.upper[self.inside])[int(0.85 * (self.length - 1))])

    def evidence(self, pitch: float) -> Evidence:
        size = octave(pitch)
        if size not in self._by_octave:
            self._by_octave[size] = self._evidence(size)
        return self._by_octave[size]

    def _evidence(self, pitch: float) -> Evidence:
        reach = max(round(TOLERANCE * pitch), 1)
        closed = morph(self.line_profile, cv2.MORPH_CLOSE, max(0.3 * pitch, 5))
        shelf = morph(closed, cv2.MORPH_GRADIENT, 2 * reach + 3)  # where a whole row is darker
        dip = morph(
            closed - self.line_profile + (shelf - 0.04).clip(0, CLIFF), cv2.MORPH_DILATE, 2 * reach + 1
        )

        near, far = max(round(0.035 * pitch), 1), max(round(0.14 * pitch), 3)
        means = cv2.blur(self.bands, (far - near, 1), borderType=cv2.BORDER_REPLICATE)
        shift = (far + near + 1) // 2
        change = _shifted(means, shift) - _shifted(means, -shift)
        # What all bands share is the flank of a line, not a step between cells.
        size = smooth(np.abs(change - change.mean(axis=0)).mean(axis=0), max(0.02 * pitch, 0.5)) + STEP_FLOOR
        flank = max(round(0.3 * pitch), 3)
        step = np.log(2 * size / (_shifted(size, flank) + _shifted(size, -flank))) + shelf

        level = morph(morph(self.upper, cv2.MORPH_CLOSE, 0.4 * pitch), cv2.MORPH_DILATE, 0.15 * pitch + 3)
        lit = (level > UNLIT * self.bright) & self.seen
        margin = int(0.2 * min(pitch, self.length))
        core = slice(self.span[0] + margin, self.span[1] - margin)
        ranked = np.sort(dip[core][lit[core]] if lit[core].sum() > 4 else dip[core])
        deep = ranked[int(len(ranked) * (1 - min(reach / pitch, 0.2)) - 0.5)]  # a typical gap, or a busbar
        present = np.log((dip + 1e-4) / max(FAINTEST * deep, MIN_DIP)).clip(-2, 0.7)
        rare = -np.log(np.maximum(1 - np.searchsorted(ranked, 0.85 * dip) / len(ranked), 0.1))
        by_dip = present + 0.5 * (rare - 1.2) * (present > 0)
        by_step = (3 * (step - CLEAR_STEP)).clip(-0.8, 1.5)
        odds = (np.maximum(by_dip, 1.2 * by_step - 2) + by_step) * lit
        window = np.ones((1, max(int(0.3 * pitch), 5) | 1), np.uint8)
        each = cv2.dilate(
            cv2.morphologyEx(self.bands[::2], cv2.MORPH_BLACKHAT, window), window[:, : 2 * reach + 1]
        )
        mean = each.mean(axis=0)
        return Evidence(
            dip, step, np.minimum(each, mean).mean(axis=0) / (mean + MIN_DIP) - 0.5, shelf > CLIFF, lit, odds
        )


def octave(pitch: float) -> int:
    """The nearest power of two: one set of evidence serves all pitches near it."""
    return 2 ** round(math.log2(max(pitch, 8)))


def _shifted(profiles: Array, shift: int) -> Array:
    """The values `shift` places further along the last axis."""
    return np.take(profiles, np.arange(profiles.shape[-1]) + shift, axis=-1, mode="clip")


def peaks(signal: Array, distance: float) -> Array:
    """Places of the local maxima at least about `distance` apart, highest first."""
    signal = signal.astype(np.float32)
    found = np.flatnonzero((signal == morph(signal, cv2.MORPH_DILATE, 2 * distance + 1)) & (signal > 0))
    found = found[np.diff(found, prepend=-np.inf) > distance]
    return found[np.argsort(-signal[found], kind="stable")]


def dark_runs(level: Array, depth: float) -> list[Span]:
    """Stretches darker than both their sides by the share `depth`, measured at half their depth."""
    rim = np.minimum(np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1])
    loss = (rim - level) / np.maximum(rim, 1e-6)
    runs = []
    for start, stop in np.flatnonzero(np.diff(loss > depth * 0.8, prepend=False, append=False)).reshape(
        -1, 2
    ):
        part = loss[start:stop]
        if part.max() > depth:
            deep = np.flatnonzero(part > max(np.median(part[part > depth]) * 0.55, depth * 0.8))
            runs.append((int(start + deep[0]), int(start + deep[-1]) + 1))
    return runs
