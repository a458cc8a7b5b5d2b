"""Ways to rule one axis of a module into equal cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import cv2
import numpy as np

from plml.geometry.profiles import Profile, octave, peaks
from plml.geometry.sheet import morph, smooth
from plml.records import Array

MAX_CELLS = 28
MIN_PITCH = 7  # pixels of the sheet
END_CHOICES = 3
OPEN_END_CHOICES = 8  # where the frame or vignetting cuts the module, any gap near the cut may be the last
FIRM_STEP = 0.2  # share by which the light falls past a module's real edge, at the least
CENTRE_GAPS = np.array([0, 0.1, 0.2, 0.3, 0.42])  # in pitches, between the halves of a cut-cell module
MIN_LONE_GAP = 0.07  # depth in log brightness
SHORTLIST = 5
LINE_WEIGHT, END_WEIGHT, LEFTOVER_WEIGHT = 2.0, 6.0, 25.0


@dataclass(frozen=True, eq=False)
class Ruling:
    """`count` cells from `start`. The line at index `centre`, if any, is wider by `centre_gap`."""

    start: float
    pitch: float
    count: int
    centre: int = 0
    centre_gap: float = 0.0
    end_steps: tuple[float, float] = (0.0, 0.0)  # share by which the light falls past each end
    leftover: float = 0.0  # lit part of a cell that is left outside the ends, in pitches
    rough_score: float = 0.0

    @property
    def starts(self) -> Array:
        """Where each cell begins."""
        index = np.arange(self.count)
        return self.start + index * self.pitch + self.centre_gap * (index >= self.centre)

    @property
    def lines(self) -> Array:
        """The two ends, and the middle of each gap."""
        index = np.arange(self.count + 1)
        return self.start + index * self.pitch + self.centre_gap * (np.sign(index - self.centre) + 1) / 2


class _Ends(NamedTuple):
    """Places where the cells may end on one side, the likeliest first."""

    places: Array
    steps: Array
    scores: Array

    def leftover(self, pitch: Array) -> Array:
        """For a `pitch` of shape (..., places): how far each is from whole cells off the module's edge."""
        cells = np.abs(self.places - self.places[0]) / pitch
        weight = (self.steps[0] > FIRM_STEP) * (1 - self.steps / FIRM_STEP).clip(0, 1)
        return weight * (np.abs(cells - np.rint(cells)) - 0.06).clip(0)


def rulings(profile: Profile, count: int | None = None, ends: Array | None = None) -> list[Ruling]:
    """The rulings worth a closer look, one for a number of cells; `count` and the two `ends` may be fixed."""
    first, last = (
        _ends(profile, side) if ends is None else _Ends(ends[side : side + 1], np.full(1, 0.5), np.zeros(1))
        for side in (0, 1)
    )
    widest = _widest_line(profile)
    most = int(np.clip(profile.length / MIN_PITCH, 1, MAX_CELLS))
    alike = groupby([count] if count else range(1, most + 1), lambda n: octave(profile.length / n))
    lone, *others = (
        r for _, counts in alike for r in _best(profile, np.array(list(counts)), first, last, widest)
    )
    # One line must speak for itself: shading alone can pass for a step.
    others = [r for r in others if r.count > 2 or _depth(profile, r) > MIN_LONE_GAP]
    others.sort(key=lambda ruling: -ruling.rough_score)
    related = [
        r for r in others[SHORTLIST:] if others[0].count % r.count == 0 or r.count == 2 * others[0].count
    ]
    return [lone, *others[:SHORTLIST], *related]


def _best(
    profile: Profile, counts: Array, first: _Ends, last: _Ends, wide_line: tuple[float, float]
) -> Iterator[Ruling]:
    """For each count, the ends and centre gap that put most lines on gaps.

    Arrays run over (count, centre gap, first end, last end).
    """
    widest, width = wide_line
    odds = profile.evidence(profile.length / counts[0]).odds
    count, start = counts[:, None, None, None], first.places[:, None]
    gaps = (CENTRE_GAPS if counts[-1] >= 6 and width else CENTRE_GAPS[:1])[:, None, None]
    pitch = np.maximum(last.places - start, 2) / (count + gaps)
    exact = (widest - start) / pitch - gaps / 2
    centre = np.rint(exact)
    index = np.arange(1, counts[-1])
    offsets = index + gaps[..., None] * (index - centre[..., None] + 0.5).clip(0, 1)
    places = (start[..., None] + 0.5 + pitch[..., None] * offsets).astype(int)
    total = np.einsum("ngabi,ni->ngab", odds.take(places, mode="clip"), index < counts[:, None])
    leftover = first.leftover(pitch.swapaxes(2, 3)).swapaxes(2, 3) + last.leftover(pitch)
    scores = LINE_WEIGHT * total / np.maximum(count - 1, 1) ** 0.4 - LEFTOVER_WEIGHT * leftover
    possible = (centre > 0) & (centre < count) & (count >= 6)
    possible &= (np.abs(exact - centre) < 0.12) & ((gaps - 0.05) * pitch < width)
    scores += (
        first.scores[:, None]
        + last.scores
        - (gaps > 0) * np.where(possible, 3 - 2.7 * (2 * centre == count), 1e9)
    )
    for n, flat in enumerate(scores.reshape(len(counts), -1).argmax(axis=1)):
        best = _, g, a, b = n, *np.unravel_index(flat, scores.shape[1:])
        step, gap = float(pitch[best]), float(gaps[g, 0, 0])
        yield Ruling(
            float(first.places[a]),
            step,
            int(counts[n]),
            int(centre[best]) if gap else 0,
            gap * step,
            (float(first.steps[a]), float(last.steps[b])),
            float(leftover[best]),
            float(scores[best]),
        )


def _depth(profile: Profile, ruling: Ruling) -> float:
    evidence, place = profile.evidence(ruling.pitch), round(ruling.lines[1])
    return float(evidence.dip[place] - np.median(evidence.dip[profile.inside]))


def _widest_line(profile: Profile) -> tuple[float, float]:
    """Place and width of the one line that is wider than the rest; no width if there is none."""
    length, margin = profile.length, profile.length // 30
    dips = smooth(morph(profile.line_profile, cv2.MORPH_BLACKHAT, max(length / 20, 5)), max(length / 200, 1))
    dips = dips[profile.span[0] + margin : profile.span[1] - margin]
    first, *others = peaks(dips, length / 60 + 2).tolist() or [0]
    if len(others) < 4 or dips[first] < 1.2 * dips[others[2]]:
        return 0, 0
    outside = np.r_[-1, np.flatnonzero(dips < dips[first] / 2), len(dips)] - first
    return profile.span[0] + margin + first, outside[outside > 0].min() - outside[outside < 0].max() - 1


def _ends(profile: Profile, side: int) -> _Ends:
    """Where the first (side 0) or last cell may end, and how much each place looks like a module's edge."""
    flip = slice(None, None, -1 if side else 1)
    level, mean, seen = (array[flip] for array in (profile.upper, profile.mean, profile.seen))
    start = len(profile) - profile.span[1] if side else profile.span[0]
    size = min(profile.length, profile.breadth * 1.5)
    frame = int(seen.argmax())
    at_frame = frame > 0 and start - frame < 0.02 * size + 1

    light, place = np.exp(mean), np.arange(len(mean))
    rise = np.gradient(smooth(light, 1.0)) / np.sqrt(morph(light, cv2.MORPH_DILATE, 0.05 * size + 3))
    # Lines are closed over, so what is left of a rise is a step from the surround up to the cells.
    closed = morph(level, cv2.MORPH_CLOSE, 0.045 * size + 3)
    reach = max(round(0.008 * size), 3)
    inner, outer = (closed.take(place + shift, mode="clip") for shift in (reach, -reach))
    stepped = ((inner - outer) / (inner.clip(0) + 0.1)).clip(0, 0.5)
    near = seen & (place > start - 0.1 * size - 3) & (place < start + 0.22 * size + 3)
    found = peaks(np.where(near, rise * (1 + 4 * stepped), 0), max(0.006 * size, 2))
    is_open = at_frame or not len(found) or stepped[found[0]] < FIRM_STEP
    found = found[: OPEN_END_CHOICES if is_open else END_CHOICES]
    places, steps, sharp = found.astype(float), stepped[found], rise[found] / rise[found].max(initial=1e-9)
    scores = END_WEIGHT * np.sqrt(steps * sharp) + sharp - 8 * (found - start).clip(0) / profile.length
    if at_frame or not len(found):
        places = np.r_[places, (frame if at_frame else start) - 0.5]
        steps, scores = np.r_[steps, FIRM_STEP], np.r_[scores, 1.5]
    return _Ends(len(profile) - 1 - places if side else places, steps, scores)
