"""Three figures that set a module with PID apart from a sound one (Marjavara 2023, §4.6)."""

from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array, Chart, Series

DARK_LEVEL = 0.44  # of the maximum; 15% of a sound module's pixels lay below it, and 60% with PID
MAXIMUM_PERCENTILE = 99.9  # stands for the maximum, which one hot pixel would set
SAMPLES_PER_CELL = 32  # a side; near the thesis's resolution, so that cameras can be compared
BINS = 40
SMOOTHING = (0.25, 0.5, 0.25)  # keeps counting noise from passing for a second peak


@dataclass(frozen=True)
class PidFigures:
    """All are None for a lone cell or a black module."""

    weakest_cell_ratio: float | None = None  # the mean of the weakest cell over that of the strongest
    dark_pixel_share: float | None = None  # under 44% of the maximum
    bimodality: float | None = None


def pid_figures(tiles: Array) -> tuple[PidFigures, Chart]:
    """The figures of one module's (rows, cols, height, width) tiles, and its histogram."""
    size = (min(tiles.shape[3], SAMPLES_PER_CELL), min(tiles.shape[2], SAMPLES_PER_CELL))
    cells = np.array(
        [
            cv2.resize(tile.astype(np.float32), size, interpolation=cv2.INTER_AREA)
            for row in tiles
            for tile in row
        ]
    ).clip(0)
    maximum = np.percentile(cells, MAXIMUM_PERCENTILE)
    relative = (cells / (maximum or 1)).clip(max=1)
    counts, edges = np.histogram(relative, BINS, (0, 1))
    means = cells.mean(axis=(1, 2))

    figures = PidFigures()
    if len(cells) > 1 and maximum > 0:
        dark_share = float((relative < DARK_LEVEL).mean())
        figures = PidFigures(float(means.min() / means.max()), dark_share, bimodality(counts))
    centres = 50 * (edges[:-1] + edges[1:])
    shares = 100 * counts / counts.sum()
    bars = Series("pixels", tuple(centres.round(2).tolist()), tuple(shares.round(2).tolist()), "bars")
    return figures, Chart("Histogram", "Intensity, % of the maximum", "% of pixels", (bars,))


def bimodality(counts: Array) -> float:
    """How far a histogram's second peak rises above the valley before it, as a share of the first peak.

    0 is one peak; 1 is two peaks of equal height with nothing between them.
    """
    heights = np.convolve(counts, SMOOTHING)
    rim = np.minimum(np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1])
    return float((rim - heights).max() / heights.max())
