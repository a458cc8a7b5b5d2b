"""Substrings: the pairs of cell strings that share a bypass diode, and go dark together when it shorts.

Strings run along the side with more cells. A cut-cell module has two halves in parallel, and either
half of a substring can go dark alone.
"""

from dataclasses import dataclass

import numpy as np

from plml.records import Array

MIN_STRINGS, MIN_STRING_CELLS = 4, 6  # anything smaller has one substring at most
MIN_CUT_STRING_CELLS = 16  # whole cells never make a string this long
DARK_RATIO = 0.55  # a quarter of the light, seen through a camera's gamma; vignetting stays above it
DARK_SHARE = 0.85  # of a substring's length; less than all, for a reflection or a misplaced cell


@dataclass(frozen=True)
class Substring:
    """A block of cells, by the first and last row and column, counted from 1."""

    rows: tuple[int, int]
    cols: tuple[int, int]
    half: bool = False  # only one half of a cut-cell module's substring

    def __str__(self) -> str:
        sides = [f"rows {self.rows[0]}-{self.rows[1]}", f"columns {self.cols[0]}-{self.cols[1]}"]
        across, along = sides if self.rows[1] - self.rows[0] == 1 else sides[::-1]
        return f"{across} ({along})" if self.half else across


def substring_means(rel_intensity: Array) -> list[float]:
    """Mean intensity of each substring from the top or the left: the IEA's measure of ageing.

    Empty where the layout does not tell the substrings: a mini-module, or an odd number of strings.
    """
    strings = _strings(rel_intensity)
    if strings is None or len(strings) % 2:
        return []
    return [float(pair.mean()) for pair in strings.reshape(len(strings) // 2, -1)]


def dark_substrings(rel_intensity: Array) -> list[Substring]:
    """The substrings that are dark from end to end, given each cell's brightness as (rows, cols)."""
    strings = _strings(rel_intensity)
    if strings is None:
        return []
    count, length = strings.shape
    # Each cell is compared with the brightest one straight across, which has about its vignetting.
    dark = np.maximum(strings[:-1], strings[1:]) < DARK_RATIO * strings.max(axis=0)
    spans = [(0, length)]
    if length >= MIN_CUT_STRING_CELLS:
        spans += [(0, length // 2), (length // 2, length)]

    found, taken = [], 0
    for first in range(0, count - 1, 1 if count % 2 else 2):  # an odd string may lie on either side
        if first < taken:
            continue
        dark_spans = [(start, end) for start, end in spans if dark[first, start:end].mean() >= DARK_SHARE]
        for start, end in dark_spans[:1]:
            across, along = (first + 1, first + 2), (start + 1, end)
            rows, cols = (across, along) if strings.shape == rel_intensity.shape else (along, across)
            found.append(Substring(rows, cols, half=end - start < length))
            taken = first + 2
    return found


def _strings(rel_intensity: Array) -> Array | None:
    """The cells with one string in each row; None where there are no substrings to compare."""
    strings = rel_intensity.T if rel_intensity.shape[0] > rel_intensity.shape[1] else rel_intensity
    if len(strings) < MIN_STRINGS or strings.shape[1] < MIN_STRING_CELLS or np.isnan(strings).any():
        return None
    return strings
