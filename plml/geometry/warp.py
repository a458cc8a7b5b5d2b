"""Perspective warp and cell slicing. The pixels keep their bit depth and are never filtered."""

import cv2
import numpy as np

from plml.records import Array, Grid

UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
MAX_SLIVER = 0.05  # of a cell's diagonal, that a tight crop may take off
_WARPABLE = (np.uint8, np.uint16, np.int16, np.float32, np.float64)


def frame_corners(shape: tuple[int, ...]) -> Array:
    """The outer corners of an image of this shape."""
    return UNIT_SQUARE.astype(float) * (shape[1], shape[0]) - 0.5


def homography(source: Array, target: Array) -> Array:
    """The 3×3 matrix that takes four points to four others."""
    return cv2.getPerspectiveTransform(np.asarray(source, np.float32), np.asarray(target, np.float32))


def transform(matrix: Array, points: Array) -> Array:
    """Points of shape (..., 2) through a homography."""
    mapped = points @ matrix[:, :2].T + matrix[:, 2]
    return mapped[..., :2] / mapped[..., 2:]


def outer_corners(cells: Array) -> Array:
    """The four outer corners of (rows, cols, 4, 2) cells."""
    return cells[[0, 0, -1, -1], [0, -1, -1, 0], [0, 1, 2, 3]]


def even_grid(corners: Array, rows: int, cols: int) -> Grid:
    """Equal cells between four corners, in perspective."""
    unit = np.stack(np.meshgrid(np.linspace(0, 1, cols + 1), np.linspace(0, 1, rows + 1)), axis=-1)
    nodes = transform(homography(UNIT_SQUARE, corners), unit)
    cells = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2)
    return Grid(outer_corners(cells), cells)


def warp_quad(pixels: Array, corners: Array, size: tuple[int, int] | None = None) -> Array:
    """The area between four corners as an upright rectangle.

    Args:
        pixels: A 2-D image of any bit depth.
        corners: (4, 2) x, y in pixels: top left, top right, bottom right, bottom left.
        size: The result's width and height. Without it the area keeps its resolution.

    Returns:
        A (height, width) array in the pixels' own type.
    """
    sides = np.linalg.norm(corners - np.roll(corners, -1, axis=0), axis=1)
    own = np.array([max(sides[0], sides[2]), max(sides[1], sides[3])])
    width, height = size or np.maximum(np.rint(own), 1).astype(int).tolist()
    # Linear sampling skips pixels when it shrinks by much, and a hairline crack with them.
    fine = np.maximum(np.ceil(own / (width, height) / 1.5), 1).astype(int) * (width, height)
    warped = cv2.warpPerspective(
        pixels if pixels.dtype in _WARPABLE else pixels.astype(np.float64),
        homography(frame_corners(fine[::-1]), corners),
        fine.tolist(),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    if warped.shape[:2] != (height, width):
        warped = cv2.resize(warped, (width, height), interpolation=cv2.INTER_AREA)
    return warped.astype(pixels.dtype, copy=False)


def cut_tiles(pixels: Array, grid: Grid, size: tuple[int, int] | None = None) -> Array:
    """Every cell of a module, rectified in one resampling.

    Args:
        pixels: A 2-D image of any bit depth.
        grid: The module in that image, as from `find_modules`.
        size: A tile's width and height. Without it tiles keep the image's resolution.

    Returns:
        A (rows, cols, height, width) array in the pixels' own type.
    """
    width, height = size or (max(round(side), 1) for side in grid.cell_size)
    if pixels.dtype not in _WARPABLE:
        return cut_tiles(pixels.astype(np.float64), grid, (width, height)).astype(pixels.dtype)
    tiles = np.empty((grid.rows, grid.cols, height, width), pixels.dtype)
    for index in np.ndindex(grid.rows, grid.cols):
        tiles[index] = warp_quad(pixels, grid.cells[index], (width, height))
    return tiles


def mosaic(tiles: Array) -> Array:
    """Tiles of shape (rows, cols, height, width) side by side, as one image."""
    rows, cols, height, width = tiles.shape
    return tiles.transpose(0, 2, 1, 3).reshape(rows * height, cols * width)


def cells_in_view(cells: Array, shape: tuple[int, ...]) -> Array:
    """Which of the (rows, cols, 4, 2) cells lie inside an image, but for a sliver."""
    slack = MAX_SLIVER * np.linalg.norm(cells[..., 2, :] - cells[..., 0, :], axis=-1)[..., None, None] + 1
    return ((cells > -slack) & (cells < np.array(shape[1::-1]) - 1 + slack)).all(axis=(2, 3))


def upright(cells: Array) -> Array:
    """(rows, cols, 4, 2) cells renumbered so that their rows run as nearly left to right as they can."""

    def rightward(turned: Array) -> float:
        along_rows = np.mean(turned[:, :, 1] - turned[:, :, 0], axis=(0, 1))
        return float(along_rows[0] / np.hypot(*along_rows))

    return max((np.roll(np.rot90(cells, turns), -turns, axis=2) for turns in range(4)), key=rightward)


def largest_block(chosen: Array) -> tuple[slice, Array] | None:
    """The index of the largest block of whole rows and columns in a boolean array; None if none is true."""
    blocks = [
        (top, bottom, np.flatnonzero(chosen[top:bottom].all(axis=0)))
        for top in range(len(chosen))
        for bottom in range(top + 1, len(chosen) + 1)
    ]
    top, bottom, cols = max(blocks, key=lambda block: (block[1] - block[0]) * len(block[2]))
    return (slice(top, bottom), cols) if len(cols) else None
