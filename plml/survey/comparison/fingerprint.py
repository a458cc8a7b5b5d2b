"""A module's appearance, by which it is known again: the grain in its cells, and their brightness.

What all modules of a make share is taken out: gaps, busbars, the usual cell, and the lens's shading.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.stats import rankdata

from plml.records import Array

SIDE = 16  # pixels a cell: coarse enough for any camera, and for a grid that is a little off
GRAIN_PX = 1.5  # anything broader than this blur is shading
CORNER_PX = 2  # inside the rim, where a chamfer may show
SKETCH_SIDE = 4
SKETCH_LEVELS = 0.2  # the share of a sketch that is the cells' brightness
MIN_CELLS = 6  # to tell a module's own from what its make has
MIN_CELLS_FOR_LEVELS = 48
LEVELS_HANDICAP = 0.6  # 60 levels agree by chance this much better than 10,000 pixels of grain
SKETCHES_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """Of one module, as it lies in its view."""

    grain: Array  # (rows, cols, side, side), int8
    levels: Array  # (rows, cols) ranks of brightness, of unit length

    def turned(self, turns: int) -> "Fingerprint":
        """After this many quarter turns anticlockwise."""
        grain = np.rot90(np.rot90(self.grain, turns), turns, axes=(2, 3))
        return Fingerprint(grain, np.rot90(self.levels, turns))


def possible_turns(before: tuple[int, ...], after: tuple[int, ...]) -> list[int]:
    """The quarter turns that lay a grid of (rows, cols) `before` on one of `after`."""
    return [turns for turns in range(4) if (before[::-1] if turns % 2 else before) == after]


def take_fingerprint(view: Array, rows: int, cols: int) -> Fingerprint:
    """Of a rectified module, as it lies."""
    small = cv2.resize(view, (cols * SIDE, rows * SIDE), interpolation=cv2.INTER_AREA).astype(np.float32)
    tiles = _tiles(np.log(small + 0.15 * small.mean() + 1), rows, cols)
    levels = np.median(tiles, axis=(2, 3))
    tiles = tiles - levels[..., None, None]
    many = rows * cols >= MIN_CELLS
    usual = np.median(tiles, axis=(0, 1)) if many else 0
    whole = (tiles - usual).swapaxes(1, 2).reshape(small.shape)
    grain = _tiles(whole - cv2.GaussianBlur(whole, (0, 0), GRAIN_PX), rows, cols)[:, :, 1:-1, 1:-1].copy()
    for y in (np.s_[:CORNER_PX], np.s_[-CORNER_PX:]):
        grain[:, :, y, :CORNER_PX] = grain[:, :, y, -CORNER_PX:] = 0
    # A busbar that lies a little off leaves a line across the whole cell.
    grain -= grain.mean(axis=2, keepdims=True)
    grain -= grain.mean(axis=3, keepdims=True)
    # Each cell has one vote, and a new crack counts for no more than the grain beside it.
    grain = np.tanh(grain / (1.5 * np.median(np.abs(grain), axis=(2, 3), keepdims=True) + 1e-3))
    # Every other string is laid the other way round, and a grid's error grows from row to row.
    grain -= grain.mean(axis=(0, 1)) * many
    for axis in (0, 1):
        grain -= grain.mean(axis=axis, keepdims=True) * (grain.shape[axis] >= MIN_CELLS)
    return Fingerprint(np.rint(40 * grain).clip(-127, 127).astype(np.int8), _ranked(levels))


def likeness(before: Fingerprint, after: Fingerprint) -> tuple[float, int]:
    """A correlation that is near 0 for different modules, and the quarter turns of `before` that give it."""
    grain, best = _unit(after.grain), (-1.0, 0)
    for turns in possible_turns(before.levels.shape, after.levels.shape):
        turned = before.turned(turns)
        score = float(_unit(turned.grain) @ grain)
        if after.levels.size >= MIN_CELLS_FOR_LEVELS:  # all that is left of mono cells from afar
            score = max(score, float(np.sum(turned.levels * after.levels)) - LEVELS_HANDICAP)
        best = max(best, (score, turns))
    return best


def shortlists(
    before: Sequence[Fingerprint], after: Sequence[Fingerprint], length: int
) -> Iterator[tuple[int, int]]:
    """For each module of either side, the `length` of the other that it may be, as (before, after) indices.

    All have one grid, which may be turned. Only sketches of 16 numbers a cell meet each other here.
    """
    shape = after[0].levels.shape
    sketches = [
        np.array([_sketch(each.turned(possible_turns(each.levels.shape, shape)[0])) for each in side])
        for side in (before, after)
    ]
    layout = np.arange(sketches[0].shape[1])
    cells, pixels = shape[0] * shape[1], SKETCH_SIDE**2
    places = Fingerprint(
        layout[: cells * pixels].reshape(*shape, SKETCH_SIDE, SKETCH_SIDE), layout[-cells:].reshape(shape)
    )
    turned = (places.turned(turns) for turns in possible_turns(shape, shape))
    orders = [np.concatenate([each.grain.ravel(), each.levels.ravel()]) for each in turned]
    yield from _nearest(sketches[0], sketches[1], orders, length)
    yield from ((one, other) for other, one in _nearest(sketches[1], sketches[0], orders, length))


def _nearest(these: Array, those: Array, orders: list[Array], length: int) -> Iterator[tuple[int, int]]:
    length = min(length, len(those))
    for start in range(0, len(these), SKETCHES_AT_ONCE):
        block = these[start : start + SKETCHES_AT_ONCE]
        scores = np.maximum.reduce([block[:, order] @ those.T for order in orders])
        for index, nearest in enumerate(np.argpartition(scores, -length)[:, -length:].tolist(), start):
            yield from ((index, other) for other in nearest)


def _sketch(fingerprint: Fingerprint) -> Array:
    side = fingerprint.grain.shape[-1]
    shrink = cv2.resize(np.eye(side, dtype=np.float32), (SKETCH_SIDE, side), interpolation=cv2.INTER_AREA)
    grain = _unit(shrink.T @ fingerprint.grain.astype(np.float32) @ shrink)
    parts = [(1 - SKETCH_LEVELS) ** 0.5 * grain, SKETCH_LEVELS**0.5 * fingerprint.levels.ravel()]
    return np.concatenate(parts, dtype=np.float32)


def _ranked(levels: Array) -> Array:
    """Without what whole rows and columns share, and as ranks, so that one dead cell is not the pattern."""
    for axis in (0, 1):
        levels = levels - np.median(levels, axis=axis, keepdims=True)
    ranks = rankdata(levels.round(3)).reshape(levels.shape)
    for axis in (0, 1):
        ranks = ranks - ranks.mean(axis=axis, keepdims=True)
    # Shading, and PID, change smoothly from cell to cell.
    ranks = ranks - cv2.GaussianBlur(ranks, (0, 0), 1)
    return _unit(ranks).reshape(levels.shape)


def _tiles(whole: Array, rows: int, cols: int) -> Array:
    return whole.reshape(rows, SIDE, cols, SIDE).swapaxes(1, 2)


def _unit(values: Array) -> Array:
    flat = values.astype(np.float32).ravel()
    return flat / max(float(np.sqrt(flat @ flat)), 1e-6)
