"""Other makes of cell as augmentation: their grain, gaps, corners and busbars."""

import numpy as np

from plml.geometry.warp import frame_corners, warp_quad
from plml.records import Array


def texture_of(tile: Array, size: tuple[int, int], rng: np.random.Generator) -> Array:
    """The grains and stains of a cell's middle, without its busbars, as a factor round 1."""
    corners = frame_corners(tile.shape)
    corners += (corners.mean(axis=0) - corners) * rng.uniform(0.2, 0.35, (4, 2))  # clear of cut corners
    pixels = tile.astype(np.float32) + 0.05 * float(tile.mean()) + 1e-9
    for axis in (0, 1):
        pixels /= np.median(pixels, axis, keepdims=True)
    grain = warp_quad(pixels, np.roll(corners, rng.integers(4), axis=0), size)
    return grain.clip(0.4, 1.4) ** rng.uniform(0.4, 1)


def redesign(tile: Array, rng: np.random.Generator) -> None:
    """Give the cell what other makes have and is no fault: wide gaps, cut corners, pads, more busbars."""
    height, width = tile.shape
    y, x = (np.arange(height)[:, None] + 0.5) / height, (np.arange(width) + 0.5) / width
    top, bottom, left, right = rng.uniform(0, 0.045) * rng.uniform(0.4, 1.3, 4)
    dy, dx = np.minimum(y - top, 1 - y - bottom), np.minimum(x - left, 1 - x - right)
    inside = np.minimum(dy, dx)
    if rng.random() < 0.6:
        one_side = rng.random() < 0.3  # a cut cell keeps two of its wafer's corners
        inside = np.minimum(inside, ((y - top if one_side else dy) + dx - rng.uniform(0.03, 0.2)) * 0.7)
    rim = _doubled_rim(inside, y, x, rng) if rng.random() < 0.35 else 0
    if rng.random() < 0.2:  # back-contact cells have solder pads along two edges
        along, depth = (x, dy) if rng.random() < 0.5 else (y, dx)
        count = rng.integers(2, 5)
        inside = np.minimum(
            inside, np.hypot((along * count % 1 - 0.5) / count, depth) - rng.uniform(0.02, 0.05)
        )
    cover = np.maximum(np.clip(0.5 - inside / rng.uniform(0.005, 0.025), 0, 1), rim)
    if rng.random() < 0.4:
        along_x = np.abs(np.diff(tile.mean(axis=1))).mean() > np.abs(np.diff(tile.mean(axis=0))).mean()
        across, along = (y, x) if along_x else (x, y)
        count = rng.integers(2, 17)
        distance = np.abs(across * count % 1 - 0.5) / count
        pads = 1 + rng.choice([0, 0.7]) * np.sign(np.sin(2 * np.pi * along * rng.integers(3, 12)))
        half_width = pads * rng.uniform(0.004, 0.014) / np.sqrt(count / 2)
        cover = np.maximum(cover, rng.uniform(0.3, 1) * np.exp(-((distance / half_width) ** 2)))
    tile += (cover * (rng.uniform(0.03, 0.5) * tile.mean() - tile).clip(max=0)).astype(np.float32)


def _doubled_rim(inside: Array, y: Array, x: Array, rng: np.random.Generator) -> Array:
    """A thin dark line that follows part of the cell's outline, as a reflection or a stitched scan leaves."""
    line = np.exp(-(((inside - rng.uniform(0.01, 0.035)) / rng.uniform(0.003, 0.008)) ** 2))
    down, across = rng.normal(0, 3, 2)
    return line * rng.uniform(0.3, 0.9) * np.clip(0.5 + down * (y - 0.5) + across * (x - 0.5), 0, 1)
