"""Two views of one module brought to the same pixels, sharpness and tone."""

from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array

MAX_SIDE = 88  # pixels along a cell's longer side; hairline cracks still show, and time goes with the area
MAX_PIXELS = 480_000
LONE_SIDE = 192  # for a few cells, where time is no matter
TRACKED_SIDE = 32  # pixels a cell at which the shifts are found
MAX_SHIFT = 0.2  # of a cell; the grids are better than this, and busbars repeat soon after
OWN_SHIFT_PX = 0.15  # of a cell against its neighbours, beyond which it is taken to have been cut differently
BLURS_PX = (0, 0.6, 0.9, 1.3, 1.8, 2.5)
FINE_PX, COARSE_PX = (0.8, 1.6), (1.6, 3.2)  # two bands of detail, whose ratio is the sharpness
SAMPLES = 9  # cells in which sharpness and contrast are measured
MAX_CONTRAST = 2.5  # a little more than a camera's tone curve makes
MIN_GAP_DEPTH = 0.25
FLOOR = 0.1  # of the sound cells, added before the logarithm so that black does not magnify noise


@dataclass(frozen=True, eq=False)
class Aligned:
    """The logarithm of each view's light, which is near 0 in sound cells."""

    before: Array
    after: Array
    grid: tuple[int, int]  # rows, cols
    contrast: float  # of `after` over that of `before`, which was made up for as far as `MAX_CONTRAST`
    washed_out: bool  # in one of them not even gaps and busbars are dark

    @property
    def side(self) -> int:
        """Pixels along a cell's longer side."""
        return max(self.after.shape[0] // self.grid[0], self.after.shape[1] // self.grid[1])


def as_tiles(whole: Array, grid: tuple[int, int]) -> Array:
    """A picture that spans the module, as (rows, cols, height, width)."""
    return whole.reshape(grid[0], len(whole) // grid[0], grid[1], -1).swapaxes(1, 2)


def align(before: Array, after: Array, grid: tuple[int, int]) -> Aligned:
    """Lay `before` on `after`. Both are 8-bit views of this grid, the same way up."""
    rows, cols = grid
    cell = np.array([after.shape[1] / cols, after.shape[0] / rows])
    side = min(MAX_SIDE if rows * cols > 12 else LONE_SIDE, cell.max() * (MAX_PIXELS / after.size) ** 0.5)
    size = _size(cell, min(side, cell.max()), grid)
    before, after = (_resized(view, size) for view in (before, after))
    tracked = _size(cell, TRACKED_SIDE if rows * cols > 12 else 2 * TRACKED_SIDE, grid)
    details = _detail(before, tracked), _detail(after, tracked)
    shifts = _shifts(*details, grid)
    # New damage would pass for contrast and sharpness, so these are measured where least has changed.
    misfit = as_tiles(cv2.absdiff(_moved(details[0], shifts, grid), details[1]), grid).mean(axis=(2, 3))
    calm = np.unravel_index(np.resize(np.argsort(misfit, axis=None), SAMPLES), grid)
    shifts *= np.divide(size, tracked)
    before, after = _logarithm(_moved(before, shifts, grid)), _logarithm(after)
    samples = [np.concatenate(as_tiles(each, grid)[calm]) for each in (before, after)]
    washed_out = min(map(_gap_depth, samples)) < MIN_GAP_DEPTH
    blur = _blur_to_match(*samples) or -_blur_to_match(*samples[::-1])
    if blur > 0:
        after = cv2.GaussianBlur(after, (0, 0), blur)
    elif blur < 0:
        before = cv2.GaussianBlur(before, (0, 0), -blur)
    strengths = [_band(np.concatenate(as_tiles(each, grid)[calm]), *COARSE_PX) for each in (before, after)]
    contrast = float(np.median(strengths[1] / strengths[0]))
    before *= np.clip(contrast, 1, MAX_CONTRAST)
    after *= np.clip(1 / contrast, 1, MAX_CONTRAST)
    return Aligned(before, after, grid, contrast, washed_out)


def _logarithm(view: Array) -> Array:
    sound = max(float(np.percentile(view[::4, ::4], 75)), 1)
    return cv2.LUT(view, np.log((np.arange(256) / sound + FLOOR) / (1 + FLOOR)).astype(np.float32))


def _gap_depth(samples: Array) -> float:
    darkest, sound = np.percentile(samples.reshape(SAMPLES, -1)[:, ::3], (0.5, 75), axis=1)
    return float(np.median(sound - darkest))


def _band(samples: Array, fine_px: float, coarse_px: float) -> Array:
    """The strength of the detail between two sizes, in each of `SAMPLES` cells stacked in a column."""
    detail = cv2.GaussianBlur(samples, (0, 0), fine_px) - cv2.GaussianBlur(samples, (0, 0), coarse_px)
    return np.sqrt(np.mean(detail.reshape(SAMPLES, -1) ** 2, axis=1)) + 1e-6


def _blur_to_match(soft: Array, sharp: Array) -> float:
    """The blur that leaves `sharp` with as little fine detail as `soft`; 0 if it has no more."""
    wanted, best = _band(soft, *FINE_PX) / _band(soft, *COARSE_PX), (np.inf, 0.0)
    for blur in BLURS_PX:
        blurred = cv2.GaussianBlur(sharp, (0, 0), blur) if blur else sharp
        excess = np.median(np.log(_band(blurred, *FINE_PX) / _band(blurred, *COARSE_PX) / wanted))
        best = min(best, (abs(excess), blur))
        if excess < 0:
            break
    return best[1]


def _size(cell: Array, side: float, grid: tuple[int, int]) -> tuple[int, int]:
    width, height = (4 * max(round(each / 4), 2) for each in cell * side / cell.max())
    return width * grid[1], height * grid[0]


def _resized(view: Array, size: tuple[int, int]) -> Array:
    shrinks_much = view.shape[1] > 1.6 * size[0]
    return cv2.resize(view, size, interpolation=cv2.INTER_AREA if shrinks_much else cv2.INTER_LINEAR)


def _detail(view: Array, size: tuple[int, int]) -> Array:
    """Grain, gaps and busbars at an even contrast, in which a new dark area is no more than its edge."""
    small = cv2.resize(view, size, interpolation=cv2.INTER_AREA).astype(np.float32)
    detail = cv2.GaussianBlur(small, (0, 0), 0.7) - cv2.GaussianBlur(small, (0, 0), 2)
    contrast = cv2.blur(np.abs(detail), (9, 9))
    return cv2.convertScaleAbs(
        np.clip(detail / (contrast + 0.3 * contrast.mean() + 1e-3), -2, 2) + 2, alpha=63
    )


def _shifts(before: Array, after: Array, grid: tuple[int, int]) -> Array:
    """Where the four quarters of each cell of `after` lie in `before`: (2 rows, 2 cols, 2) x, y in pixels.

    Two grids differ smoothly over the module, and by how much of the gap each cell includes.
    """
    rows, cols = grid
    y, x = (np.mgrid[: 2 * rows, : 2 * cols].reshape(2, -1) + 0.5) / 2
    cell = np.array([after.shape[1] / cols, after.shape[0] / rows])
    points = (np.stack([x, y], axis=1) * cell - 0.5).astype(np.float32)
    window = (int(0.7 * cell.max()) | 1,) * 2
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.02)
    found, ok, _ = cv2.calcOpticalFlowPyrLK(
        after, before, points, None, winSize=window, maxLevel=1, criteria=stop
    )
    shifts = found - points
    usable = (ok.ravel() == 1) & (np.abs(shifts).max(axis=1) < MAX_SHIFT * cell.max())
    u, v = 2 * x / cols - 1, 2 * y / rows - 1
    degree = 3 if min(grid) >= 4 else 1
    terms = [u**i * v**j for i in range(degree + 1) for j in range(degree + 1 - i)]
    design = np.stack([*terms, x % 1 - 0.5, y % 1 - 0.5], axis=1)
    weights, smooth = usable.astype(float), np.zeros(shifts.shape)
    for _ in range(5):
        weighted = design.T * weights
        smooth = design @ np.linalg.solve(weighted @ design + 1e-3 * np.eye(len(weighted)), weighted @ shifts)
        weights = usable / (1 + np.sum((shifts - smooth) ** 2, axis=1) / 0.2**2)
    rest = np.where(usable[:, None], shifts - smooth, 0).reshape(rows, 2, cols, 2, 2)
    own = np.median(rest, axis=(1, 3), keepdims=True)
    agreed = np.abs(rest - own).max(axis=(1, 3, 4), keepdims=True) < np.maximum(
        np.abs(own).max(axis=4, keepdims=True), OWN_SHIFT_PX
    )
    return (smooth.reshape(rest.shape) + own * agreed).reshape(2 * rows, 2 * cols, 2)


def _moved(view: Array, shifts: Array, grid: tuple[int, int]) -> Array:
    """Each cell through the affine map that its four quarters give."""
    rows, cols = grid
    height, width = view.shape[0] // rows, view.shape[1] // cols
    quarters = shifts.reshape(rows, 2, cols, 2, 2).swapaxes(1, 2)
    across = np.diff(quarters, axis=3).mean(axis=(2, 3)) / (width / 2)
    down = np.diff(quarters, axis=2).mean(axis=(2, 3)) / (height / 2)
    origin = quarters.mean(axis=(2, 3)) - across * (width - 1) / 2 - down * (height - 1) / 2
    origin += np.stack(np.meshgrid(np.arange(cols) * width, np.arange(rows) * height), axis=-1)
    matrices = np.stack([across + np.array([1, 0]), down + np.array([0, 1]), origin], axis=-1)
    moved = np.empty_like(view)
    for row, col in np.ndindex(grid):
        moved[row * height : (row + 1) * height, col * width : (col + 1) * width] = cv2.warpAffine(
            view,
            matrices[row, col],
            (width, height),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )
    return moved
