"""Temperature steps of cells, substrings and modules against their neighbours.

Wind and mounting spread smooth gradients of up to 8 K over sound modules, whereas faults are steps
(IEA-PVPS T13-10:2018, §2.2). So a smooth surface is fitted to the sound parts and taken away first, and
then what the modules round it show in the same place: junction boxes, clamps, rails, a centre line.
The unit is the image's own: kelvin, counts or grey levels. All modules of a frame are measured at once.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import minimum_filter
from scipy.spatial import KDTree

from plml.records import Array

SAMPLES = 6  # along each side of a cell in a module's face
MIN_STEP_K = 2.5  # the report's smallest difference that is surely not an artefact
HOT_CELL_STEPS = 1.6  # a junction box warms its cell by a little over one step
SOUND_PERCENTILE = 35  # faults are warm and may take over half of a module
MIN_PATCHWORK_CELLS = 5  # one row of six along the frame counts, a few hot cells do not
MIN_PATCHWORK_SHARE = 0.06
NEIGHBOURS = 6
MAX_SHARED_STEPS = 2.0  # of a feature that neighbours share; what is warmer still is a fault in them all
MIN_PEERS = 10  # modules that show how even the sound ones of a frame are
CLEAR_SPREADS = 7.0  # a step so many times their usual one is no artefact, ...
LEAST_SHARE = 0.5  # ... down to this share of the least step
EDGE_SPREADS, LEAST_EDGE_SHARE = 4.0, 0.3  # the same for a substring's edge, which nothing else has
INNER_WEIGHT = 1.4  # away from the frame no line is drawn, and a hot cell warms its own lines
END_SAMPLES, END_WEIGHT = 5, 0.5  # the glass beside a short side mirrors the frame and what is behind it


@dataclass(frozen=True, eq=False)
class Steps:
    """What stands out on one portrait module."""

    pattern: str  # none, hot_cell, warm_substring, cool_substring or patchwork
    cell: float  # of the warmest cell
    substring: float  # of the substring that differs most
    substrings: int  # how many differ about as much
    cells: Array  # (rows, cols): the warmest quarter of each cell above the sound cells
    patchwork: Array  # (rows, cols) bool


def residuals(faces: Array, min_step: float, injected: bool = False) -> tuple[Array, Array]:
    """Portrait faces of shape (n, height, width) less the smooth surface of their sound parts, and its level.

    Under `injected` current, inactive parts are cooler than the rest, not warmer.
    """
    sign = -1 if injected else 1
    surfaces, levels = _sound_surfaces(sign * faces, min_step)
    return faces - sign * surfaces, sign * levels


def without_shared(residual: Array, centres: Array, min_step: float) -> Array:
    """Residuals less the median of each module's nearest neighbours, if there are enough of them."""
    if len(residual) <= NEIGHBOURS:
        return residual
    count, height, width = residual.shape
    nearest = KDTree(centres).query(centres, NEIGHBOURS)[1][:, 1:]
    coarse = _reduced(residual, 2)
    # The median of five, by comparisons, takes a tenth of the time of sorting.
    a, b, c, d, e = coarse[nearest.T]
    low, high = np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))
    shared = np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))
    shared -= _quantile(shared, 0.5, 1)[:, None]  # substrings may be warm in a whole row of modules
    shared = shared.clip(0, MAX_SHARED_STEPS * min_step).reshape(-1, width // 2)
    return residual - cv2.resize(shared, (width, count * height)).reshape(residual.shape)


def measure_steps(residual: Array, min_steps: Array, aligned: bool, injected: bool = False) -> list[Steps]:
    """Measure residual faces of SAMPLES × SAMPLES pixels a cell, each against its own least step.

    Unless `aligned`, the number of cells along them is a guess.
    """
    sign = -1 if injected else 1
    peaks = cv2.blur(residual.reshape(-1, residual.shape[2]), (3, 3)).reshape(residual.shape)
    cells = cell_blocks(peaks, 1).max(axis=-1)
    hottest = cells.max(axis=(1, 2)) if aligned else peaks[:, 2:-2, 2:-2].max(axis=(1, 2))
    spots = _spot_steps(peaks, aligned)
    if len(residual) >= MIN_PEERS:
        spots = np.minimum(hottest, spots)

    faults = _quantile(sign * cell_blocks(residual, 1), 0.3, -1)  # a band or a reflection fills no cell
    # A very hot cell warms those beside it.
    patchworks = faults > np.maximum(min_steps, faults.max(axis=(1, 2)) / 4)[:, None, None]
    if not (aligned or injected):  # a band along a short side may be ground or a reflection
        patchworks[:, [0, -1]] &= faults[:, [0, -1]] > min_steps[:, None, None] / END_WEIGHT
    stepped = patchworks & (
        faults - minimum_filter(faults, (1, 3, 3), mode="nearest") > min_steps[:, None, None]
    )
    many = stepped.sum(axis=(1, 2)) >= max(MIN_PATCHWORK_CELLS, MIN_PATCHWORK_SHARE * faults[0].size)
    strips, strip_steps = _substring_steps(sign * residual), min_steps
    if len(residual) >= MIN_PEERS and residual.shape[2] == 6 * SAMPLES:
        edged, usual = _edged_strips(sign * residual)
        least = np.maximum(EDGE_SPREADS * np.median(usual), LEAST_EDGE_SHARE * min_steps)
        faint = (strips.max(axis=1) < min_steps) & (edged.max(axis=1) >= least)
        strips, strip_steps = np.where(faint[:, None], edged, strips), np.where(faint, least, min_steps)
    substrings = strips.max(axis=1)
    patterns = np.select(
        [substrings >= strip_steps, many, spots >= _clear_steps(HOT_CELL_STEPS * min_steps, spots)],
        ["cool_substring" if injected else "warm_substring", "patchwork", "hot_cell"],
        "none",
    )
    patchworks &= (patterns == "patchwork")[:, None, None]
    counts = (strips >= np.maximum(strip_steps, substrings / 2)[:, None]).sum(axis=1)
    columns = (patterns.tolist(), hottest.tolist(), (sign * substrings + 0.0).tolist(), counts.tolist())
    return [Steps(*each) for each in zip(*columns, cells, patchworks, strict=True)]


def cell_blocks(faces: Array, rim: int) -> Array:
    """Faces as (..., rows, cols, samples), without the outer `rim` samples of each cell."""
    rows, cols = faces.shape[-2] // SAMPLES, faces.shape[-1] // SAMPLES
    blocks = faces.reshape(-1, rows, SAMPLES, cols, SAMPLES)[:, :, rim:-rim, :, rim:-rim]
    return blocks.swapaxes(2, 3).reshape(*faces.shape[:-2], rows, cols, -1)


def module_steps(centres: Array, levels: Array, min_step: float, reach: float = np.inf) -> Array:
    """How much warmer each module is than the nearest sound ones; NaN without two of them within `reach`."""
    offsets = (centres - centres.mean(axis=0)) / np.ptp(centres, axis=0).max().clip(1)
    terms = np.column_stack([np.ones(len(levels)), offsets])
    residual = levels - terms @ _trends(terms, levels[None], min_step)[0]
    sound = np.flatnonzero(residual < min_step)
    nearest = KDTree(centres[sound]).query(centres, NEIGHBOURS + 1, distance_upper_bound=reach)[1]
    others = np.append(sound, -1)[nearest]
    usable = (others >= 0) & (others != np.arange(len(levels))[:, None])
    usable &= usable.cumsum(axis=1) <= NEIGHBOURS
    around = np.ma.median(np.ma.array(residual[others], mask=~usable), axis=1).filled(np.nan)
    return np.where(usable.sum(axis=1) > 1, residual - around, np.nan)


def cool_parts(faces: Array, levels: Array) -> Array:
    """How far each module's coolest tenth is below its level."""
    return levels - _quantile(_reduced(faces, SAMPLES // 2).reshape(len(faces), -1), 0.1, 1)


def _clear_steps(min_steps: Array, usual: Array) -> Array:
    """The least steps, lowered where the frame's modules are so even that a smaller one is beyond doubt."""
    if len(usual) < MIN_PEERS:
        return min_steps
    return np.clip(CLEAR_SPREADS * np.median(usual), LEAST_SHARE * min_steps, min_steps)


def _quantile(values: Array, share: float, axis: int) -> Array:
    """The nearest rank. NumPy sorts short rows several times as fast as it finds their median."""
    return np.sort(values, axis=axis).take(round(share * (values.shape[axis] - 1)), axis=axis)


def _reduced(faces: Array, factor: int) -> Array:
    count, height, width = faces.shape
    size = (width // factor, count * height // factor)
    return cv2.resize(faces.reshape(-1, width), size, interpolation=cv2.INTER_AREA).reshape(
        count, -1, size[0]
    )


def _sound_surfaces(faces: Array, min_step: float) -> tuple[Array, Array]:
    """Second-order surfaces through the cells that are not warm, and their median levels."""

    def terms(shape: tuple[int, ...]) -> Array:
        y, x = (2 * (np.indices(shape) + 0.5) / np.array(shape)[:, None, None] - 1).reshape(2, -1)
        return np.column_stack([np.ones_like(x), x, y, x * y, x * x, y * y])

    coarse = _reduced(faces, SAMPLES // 2)  # two samples a cell
    basis, slopes = terms(coarse.shape[1:]), np.zeros((len(faces), 6))
    # A step spoils few slopes from cell to cell, so their median is the gradient.
    for term, lines in ((1, coarse.swapaxes(1, 2)), (2, coarse)):
        if lines.shape[1] > 2:
            rises = (lines[:, 2:] - lines[:, :-2]).reshape(len(faces), -1)
            slopes[:, term] = _quantile(rises, 0.5, 1) * lines.shape[1] / 4
    fits = slopes + _trends(basis, coarse.reshape(len(faces), -1) - slopes @ basis.T, min_step)
    surfaces = fits.astype(np.float32) @ terms(faces.shape[1:]).T.astype(np.float32)
    return surfaces.reshape(faces.shape), _quantile(fits @ basis.T, 0.5, 1)


def _trends(terms: Array, values: Array, min_step: float) -> Array:
    """For each row of values, a fit to the sound ones that spreads out from those at the sound level."""
    count = terms.shape[1]
    products = (terms[:, :, None] * terms[:, None]).reshape(len(terms), -1)
    fits = np.zeros((len(values), count))
    fits[:, 0] = np.sort(values, axis=1)[:, (len(terms) - 1) * SOUND_PERCENTILE // 100]
    for _ in range(4):
        residual = values - fits @ terms.T
        sound = (np.abs(residual) <= min_step / 2).astype(float)
        damping = (
            0.003 * sound.sum(axis=1).clip(1)[:, None, None] * np.eye(count)
        )  # no wild slopes from a strip
        normal = (sound @ products).reshape(-1, count, count) + damping
        fits += np.linalg.solve(normal, ((sound * residual) @ terms)[..., None])[..., 0]
    return fits


def _spot_steps(peaks: Array, aligned: bool) -> Array:
    """The warmest spot above the rest of its lines: a camera's sharpening draws bright ones along a frame."""
    peaks = peaks - _quantile(peaks[:, 1::3], 0.5, 1).clip(0)[:, None]
    peaks -= _quantile(peaks[:, :, 1::3], 0.5, 2).clip(0)[..., None]
    peaks[:, SAMPLES:-SAMPLES, SAMPLES:-SAMPLES] *= INNER_WEIGHT
    if not aligned:
        peaks[:, :, [2, 3, -4, -3]] *= END_WEIGHT
    rows = peaks[:, :, 2:-2].max(axis=2)
    if not aligned and rows.shape[1] > 2 * SAMPLES:
        rows[:, np.r_[:END_SAMPLES, -END_SAMPLES:0]] *= END_WEIGHT
    return rows[:, 2:-2].max(axis=1)


def _edged_strips(residual: Array) -> tuple[Array, Array]:
    """For each of three strips, the step at its edges that holds along most of the module, else 0.

    A faint substring is partly taken for a gradient, but its edge stays. Also the mean step at the thirds
    of each module's width, whether it holds or not.
    """
    rows = _reduced(residual[:, 2:-2], 2)  # six samples to a strip

    def rise(warm: slice, cool: slice) -> Array:
        """What a quarter, and what half, of the module's length fall short of."""
        ranked = np.sort(rows[..., warm].mean(axis=2) - rows[..., cool].mean(axis=2), axis=1)
        return ranked[:, [ranked.shape[1] // 4, ranked.shape[1] // 2]]

    sides = [(np.s_[3:5], np.s_[7:9]), (np.s_[9:11], np.s_[13:15])]
    falls, rises = (np.array([rise(*pair[::way]) for pair in sides]) for way in (1, -1))
    # The whole strip must be warm: a slope, or a bright line along the frame, is no substring.
    outer = [rise(np.s_[2:4], np.s_[7:9]), rise(np.s_[14:16], np.s_[9:11])]
    first, last = (
        np.minimum(edge[:, 0], 2 * rest[:, 1]) for edge, rest in zip((falls[0], rises[1]), outer, strict=True)
    )
    steps = np.column_stack([first, np.minimum(rises[0], falls[1])[:, 0], last])
    return steps.clip(0), np.abs(falls[..., 1]).mean(axis=0)


def _substring_steps(residual: Array) -> Array:
    """For each strip two cells wide, its step if it is evenly warm along the module or half of it, else 0."""
    count = max(residual.shape[2] // SAMPLES // 2, 1)
    steps = np.zeros((len(residual), count))
    for part in (residual, *np.array_split(residual, 2, axis=1)):  # a half-cut module's halves can differ
        inner = np.s_[:, 2:-2:2, 2:-2] if part.shape[1] > 4 else np.s_[:]
        ranked = [np.sort(each[inner].reshape(len(part), -1)) for each in np.array_split(part, count, axis=2)]
        low, middle, high = np.array(
            [each[:, np.array([1, 5, 9]) * each.shape[1] // 10] for each in ranked]
        ).T
        coolest = middle.argmin(axis=1)[:, None]
        rise = middle - middle.min(axis=1, keepdims=True)
        even = np.maximum(middle - low, np.take_along_axis(high - middle, coolest, axis=1)) < rise / 2
        steps = np.maximum(steps, rise * even)
    return steps
