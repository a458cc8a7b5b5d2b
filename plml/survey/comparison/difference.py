"""What the pixels of two aligned views show in each cell: new lines, new dark area, and lost brightness."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array
from plml.survey.comparison.alignment import Aligned, as_tiles
from plml.survey.comparison.fingerprint import MIN_CELLS

RIM = 0.04  # of a cell's longer side, where the gap shows

LINE_PX = 7  # a dark line is narrower than this
MIN_DEPTH = 0.018  # the share of its light that a line takes
NOISE_FACTOR = 2.8  # times the usual depth of what is no line
SEED_FACTOR, MIN_SEEDS = 1.8, 3  # so many pixels of a line are this much deeper still
OLD_LINE = 0.2  # of the depth of a line that was there: what any second picture may add to it
OLD_LINE_UNLIKE = 0.2  # and a picture with another focus or contrast, on top of that
UNLIKE_CONTRAST = 1.4
REFOCUS_FACTOR = 2.0
MIN_LINE = 0.15  # of a cell's longer side

DARK = 0.55  # of the cell's sound part
DARKER, DIMMER = 0.6, 0.8  # of the light that the same place had
WAS_LIT = 0.4
SOUND_PERCENTILE = 80
UNLIT = 0.2  # of the module's sound cells; what shows in such a cell is noise


@dataclass(frozen=True, eq=False)
class Difference:
    """The arrays are (rows, cols)."""

    line_length: Array  # in cell widths: new dark lines that cross the fingers
    finger_length: Array  # those that run along them, as a broken finger does
    darkened_area: Array  # a share of the cell
    dimmed_area: Array  # lost some of its light, whether or not it is dark
    recovered_area: Array  # was dark, and shines again
    dark_before: Array
    gain: Array  # the cell's sound part against before, with the module's brighter cells as 1
    own_gain: Array  # the same against its surroundings, which leaves out a lens's shading
    profile_change: float  # of the light between the busbars, as a share, in the cells that changed least


def measure_difference(pair: Aligned, with_fingers: bool = True) -> Difference:
    """Compare the two views, cell by cell. Without `with_fingers`, `finger_length` is left at 0."""
    grid = pair.grid
    before, after = (
        as_tiles(cv2.resize(each, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), grid)
        for each in (pair.before, pair.after)
    )
    rim = max(round(RIM * pair.side / 2), 1)
    inside = np.s_[:, :, rim:-rim, rim:-rim]
    levels = [
        np.percentile(each[inside][:, :, ::2, ::2], SOUND_PERCENTILE, axis=(2, 3)) for each in (before, after)
    ]
    was, now = (each - level[..., None, None] for each, level in zip((before, after), levels, strict=True))
    usual_was, usual_now = _usual_cell(was), _usual_cell(now)
    lit = np.minimum(*levels) > np.log(UNLIT)
    counted = np.zeros(was.shape, bool)
    counted[inside] = lit[..., None, None]
    counted &= np.minimum(usual_was, usual_now) > np.log(DARK)
    was, now = np.exp(was - usual_was), np.exp(now - usual_now)
    darkened = _patches(counted & (now < DARK) & (now < DARKER * was) & (was > WAS_LIT))
    recovered = _patches(counted & (was < DARK) & (was < DARKER * now) & (now > WAS_LIT))
    fingers_across = _fingers_run_across(np.median(after[inside][::2, ::2], axis=(0, 1)))
    along_fingers = np.ones((1, LINE_PX) if fingers_across else (LINE_PX, 1), np.uint8)
    found = _new_lines(pair, [along_fingers, along_fingers.T])
    change = levels[1] - levels[0]
    return Difference(
        next(found) * lit,
        next(found) * lit if with_fingers else np.zeros(grid),
        darkened.mean(axis=(2, 3)),
        _patches(counted & (now < DIMMER * was)).mean(axis=(2, 3)),
        recovered.mean(axis=(2, 3)),
        _patches(counted & (was < WAS_LIT)).mean(axis=(2, 3)),
        np.exp(change - np.percentile(change, 75)),
        np.exp(change - _shading(change)),
        _profile_change((after - before)[inside].mean(axis=2 if fingers_across else 3)[lit]),
    )


def _usual_cell(tiles: Array) -> Array:
    """What sound cells share; nothing where there are too few to tell."""
    cells = tiles.reshape(-1, *tiles.shape[2:])
    if len(cells) < MIN_CELLS:
        return np.zeros(cells.shape[1:], np.float32)
    some = np.sort(cells[:: max(len(cells) // 24, 1) | 1], axis=0)
    return some[len(some) // 2 : len(some) * 7 // 8].mean(axis=0)


def _profile_change(profiles: Array) -> float:
    """Of (cells, pixels along the fingers): the spread that even the least changed cells have."""
    if len(profiles) < MIN_CELLS:
        return np.nan
    high, low = np.percentile(profiles, (75, 25), axis=1)
    calm = profiles[np.argsort(high - low)[: max(len(profiles) // 5, 3)]]
    return float(np.subtract(*np.percentile(np.median(calm, axis=0), (75, 25))))


def _whole(tiles: Array) -> Array:
    return tiles.swapaxes(1, 2).reshape(tiles.shape[0] * tiles.shape[2], -1)


def _patches(mask: Array) -> Array:
    """Without what is too narrow to be an area."""
    opened = cv2.morphologyEx(_whole(mask).astype(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    return as_tiles(opened, mask.shape[:2])


def _shading(change: Array) -> Array:
    """A smooth surface through the cells' changes, which those that stand out do not pull."""
    if min(change.shape) < 4:
        return np.full(change.shape, np.percentile(change, 75))
    v, u = (
        each.ravel() for each in np.meshgrid(*(np.linspace(-1, 1, n) for n in change.shape), indexing="ij")
    )
    design, values = np.stack([u**0, u, v, u * u, u * v, v * v], axis=1), change.ravel()
    surface = np.full(values.shape, np.percentile(values, 60))
    for _ in range(6):
        weighted = design.T / (1 + ((values - surface) / 0.1) ** 2) ** 2
        surface = design @ np.linalg.solve(weighted @ design + np.diag([0, *[0.05] * 5]), weighted @ values)
    return surface.reshape(change.shape)


def _fingers_run_across(cell: Array) -> bool:
    """Whether they run from left to right, which is so if the busbars run from top to bottom."""
    across, down = (np.abs(np.diff(cell.mean(axis=axis)[2:-2], 2)).sum() for axis in (0, 1))
    return bool(across >= down)


def _new_lines(pair: Aligned, kernels: list[Array]) -> Iterator[Array]:
    """For each kernel, the length in each cell of the new dark lines that cross it."""
    before, after = (cv2.GaussianBlur(each, (5, 5), 0.8) for each in (pair.before, pair.after))
    # A dark area shows only noise, and its edge or that of a chamfer moves with the tone curve.
    dark = cv2.erode((np.minimum(before, after) < np.log(DARK)).view(np.uint8), np.ones((5, 5), np.uint8))
    clear = as_tiles(cv2.dilate(dark, np.ones((13, 13), np.uint8)) == 0, pair.grid)
    difference, refocused = _unexplained(before, after, clear)
    unlike = min(abs(np.log(pair.contrast)) / np.log(UNLIKE_CONTRAST), 1)
    allowance = OLD_LINE + OLD_LINE_UNLIKE * np.minimum(unlike + REFOCUS_FACTOR * refocused, 1.5)
    for kernel in kernels:
        depth, old, new = (
            as_tiles(cv2.morphologyEx(each, cv2.MORPH_BLACKHAT, kernel), pair.grid)
            for each in (difference, before, after)
        )
        # Noise, and what is left of the grain, differ from cell to cell.
        usual = np.percentile(depth[:, :, 3::4, 3::4], 75, axis=(2, 3))
        usual = np.clip(usual, np.median(usual), 2 * np.median(usual))
        old = as_tiles(cv2.dilate(_whole(old), np.ones((3, 3), np.uint8)), pair.grid)
        depth -= _by_cell(allowance) * old
        # Beside a line that has faded, the difference has a valley and the cell has none.
        np.minimum(depth, 2 * new, out=depth)
        depth *= clear
        depth /= _by_cell(np.maximum(NOISE_FACTOR * usual, MIN_DEPTH))
        yield _long_lines(depth, pair.side)


def _by_cell(values: Array) -> Array:
    return values.astype(np.float32)[..., None, None]


def _unexplained(before: Array, after: Array, clear: Array) -> tuple[Array, Array]:
    """The difference, less what a little shift or change of focus would make; and that change, by cell.

    Both are fitted to the pixels that the tiles `clear` mark.
    """
    difference, grid = after - before, clear.shape[:2]
    terms = [cv2.Sobel(before, -1, *order, ksize=1) for order in ((1, 0), (0, 1))]
    terms.append(before - cv2.blur(before, (5, 5)))
    detail = difference - cv2.blur(difference, (9, 9))
    samples = np.stack([as_tiles(each, grid)[:, :, 2:-2:3, 2:-2:3] for each in (*terms, detail)], axis=2)
    samples = (samples * clear[:, :, None, 2:-2:3, 2:-2:3]).reshape(*grid, len(terms) + 1, -1)
    samples[:, :, -1] = samples[:, :, -1].clip(-0.1, 0.1)  # a new crack must not pull the fit
    products = samples[:, :, :-1] @ samples.swapaxes(2, 3)
    weights = np.linalg.solve(products[..., :-1] + 1e-3 * np.eye(len(terms)), products[..., -1:])[..., 0]
    for index, term in enumerate(terms):
        as_tiles(term, grid)[:] *= _by_cell(weights[..., index])
        difference -= term
    return difference, np.abs(weights[..., -1])


def _long_lines(depth: Array, side: int) -> Array:
    """Their length in each cell, given tiles in which 1 is the least depth of a line."""
    rim = max(round(RIM * side), 2)
    depth[:, :, :rim] = depth[:, :, -rim:] = depth[..., :rim] = depth[..., -rim:] = 0
    lengths, seeds = np.zeros(depth.shape[:2]), depth > SEED_FACTOR
    for at in map(tuple, np.argwhere(np.count_nonzero(seeds, axis=(2, 3)) >= MIN_SEEDS)):
        joined = cv2.dilate((depth[at] > 1).view(np.uint8), np.ones((3, 3), np.uint8))
        count, labels, boxes, _ = cv2.connectedComponentsWithStats(joined)
        extents = np.hypot(boxes[1:, 2] - 2, boxes[1:, 3] - 2) / side
        seeded = np.bincount(labels[seeds[at]], minlength=count)[1:] >= MIN_SEEDS
        lengths[at] = extents[seeded & (extents >= MIN_LINE)].sum()
    return lengths
