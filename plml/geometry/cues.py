"""The measurements that tell a ruling on the gaps from one on busbars, on every second gap, or on noise."""

import numpy as np

from plml.geometry.profiles import Evidence, Profile
from plml.geometry.rulings import FIRM_STEP, Ruling
from plml.records import Array

# Long side over short side of a cell, and how common it is: whole wafers, halves, thirds, quarters.
CELL_SHAPES = {1.0: 0.6, 2.0: 0.3, 3.0: 0.06, 4.0: 0.005}
ODD_SHAPE = 0.02
SHAPE_SPREAD = 0.07
MAX_MODULE = (8.5, 13.5)  # short and long side, in wafers
BUSBARS = 0  # the place of that cue among a ruling's
_WITHIN = np.linspace(0.1, 0.9, 25)  # places across a cell
_DIP_FLOOR = 0.015


def ruling_cues(profile: Profile, ruling: Ruling, best_score: float) -> Array:
    """What one axis says of a ruling, beside the best rough score on it. Every cue is of the order of 1."""
    evidence, count = profile.evidence(ruling.pitch), ruling.count
    starts = ruling.starts
    inner = (starts[:, None] + 0.5 + ruling.pitch * _WITHIN).astype(int).clip(0, len(profile) - 1)
    lit_cells = evidence.lit[inner].all(axis=1)
    inner = inner[lit_cells] if lit_cells.any() else inner
    dips = np.log(evidence.dip[inner] + _DIP_FLOOR)
    shared = np.sort(dips, axis=0)[(len(dips) - 1) // 3]  # what most cells have at the same place
    odds, steps = evidence.odds[inner].mean(axis=0), evidence.step[inner].mean(axis=0)
    common = [
        min(np.ptp(np.exp(shared)) / 0.05, 1),
        np.ptp(shared) / 2,
        dips.max() / 2 + 1,
        dips.std(axis=0).mean() * 2,  # cells that differ, as when the pitch is wrong
        np.abs(shared - shared[::-1]).mean() * 2,  # busbars lie evenly about a cell's middle
        odds[12],  # at a half and at thirds: the gaps of a finer ruling
        (odds[7] + odds[17]) / 2,
        steps[12] * 2,
        steps[7] + steps[17],
        steps.max() * 2,
        min(ruling.end_steps) * 3,
        max(ruling.end_steps) * 3,
        ruling.leftover * 4,
        min(abs(1 - ruling.pitch * count / profile.length), 0.4) * 4,
        np.log(min(ruling.pitch * profile.px, 60) / 30),
        count == 1,
        (ruling.rough_score - 10) / 6,
        (best_score - ruling.rough_score) / 6,
        np.log(count) / 2,
        bool(ruling.centre_gap) and 2 * ruling.centre != count and min(ruling.end_steps) > FIRM_STEP,
        *_repeats(profile, starts[lit_cells] if lit_cells.any() else starts, ruling.pitch),
    ]
    index = np.arange(1, count)
    places = (ruling.lines[1:-1] + 0.5).astype(int).clip(0, len(profile) - 1)
    usable = evidence.lit[places] & (index != ruling.centre)
    if (plain := usable & ~evidence.cliff[places]).any():
        usable = plain
    lines = _line_cues(evidence, places[usable], index[usable], count, shared) if usable.any() else [0.0] * 14
    return np.array([*common, *lines], np.float32)


def _repeats(profile: Profile, starts: Array, pitch: float) -> list[float]:
    """How alike the cells are, and how well a cell repeats itself at a half and a third."""
    samples = 6 * max(int(pitch / 6), 1)
    places = starts[:, None] + pitch * (np.arange(samples) + 0.5) / samples
    cells = np.interp(places, np.arange(len(profile)), profile.mean)
    cells -= cells.mean(axis=1, keepdims=True)
    cells /= np.sqrt((cells**2).sum(axis=1, keepdims=True)) + 1e-6
    folded = cells.mean(axis=0)
    energy = float(folded @ folded)
    alike = (energy * len(cells) - 1) / max(len(cells) - 1, 1)
    return [2 * alike, *(2 * folded @ np.roll(folded, samples // n) / (energy + 1e-6) for n in (2, 3))]


def _line_cues(evidence: Evidence, places: Array, index: Array, count: int, inside: Array) -> list[float]:
    depth, step = np.log(evidence.dip[places] + _DIP_FLOOR), evidence.step[places].clip(-0.5, 1.2)
    odds = evidence.odds[places]
    low = (len(places) - 1) // 4
    trust = min(np.sqrt(len(places)), 3) / 2
    unlike_depth = unlike_step = 0.0
    for factor in range(2, count):  # are the lines of a coarser ruling of another kind than the rest?
        coarse = index % factor == 0
        if count % factor == 0 and 0 < (many := int(coarse.sum())) < len(index):
            contrast = np.where(coarse, 1 / many, -1 / (len(index) - many))
            sure = many / (many + 1)
            unlike_depth = max(unlike_depth, abs(float(contrast @ depth)) * sure)
            unlike_step = max(unlike_step, float(contrast @ step) * sure)
    return [
        trust,
        odds.mean(),
        odds.mean() * trust,
        np.sort(odds)[low],
        step.mean() * 2,
        step.mean() * 2 * trust,
        np.sort(step)[low] * 2,
        depth.mean() / 2 + 1,
        np.clip(depth.mean() - inside.max(), -1.5, 1.5),
        np.clip(np.sort(depth)[low] - np.median(inside), -1, 2),
        depth.std() * 2,
        np.sort(evidence.unbroken[places])[low] * 2,
        min(unlike_depth * 3, 3),
        min(unlike_step * 4, 3),
    ]


def pair_cues(pitches: Array, counts: Array, busbars: Array, stretch: float, doubt: float) -> Array:
    """What two rulings say together. Each array has shape (pairs, 2), for x and y."""
    aspect = np.log(pitches[:, 0] / pitches[:, 1]) + stretch
    shapes, shares = np.log(list(CELL_SHAPES)), list(CELL_SHAPES.values())
    fit = np.exp(-0.5 * ((np.abs(aspect)[:, None] - shapes) / np.hypot(SHAPE_SPREAD, doubt)) ** 2) @ shares
    narrow, wide = np.where(aspect > 0, busbars.T[::-1], busbars.T)
    oblong = np.clip((np.abs(aspect) - 0.2) / 0.3, 0, 1)
    sides = counts * np.exp(np.minimum(np.outer(aspect, [1, -1]), 0))
    return np.column_stack(
        [
            np.log(fit + ODD_SHAPE * np.exp(-np.abs(aspect))),
            oblong * narrow,  # cells are cut across their busbars, so these never run along the long side
            oblong * wide,
            busbars.prod(axis=1),  # lines within the cells both ways: one lot is missed gaps
            np.log(np.maximum(np.sort(sides, axis=1) / MAX_MODULE, 1)).sum(axis=1) * 3,
            (counts == 1).all(axis=1),
            (counts == 1).any(axis=1),
            oblong * (counts.min(axis=1) < 3),
        ]
    ).astype(np.float32)
