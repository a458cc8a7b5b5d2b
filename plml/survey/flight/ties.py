"""Which module of one frame is which of another, once their texture has been matched.

Modules stand above the ground, so they move further than it does, along the line between the two cameras.
Where several such parallaxes lay the rows of modules on each other, the tables' edges and a likely height
have to single one out, or there is no tie.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plml.records import Array
from plml.survey.flight.camera import inside
from plml.survey.flight.fitting import Warp, area, overlap, short_side, similarity

SAME_CENTRE = 0.4  # of a module's shorter side
SAME_OVERLAP = 0.3  # of luminescence modules, whose outlines end where the frame cuts them
PARALLAX = (-0.03, 0.45)  # the modules' motion beyond the ground's, as a share of that; a roof has the most
USUAL_HEIGHT = 1.0  # of modules above the ground, in roots of their area: 1.4 m
HEIGHT_SPREAD = 0.6
MAX_PEAKS = 4
USUAL_MISSES = 0.1  # share of the modules in both frames that the locator finds in only one
MAX_MISSES = 0.45
LEAD = 2.5  # in missed modules, over the next best parallax
MIN_FOR_UNUSUAL = 8  # views that prove an unusual height; a few at the edge fit the next row as well
MIN_FOR_WARP = 6  # modules


@dataclass(frozen=True, eq=False)
class LevelView:
    """A frame as a level camera would see it."""

    corners: Array  # (modules, 4)
    partial: Array
    footprint: Array
    focal: float

    @cached_property
    def module_size(self) -> float:
        """The root of a usual module's area."""
        whole = self.corners if self.partial.all() else self.corners[~self.partial]
        return float(np.sqrt(np.median(area(whole))))


@dataclass(frozen=True, eq=False)
class Tie:
    """How two frames lie: a point z of the first level view is factor × z + offset in the second."""

    factor: complex
    offset: complex
    centre: complex  # of what they share, in the first
    spread: float  # its radius
    modules: Array  # (n, 2) indices of the same modules
    strength: int  # features that agree
    height: float | None = None  # as USUAL_HEIGHT, where the frames tell


def tie_cells(one: LevelView, other: LevelView, here: Array, there: Array) -> Tie:
    """Of luminescence frames, whose matched points `here` and `there` lie on the modules themselves."""
    moved = Warp(here, there)(one.corners)
    distances = np.abs(moved.mean(axis=1)[:, None] - other.corners.mean(axis=1))
    shares = np.zeros(distances.shape)
    for index, partner in np.argwhere(distances < 1.5 * max(one.module_size, other.module_size)):
        shares[index, partner] = overlap(moved[index], other.corners[partner])
    return _tie(here, there, _mutual(-shares, -SAME_OVERLAP), len(here))


def tie_ground(one: LevelView, other: LevelView, here: Array, there: Array, height: float) -> Tie | None:
    """Of thermal frames, whose matched points lie on the ground. `height` is the flight's usual one."""
    ground = Warp(here, there)
    baseline = complex(ground(np.zeros(1, complex))[0])
    per_height = other.module_size / other.focal
    centres, targets = one.corners.mean(axis=1), other.corners.mean(axis=1)
    tolerance = SAME_CENTRE * float(np.median(short_side(other.corners)))
    fits = []
    for parallax in _parallaxes(ground(centres), targets, baseline, tolerance):
        moved, pairs = _settle(one, other, ground(one.corners) + parallax * baseline, tolerance)
        seen, missed = _missed(one, other, moved, pairs)
        surprise = 2 * np.log1p(((parallax / per_height - height) / HEIGHT_SPREAD) ** 2)
        unusual = abs((parallax - height * per_height) * baseline) > 2 * tolerance
        if len(pairs) and missed <= MAX_MISSES * seen and seen - missed >= MIN_FOR_UNUSUAL * unusual:
            fits.append((missed - USUAL_MISSES * seen + surprise, parallax, moved, pairs))
    fits.sort(key=lambda fit: fit[0])
    if not fits:  # they may share only ground
        lift = height * per_height * baseline
        nothing = np.zeros((0, 2), int)
        seen, _ = _missed(one, other, ground(one.corners) + lift, nothing)
        return None if seen else _tie(here, there + lift, nothing, len(here))
    cost, parallax, moved, pairs = fits[0]
    shared = set(map(tuple, pairs.tolist()))
    if any(fit[0] < cost + LEAD and shared.isdisjoint(map(tuple, fit[3].tolist())) for fit in fits[1:]):
        return None
    tells = abs(baseline) * per_height > tolerance / 4
    # A module that the frame cuts may lie far from the whole ones, and be drawn onto the next row.
    own, partner = pairs.T
    drawn = np.abs(ground(centres[own]) + parallax * baseline - targets[partner]) > 2 * tolerance
    kept = ~(drawn & (one.partial[own] | other.partial[partner]))
    pairs = pairs[kept] if kept.any() else pairs
    own = pairs[:, 0]
    measured = parallax / per_height if tells else None
    return _tie(one.corners[own].ravel(), moved[own].ravel(), pairs, len(here), measured)


def _tie(here: Array, there: Array, pairs: Array, strength: int, height: float | None = None) -> Tie:
    return Tie(*similarity(here, there), complex(here.mean()), float(here.std()), pairs, strength, height)


def _parallaxes(centres: Array, targets: Array, baseline: complex, tolerance: float) -> list[float]:
    """Those that bring the most modules onto others."""
    length = max(abs(baseline), 1e-9)
    steps = (targets - centres[:, None]).ravel() * (np.conj(baseline) / length if baseline else 1)
    low, high = (each * length for each in PARALLAX)
    fitting = (np.abs(steps.imag) < tolerance) & (steps.real > low - tolerance)
    along = np.sort(steps.real[fitting & (steps.real < high + tolerance)])
    found: list[float] = []
    while len(along) and len(found) < MAX_PEAKS:
        votes = np.searchsorted(along, along + tolerance) - np.arange(len(along))
        start = int(votes.argmax())
        peak = float(along[start + votes[start] // 2])
        found.append(peak / length if baseline else 0.0)
        along = along[np.abs(along - peak) > 1.5 * tolerance]
    return found


def _settle(one: LevelView, other: LevelView, moved: Array, tolerance: float) -> tuple[Array, Array]:
    """The first frame's outlines, drawn onto their nearest partners, and the pairs."""
    centres, targets = one.corners.mean(axis=1), other.corners.mean(axis=1)
    pairs = _mutual(np.abs(moved.mean(axis=1)[:, None] - targets), tolerance)
    for _ in range(2):
        own, partner = pairs[~(one.partial[pairs[:, 0]] | other.partial[pairs[:, 1]])].T
        if not len(own):
            break
        rest = targets[partner] - moved[own].mean(axis=1)
        moved = moved + (Warp(centres[own], rest)(one.corners) if len(own) >= MIN_FOR_WARP else rest.mean())
        pairs = _mutual(np.abs(moved.mean(axis=1)[:, None] - targets), tolerance)
    return moved, pairs


def _missed(one: LevelView, other: LevelView, moved: Array, pairs: Array) -> tuple[int, int]:
    """How many modules of either frame lie well within the other, and how many of them have no partner."""
    margin = other.module_size
    factor, offset = similarity(one.corners.ravel(), moved.ravel())
    within = (
        inside(other.footprint, moved.mean(axis=1), margin) & ~one.partial,
        inside(factor * one.footprint + offset, other.corners.mean(axis=1), margin) & ~other.partial,
    )
    seen = sum(int(each.sum()) for each in within)
    return seen, seen - sum(int(each[own].sum()) for each, own in zip(within, pairs.T, strict=True))


def _mutual(costs: Array, limit: float) -> Array:
    partner, own = costs.argmin(axis=1), np.arange(len(costs))
    chosen = (costs.argmin(axis=0)[partner] == own) & (costs[own, partner] < limit)
    return np.column_stack([own[chosen], partner[chosen]]).astype(np.int32)
