"""Choose the rows and columns of a rectified module together, and say how sure the choice is."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import cv2
import numpy as np

from plml.geometry.cues import BUSBARS, pair_cues, ruling_cues
from plml.geometry.profiles import Box, Profile
from plml.geometry.rulings import Ruling, rulings
from plml.geometry.sheet import Sheet, morph
from plml.paths import MODELS
from plml.records import Array

WEIGHTS_FILE = MODELS / "grid" / "grid.json"
CLEAR = 0.7  # confidence from which a lattice can be built on


@dataclass(frozen=True, eq=False)
class Lattice:
    """The rulings in x and y of a sheet."""

    rulings: tuple[Ruling, Ruling]
    profiles: tuple[Profile, Profile]
    confidence: float  # that it is right
    presence: float  # that any of the candidates is
    has_busbars: bool

    @property
    def wafer(self) -> float:
        """A cell's longer side, in pixels of the sheet."""
        return max(ruling.pitch for ruling in self.rulings)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Rulings in x and then in y, and every pair of one of each, with their cues."""

    rulings: list[Ruling]
    cues: Array
    pairs: Array  # (pairs, 2), indices of `rulings`
    pair_cues: Array


def candidates(
    profiles: tuple[Profile, Profile],
    stretch: tuple[float, float],
    counts: tuple[int, int] | None = None,
    ends: Array | None = None,
) -> Candidates:
    across, down = (
        rulings(profile, counts[axis] if counts else None, None if ends is None else ends[axis])
        for axis, profile in enumerate(profiles)
    )
    both = across + down
    cues = np.array(
        [
            ruling_cues(profile, ruling, max(other.rough_score for other in axis))
            for profile, axis in zip(profiles, (across, down), strict=True)
            for ruling in axis
        ]
    )
    pairs = np.array([(x, y) for x in range(len(across)) for y in range(len(across), len(both))])
    pitches, counts = np.array([(ruling.pitch, ruling.count) for ruling in both]).T
    return Candidates(
        both, cues, pairs, pair_cues(pitches[pairs], counts[pairs], cues[pairs, BUSBARS], *stretch)
    )


def fit_lattice(
    sheet: Sheet, box: Box, counts: tuple[int, int] | None = None, ends: Array | None = None
) -> Lattice:
    """The likeliest lattice in a box. `counts` fixes its cells, and `ends` its edges, along x and y.

    A small network weighs each ruling's cues. The odds of every pair then compete with each other,
    and with the odds of 1 that none is right.
    """
    profiles = Profile(sheet, box, 0), Profile(sheet, box, 1)
    found = candidates(profiles, sheet.plane.stretch(), counts, ends)
    scores = pair_scores(_weights(), found.cues, found.pairs, found.pair_cues)
    odds = np.exp(scores.clip(-60, 60))
    x, y = (found.rulings[index] for index in found.pairs[scores.argmax()])
    # Rulings of one pitch that differ by an outer row are no rivals: the lattice is grown afterwards.
    same = np.array([same_lines(ruling, x) or same_lines(ruling, y) for ruling in found.rulings])
    total = odds.sum() + 1
    confidence = odds[same[found.pairs].all(axis=1)].sum() / total
    has_busbars = found.cues[found.pairs[scores.argmax()], BUSBARS].max() > 0.6
    return Lattice((x, y), profiles, float(confidence), float(1 - 1 / total), bool(has_busbars))


def pair_scores(
    weights: Mapping[str, Any], cues: Any, pairs: Any, joint: Any, tanh: Callable = np.tanh
) -> Any:
    """The log odds of each pair of rulings. Training passes torch's tensors and its `tanh`."""
    hidden = tanh(cues @ weights["hidden"] + weights["hidden_bias"])
    each = cues @ weights["direct"] + hidden @ weights["output"]
    return each[pairs].sum(1) + joint @ weights["pair"] + weights["bias"]


def same_lines(one: Ruling, other: Ruling) -> bool:
    shift = (one.start - other.start) / one.pitch
    return abs(one.pitch / other.pitch - 1) < 0.03 and abs(shift - round(shift)) < 0.15


@cache
def _weights() -> dict[str, Array]:
    return {
        name: np.array(values) for name, values in json.loads(WEIGHTS_FILE.read_text())["weights"].items()
    }


def snap(profile: Profile, ruling: Ruling) -> tuple[Ruling, float]:
    """The ruling fitted to the middles of the gaps that it passes through, and their width."""
    if ruling.count == 1:
        return ruling, 0.0
    dip = morph(profile.line_profile, cv2.MORPH_BLACKHAT, max(0.45 * ruling.pitch, 5))
    lines = ruling.lines
    inner = [k for k in range(1, ruling.count) if not (ruling.centre_gap and k == ruling.centre)]
    middles, widths, depths = np.array([_gap_near(dip, lines[k], ruling.pitch) for k in inner]).T
    clear = depths > 0.3 * np.median(depths)
    width = float(np.median(widths[clear])) if clear.any() else 0.0
    # A blurred gap looks wider than it is; the outer edges are placed at half height, as it is.
    margin = max(width - 2, 0) / 2
    index = np.r_[0, inner, ruling.count]
    places = np.r_[lines[0] - margin, middles, lines[-1] + margin]
    # Beside wide gaps a bright back sheet can pass for the cells' edge, so the gaps have the say.
    end, reach = (0.1, 0.3) if clear.sum() > 1 and width > 0.1 * ruling.pitch else (0.5, 0.04)
    weights = np.r_[end, clear * np.minimum(depths / (np.median(depths) + 1e-9), 1), end]
    design = np.column_stack([np.ones(len(index)), index, (index > ruling.centre) * bool(ruling.centre_gap)])
    expected = np.r_[lines[0] - margin, lines[inner], lines[-1] + margin]
    for slack in (reach, 0.04, 0.03):
        root = np.sqrt(weights / (1 + ((places - expected) / (slack * ruling.pitch + 0.5)) ** 2) + 1e-6)
        solution = np.linalg.lstsq(design * root[:, None], places * root, rcond=None)[0]
        expected = design @ solution
    start, pitch, centre_gap = solution.tolist()
    return replace(
        ruling, start=start, pitch=pitch, centre_gap=centre_gap if ruling.centre_gap else 0.0
    ), width


def _gap_near(dip: Array, place: float, pitch: float) -> tuple[float, float, float]:
    """Middle, width at half depth, and depth of the dark line at a place."""
    reach = max(0.05 * pitch, 1.5)
    window = np.arange(round(place - reach), round(place + reach) + 1).clip(0, len(dip) - 1)
    lowest = window[(dip[window] * (1 - 0.5 * ((window - place) / (reach + 1)) ** 2)).argmax()]
    outside = np.r_[-1, np.flatnonzero(dip < dip[lowest] / 2), len(dip)]
    after = np.searchsorted(outside, lowest)
    run = np.arange(outside[after - 1] + 1, outside[after])
    if not dip[lowest] > 0:
        return place, 0.0, 0.0
    return (
        float(np.average(run, weights=np.minimum(dip[run] / dip[lowest] - 0.45, 0.3))),
        len(run),
        float(dip[lowest]),
    )
