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

    @property
    def index(self) -> tuple[slice, slice]:
        """Its cells in a (rows, cols) array."""
        return slice(self.rows[0] - 1, self.rows[1]), slice(self.cols[0] - 1, self.cols[1])


def substring_means(rel_intensity: Array) -> list[float]:
    """Mean intensity of each substring from the top or the left: the IEA's measure of ageing.

    Empty where the layout does not tell the substrings: a mini-module, or an odd number of strings.
    Unknown cells are left out; so is the whole figure if a substring has no other.
    """
    strings = _strings(rel_intensity)
    if strings is None or len(strings) % 2:
        return []
    pairs = strings.reshape(len(strings) // 2, -1)
    return [] if np.isnan(pairs).all(axis=1).any() else np.nanmean(pairs, axis=1).tolist()


def dark_substrings(rel_intensity: Array) -> list[Substring]:
    """The substrings that are dark from end to end, given each cell's brightness as (rows, cols).

    An unknown cell (NaN) never speaks against one, but over half of its length must be seen to be dark.
    """
    strings = _strings(rel_intensity)
    if strings is None:
        return []
    count, length = strings.shape
    # Each cell is compared with the brightest one straight across, which has about its vignetting.
    limit = DARK_RATIO * strings.max(axis=0)
    if (unknown := np.isnan(strings)).any():  # an unknown cell may be that one: take its string's usual level
        usual = np.ma.median(np.ma.masked_invalid(strings), axis=1).filled(1.0)
        limit = DARK_RATIO * np.where(unknown, usual[:, None], strings).max(axis=0)
    pairs = np.fmax(strings[:-1], strings[1:])
    dark, lit = pairs < limit, pairs >= limit
    spans = [(0, length)]
    if length >= MIN_CUT_STRING_CELLS:
        spans += [(0, length // 2), (length // 2, length)]

    found, taken = [], 0
    for first in range(0, count - 1, 1 if count % 2 else 2):  # an odd string may lie on either side
        if first < taken:
            continue
        dark_spans = [
            (start, end)
            for start, end in spans
            if dark[first, start:end].mean() > 0.5 and (~lit[first, start:end]).mean() >= DARK_SHARE
        ]
        for start, end in dark_spans[:1]:
            across, along = (first + 1, first + 2), (start + 1, end)
            rows, cols = (across, along) if strings.shape == rel_intensity.shape else (along, across)
            found.append(Substring(rows, cols, half=end - start < length))
            taken = first + 2
    return found


def _strings(rel_intensity: Array) -> Array | None:
    """The cells with one string in each row; None where there are no substrings to compare."""
    strings = rel_intensity.T if rel_intensity.shape[0] > rel_intensity.shape[1] else rel_intensity
    if len(strings) < MIN_STRINGS or strings.shape[1] < MIN_STRING_CELLS:
        return None
    return strings
