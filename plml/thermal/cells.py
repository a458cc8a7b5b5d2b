"""The cells of a module in a thermal image, where their gaps show or the user gives the grid."""

import cv2
import numpy as np

from plml.geometry.warp import even_grid, warp_quad
from plml.records import Array, Grid
from plml.thermal.quads import quad_size

MIN_PX_PER_CELL = 5  # IEA-PVPS T13-10:2018, §2.2
CELLS_ACROSS = 6  # nearly every module; stands in where the cells cannot be counted
LAYOUTS = ((4, 8), (4, 9), (6, 8), (6, 9), (6, 10), (6, 11), (6, 12), (8, 12))
HALF_CUT_LAYOUTS = ((6, 18), (6, 20), (6, 22), (6, 24))
MIN_GAP_SCORE = 4.0  # standard errors by which the gaps must stand out from the cells
MAX_FORESHORTENING = 1.42
MARGINS = np.linspace(0, 0.04, 5)  # of a side: the frame and blank glass round the cells
NO_CELLS = np.empty((0, 0, 4, 2))


def module_grid(corners: Array, layout: tuple[int, int] | None) -> Grid:
    """The module between four corners, with the cells of a layout if they have 5×5 pixels.

    The layout is turned to lie as the module does.
    """
    width, height = quad_size(corners)
    if layout and (layout[0] - layout[1]) * (height - width) < 0:
        layout = (layout[1], layout[0])
    px_per_cell = min(height / layout[0], width / layout[1]) if layout else min(width, height) / CELLS_ACROSS
    if round(px_per_cell, 1) < MIN_PX_PER_CELL:
        warning = f"too distant: under {MIN_PX_PER_CELL} pixels a cell, so hot cells read too cool"
        return Grid(corners, NO_CELLS, warnings=(warning,))
    return even_grid(corners, *layout) if layout else Grid(corners, NO_CELLS)


def likely_layout(corners: Array) -> tuple[int, int]:
    """Rows and columns of a module of this shape: 6 by 10 cells or 6 by 12."""
    width, height = quad_size(corners)
    many = 12 if max(width, height) > 11 / CELLS_ACROSS * min(width, height) else 10
    return (CELLS_ACROSS, many) if width > height else (many, CELLS_ACROSS)


def visible_layout(image: Array, corners: Array) -> tuple[int, int] | None:
    """Rows and columns, if the gaps of a usual layout show in both directions."""
    size = quad_size(corners)
    if size.min() < MIN_PX_PER_CELL * CELLS_ACROSS:
        return None
    view = warp_quad(image, corners).astype(np.float32)
    landscape = size[0] > size[1]
    across, along = (_line_profile(turned) for turned in ((view, view.T) if landscape else (view.T, view)))
    counts = {count for layout in LAYOUTS + HALF_CUT_LAYOUTS for count in layout}
    short = {count: _gap_score(across, count) for count in counts if count <= 8}
    long = {count: _gap_score(along, count) for count in counts if count >= 8}
    scores = {
        (few, many): abs(short[few] + long[many])
        for few, many in LAYOUTS + HALF_CUT_LAYOUTS
        if _fits(size, few, many)
        and short[few] * long[many] > 0
        and min(abs(short[few]), abs(long[many])) >= MIN_GAP_SCORE
    }
    if not scores:
        return None
    few, many = max(scores, key=scores.__getitem__)
    return (few, many) if landscape else (many, few)


def _fits(size: Array, few: int, many: int) -> bool:
    """Whether a layout's wafers would be about square in a module of this size."""
    wafers = many / 2 if (few, many) in HALF_CUT_LAYOUTS else many
    return bool(abs(np.log(size.max() / size.min() * few / wafers)) < np.log(MAX_FORESHORTENING))


def _line_profile(view: Array) -> Array:
    """For each pixel row, how much warmer it is than the rows near it."""
    return np.median(view - cv2.GaussianBlur(view, (1, 0), 0, sigmaY=max(len(view) / 60, 1.5)), axis=1)


def _gap_score(profile: Array, count: int) -> float:
    """Student's t of the profile at the inner gaps of `count` cells; negative where gaps are cooler."""
    if len(profile) < 0.8 * MIN_PX_PER_CELL * count:
        return 0.0
    places = (MARGINS[:, None] + (1 - 2 * MARGINS[:, None]) * np.arange(1, count) / count) * len(
        profile
    ) - 0.5
    gaps = np.interp(places, np.arange(len(profile)), profile)
    gaps = gaps[np.abs(np.median(gaps, axis=1)).argmax()]
    if count >= CELLS_ACROSS:  # one gap may be a half-cut module's middle, or a warm substring's edge
        gaps = np.delete(gaps, np.abs(gaps - np.median(gaps)).argmax())
    # A few gaps can agree by chance, so their spread counts as at least about half the profile's.
    spread = max(gaps.std(), 0.75 * np.median(np.abs(profile)), 1e-9)
    return float(gaps.mean() / spread * np.sqrt(count - 1))
