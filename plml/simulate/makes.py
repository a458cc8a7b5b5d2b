"""Cells of many makes and in many states, for a network that must find any of them.

The variety is wider than what is sold, so that no real make lies outside it. Busbars run along x.
"""

from dataclasses import replace

import cv2
import numpy as np

from plml.records import Array
from plml.simulate.cells import CellDesign, cell_light, log_uniform, smooth_noise

_BUSBAR_COUNTS = (0, 1, 2, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 9, 9, 10, 11, 12, 16, 18)  # 0: back contact
_DISTINCT_CELLS = 5


def any_cell_design(rng: np.random.Generator, cuts: int, wide_gaps: bool) -> CellDesign:
    """From no gap to wide ones, and from no busbar to heavy ones."""
    mono, busbars = bool(rng.random() < 0.6), int(rng.choice(_BUSBAR_COUNTS))
    if busbars == 1 and cuts == 1:  # a lone busbar in a whole wafer would be the gap between two halves
        busbars = 2
    gap = rng.uniform(0.04, 0.22) if wide_gaps else log_uniform(rng, 0.005, 0.05)
    return CellDesign(
        mono=mono,
        busbars=busbars,
        busbar_width=log_uniform(rng, 0.015, 0.09) / max(busbars, 2),
        pads=float(rng.choice([0, rng.uniform(0.2, 1)])),
        chamfer=log_uniform(rng, 0.015, 0.22 if busbars <= 3 else 0.1) if mono else 0.006,
        grain=0.0 if mono else rng.uniform(0.1, 0.9),
        finger_loss=min(rng.uniform(0, rng.choice([0.5, 2.0])) / max(busbars, 1), 0.7),
        edge_loss=rng.uniform(0, rng.choice([0.1, 0.5])),
        cuts=cuts,
        gap_x=min(gap * rng.uniform(0.4, 1.2), 0.25 / cuts),
        gap_y=gap * rng.uniform(0.7, 1.3),
    )


def any_cells(rng: np.random.Generator, design: CellDesign, count: int, shape: tuple[int, int]) -> Array:
    """The light of `count` cells of one make, (count, h, w), with the ageing that they share."""
    y, x = _unit_coordinates(shape)
    plain = replace(design, busbars=max(design.busbars, 1), busbar_width=0.0, pads=0.0)
    own_busbars = rng.random() < 0.7 or not design.busbars
    shade = _busbars(rng, design, shape) if own_busbars else 1.0
    if rng.random() < 0.25:  # moisture from the rim, or a hot or cold middle
        power = rng.choice([2, 4, 10])
        radius = (np.abs(2 * x - 1) ** power + np.abs(2 * y - 1) ** power) ** (1 / power)
        ring = np.exp(-(((radius - rng.choice([0, 1, rng.uniform(0.5, 0.9)])) / rng.uniform(0.06, 0.6)) ** 2))
        shade = shade * (1 - rng.uniform(-0.4, 0.75) * ring)
    if rng.random() < 0.25:  # current crowds toward one end of the ribbons
        shade = shade * np.exp(rng.normal(0, 0.3) * (x - 0.5))
    if shape[0] > 140 and rng.random() < 0.6:  # fingers, or their moiré
        fingers = np.cos(2 * np.pi * x * rng.uniform(12, 70) / design.cuts)
        shade = shade * (1 - log_uniform(rng, 0.005, 0.12) * fingers)
    if design.cuts == 1 and rng.random() < 0.1:  # a wafer printed for halving, and not yet cut
        dashes = np.cos(2 * np.pi * y * max(design.busbars, 5)) < rng.uniform(-0.7, 0.3)
        shade = shade * (1 - rng.uniform(0.1, 0.5) * dashes * (np.abs(x - 0.5) < rng.uniform(0.008, 0.02)))
    distinct = [
        cell_light(rng, plain if own_busbars else design, shape) * shade
        for _ in range(min(count, _DISTINCT_CELLS))
    ]
    distinct += [light[::-1] for light in distinct]
    return np.array(distinct, np.float32)[rng.integers(len(distinct), size=count)]


def any_outlines(rng: np.random.Generator, design: CellDesign, rows: int, cols: int, shape: tuple) -> Array:
    """The share of each pixel that silicon covers, (rows, cols, h, w). No cell lies quite in its place."""
    y, x = _unit_coordinates(shape)
    length = 1 / design.cuts
    rounded, stray = rng.random() < 0.35, rng.choice([0, 0.1, 0.3])
    chamfer = min(design.chamfer, 0.5 * length)
    contacts = rng.integers(2, 5) if not design.busbars else 0
    contact = rng.uniform(0.02, 0.05)
    masks = []
    for _ in range(4):
        along = x * (length + design.gap_x) - design.gap_x * (0.5 + stray * rng.uniform(-1, 1))
        across = y * (1 + design.gap_y) - design.gap_y * (0.5 + stray * rng.uniform(-1, 1))
        from_x, from_y = np.minimum(along, length - along), np.minimum(across, 1 - across)
        from_end = np.minimum(along, 1 - along)  # a cut cell keeps the corners of one end
        corner = (from_end + from_y - chamfer) / np.sqrt(2)
        if rounded:
            corner = chamfer - np.hypot(np.maximum(chamfer - from_end, 0), np.maximum(chamfer - from_y, 0))
        inside = np.minimum(np.minimum(from_x, from_y), corner)
        if contacts:
            inside = np.minimum(inside, np.hypot((across * contacts % 1 - 0.5) / contacts, from_x) - contact)
        masks.append(np.clip(inside * shape[0] + 0.5, 0, 1))
    outlines = np.array(masks, np.float32)[rng.integers(len(masks), size=(rows, cols))]
    row, col = np.indices((rows, cols))
    patterns = (row % 2, col % 2, (row + 2 * col // cols) % 2, rng.integers(2, size=row.shape), 0 * row)
    turned = patterns[rng.integers(len(patterns))] > 0
    outlines[turned] = outlines[turned, :, ::-1]
    if design.cuts > 1 and rng.random() < 0.3:  # pieces from a wafer's middle have no chamfers
        square = rng.random((rows, cols)) < 0.7
        outlines[square] = np.maximum(outlines[square], outlines[square, :, ::-1])
    return outlines


def cut_lengthwise(tiles: Array, outlines: Array, kept: float) -> tuple[Array, Array]:
    """(rows, cols, h, w) cells as pieces from a wafer's side: `kept` of their height, with one cut corner."""
    height = tiles.shape[2]
    tiles, outlines = tiles[:, :, (np.arange(height) * kept).astype(int)], outlines.copy()
    lower = outlines[:, :, height // 2 :]
    lower[:] = np.maximum(lower, lower[..., ::-1])
    for each in (tiles, outlines):
        each[1::2] = each[1::2, :, ::-1].copy()
    return tiles, outlines


def damage(rng: np.random.Generator, tiles: Array, share: float) -> None:
    """Crack, shatter or half darken about `share` of the (n, h, w) cells, in place."""
    height, width = tiles.shape[1:]
    for index in np.flatnonzero(rng.random(len(tiles)) < share):
        left = np.full((height, width), 255, np.uint8)
        for _ in range(rng.integers(1, 6)):
            steps = rng.normal(rng.normal(0, 0.15, 2), 0.1, (5, 2))
            points = ((rng.random(2) + np.cumsum(steps, axis=0) - steps.sum(axis=0) / 2) * height).astype(int)
            kind = rng.random()
            if kind < 0.55:
                cv2.polylines(left, [points], False, rng.uniform(50, 200), 1 + height // 120, cv2.LINE_AA)
            elif kind < 0.92:
                cv2.fillPoly(left, [points], 200 * rng.random() ** 2)
            else:
                top = rng.integers(height)
                left[top : top + rng.integers(height // 2)] = rng.uniform(20, 180)
        tiles[index] *= left / np.float32(0.5 * (255 + left.mean()))  # the rest carries the current


def _busbars(rng: np.random.Generator, design: CellDesign, shape: tuple[int, int]) -> Array:
    """The share of light that ribbons, their solder pads and corrosion along them leave."""
    y, x = _unit_coordinates(shape)
    if not design.busbars:
        return np.ones(shape, np.float32)
    spread = rng.choice([1, rng.uniform(0.85, 1.1)])
    across = ((y * (1 + design.gap_y) - design.gap_y / 2 - 0.5) / spread + 0.5) * design.busbars
    nearest = np.clip(np.floor(across), 0, design.busbars - 1) + 0.5
    distance = np.abs(across - nearest) / design.busbars
    pads = np.tanh(4 * np.cos(2 * np.pi * (x - 0.5) * rng.integers(4, 12) / design.cuts) + rng.uniform(-2, 3))
    half_width = design.busbar_width / 2 * (1 + design.pads * pads)
    pixel = 1 / shape[0]
    cover = (
        np.minimum(distance + pixel / 2, half_width) - np.maximum(distance - pixel / 2, -half_width)
    ) / pixel
    ends = np.minimum(x, 1 - x) > rng.choice([0, 0, rng.uniform(0, 0.1)])
    shade = 1 - rng.uniform(0.35, 0.95) * np.clip(cover, 0, 1) * ends
    if rng.random() < 0.12:
        reach = rng.uniform(0.05, 0.25) / design.busbars * np.exp(0.3 * smooth_noise(rng, shape, 10))
        shade = shade * (1 - rng.uniform(0.2, 0.7) * np.exp(-((distance / reach) ** 2)))
    return shade


def _unit_coordinates(shape: tuple[int, int]) -> tuple[Array, Array]:
    y, x = ((np.arange(side, dtype=np.float32) + 0.5) / side for side in shape)
    return y[:, None], x[None]
