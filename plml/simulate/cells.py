"""Procedural EL cells. Lengths are shares of a wafer's side, and a sound cell shines at about 1."""

from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array

_BUSBAR_COUNTS = (2, 2, 3, 3, 3, 4, 4, 5, 5, 5, 6, 9, 9, 10, 12, 16)  # repeated as they are common
_RIBBON_COVER = (0.022, 0.042)  # all ribbons of a cell together shade this much of it
_WIRE_WIDTH = 0.002  # the thinnest round wire, 0.3 mm
_PADS_A_WAFER = 8  # solder pads along a busbar


@dataclass(frozen=True)
class CellDesign:
    """What the cells of one module have in common. Busbars run along x, and cuts across them."""

    mono: bool = True
    busbars: int = 4
    busbar_width: float = 0.008
    pads: float = 0.0  # how much a busbar swells and narrows between solder pads, 0 to 1
    chamfer: float = 0.06  # length taken off each corner of the wafer
    grain: float = 0.0  # darkness of dislocation clusters, 0 to 1
    finger_loss: float = 0.05  # dimming midway between busbars
    edge_loss: float = 0.15  # dimming at the wafer's rim
    cuts: int = 1  # cells made from one wafer
    gap_x: float = 0.015  # between the cells of a string
    gap_y: float = 0.02  # between strings


def random_cell_design(rng: np.random.Generator, cuts: int = 1) -> CellDesign:
    """A cell as made at some time in the last twenty years; cut cells came with more busbars."""
    mono = bool(rng.random() < 0.55)
    busbars = int(rng.choice([count for count in _BUSBAR_COUNTS if cuts == 1 or count >= 4]))
    gap = log_uniform(rng, 0.008, 0.035)
    return CellDesign(
        mono=mono,
        busbars=busbars,
        busbar_width=max(rng.uniform(*_RIBBON_COVER) / busbars, _WIRE_WIDTH),
        pads=float(rng.choice([0, rng.uniform(0.2, 0.8)])),
        chamfer=log_uniform(rng, 0.02, 0.16 if busbars <= 3 else 0.08) if mono else 0.008,
        grain=0.0 if mono else rng.uniform(0.15, 0.7),
        finger_loss=rng.uniform(0, 0.5) / busbars,
        edge_loss=rng.uniform(0, 0.3),
        cuts=cuts,
        gap_x=gap * rng.uniform(0.7, 1.1),
        gap_y=gap * rng.uniform(0.9, 1.3),
    )


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], knots: int) -> Array:
    """Noise of about unit variance that changes `knots` times down the picture."""
    coarse = rng.standard_normal((knots, max(2, round(knots * shape[1] / shape[0]))), np.float32)
    return cv2.resize(coarse, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


def tile_shape(design: CellDesign, px_per_wafer: float) -> tuple[int, int]:
    """Height and width in pixels of a cell with half a gap all round."""
    return round(px_per_wafer * (1 + design.gap_y)), round(px_per_wafer * (1 / design.cuts + design.gap_x))


def silicon_mask(design: CellDesign, shape: tuple[int, int]) -> Array:
    """The share of each pixel of a tile that the cell covers. A cut cell has chamfers on its left only."""
    x, y, pixel = _coordinates(design, shape)
    from_x, from_y = np.minimum(x, 1 / design.cuts - x), np.minimum(y, 1 - y)
    from_corner = (np.minimum(x, 1 - x) + from_y - design.chamfer) / np.sqrt(2)
    inside = np.minimum(np.minimum(from_x, from_y), from_corner)
    return np.clip(inside / pixel + 0.5, 0, 1).astype(np.float32)


def cell_light(rng: np.random.Generator, design: CellDesign, shape: tuple[int, int]) -> Array:
    """The light of one sound cell over a whole tile, before `silicon_mask` trims it."""
    x, y, pixel = _coordinates(design, shape)
    from_rim = np.maximum(np.minimum(np.minimum(x, 1 - x), np.minimum(y, 1 - y)), 0)
    light = (1 + 0.03 * smooth_noise(rng, shape, 4)) * (1 - design.edge_loss * np.exp(-from_rim / 0.025))
    if design.grain:
        light *= _grain(rng, shape, design.grain)

    phase = (y + rng.normal(0, 0.001)) * design.busbars % 1 - 0.5
    from_busbar = np.abs(phase) / design.busbars
    width = design.busbar_width * (1 + design.pads * np.tanh(3 * np.cos(2 * np.pi * _PADS_A_WAFER * x)))
    shaded = np.minimum(from_busbar + pixel / 2, width / 2) - np.maximum(from_busbar - pixel / 2, -width / 2)
    light *= 1 - design.finger_loss * np.sin(np.pi * phase) ** 2
    return light * (1 - 0.85 * np.clip(shaded / pixel, 0, 1))  # light scattered in the glass fills the rest


def procedural_tiles(
    rng: np.random.Generator, rows: int, cols: int, size: int, design: CellDesign | None = None
) -> Array:
    """Sound cells of one design, random unless given: float32 (rows, cols, size, size) from 0 to 1."""
    design, shape = design or random_cell_design(rng), (size, size)
    lights = [cell_light(rng, design, shape) * rng.normal(0.75, 0.03) for _ in range(rows * cols)]
    tiles = np.reshape(lights, (rows, cols, *shape)) * (0.2 + 0.8 * silicon_mask(design, shape))
    return np.clip(tiles, 0, 1).astype(np.float32)


def _coordinates(design: CellDesign, shape: tuple[int, int]) -> tuple[Array, Array, float]:
    """Pixel centres measured from the wafer's corner, and the side of a pixel."""
    pixel = (1 + design.gap_y) / shape[0]
    y = (np.arange(shape[0], dtype=np.float32) + 0.5) * pixel - design.gap_y / 2
    x = (np.arange(shape[1], dtype=np.float32) + 0.5) * (1 / design.cuts + design.gap_x) / shape[1]
    return x[None] - design.gap_x / 2, y[:, None], pixel


def _grain(rng: np.random.Generator, shape: tuple[int, int], strength: float) -> Array:
    """Cast silicon: thin dark grain boundaries, and clusters of dislocations."""
    boundaries = np.exp(-((smooth_noise(rng, shape, 14) / 0.15) ** 2))
    tangle = 0.5 * smooth_noise(rng, shape, 5) + 0.6 * smooth_noise(rng, shape, 16)
    clusters = np.clip(tangle + 0.6 * smooth_noise(rng, shape, 50) - 0.6, 0, 1)
    return (1 - 0.2 * strength * boundaries) * (1 - 0.8 * strength * clusters)
