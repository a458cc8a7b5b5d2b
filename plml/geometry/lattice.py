"""A module's rows and columns in its plane."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from plml.geometry.plane import Marks, Plane, fit_plane, linearise
from plml.geometry.warp import UNIT_SQUARE, outer_corners
from plml.records import Array, Grid

SURE = 0.8  # confidence under which the search goes on, and the user is warned
MIN_GAP = 0.04  # of a cell: a narrower centre gap is within the scatter of the cells
MIN_CELLS_ABOUT_GAP = 8


@dataclass(frozen=True, eq=False)
class Lattice:
    """Cells in a plane. For u and for v, `starts` holds where each cell begins; each is one unit long.

    The starts are whole numbers, but that those past the centre gap of a half-cut module lie further on.
    """

    plane: Plane
    starts: tuple[Array, Array]
    confidence: float = 0.0
    cut: bool = False  # the module goes on beyond the frame

    @staticmethod
    def even(plane: Plane, counts: Array | tuple[int, int]) -> "Lattice":
        return Lattice(plane, (np.arange(counts[0], dtype=float), np.arange(counts[1], dtype=float)))

    @property
    def counts(self) -> Array:
        return np.array([len(each) for each in self.starts])

    @property
    def bounds(self) -> Array:
        """The lowest (u, v) and the highest."""
        return np.array([[each[0] for each in self.starts], [each[-1] + 1 for each in self.starts]])

    @property
    def area(self) -> float:
        """In pixels of the image."""
        return float(cv2.contourArea(self.grid.corners.astype(np.float32)))

    @property
    def is_lopsided(self) -> bool:
        """Whether a half-cut module has more cells on one side of its centre gap, as a part of one has."""
        starts = max(self.starts, key=len)
        gaps = np.flatnonzero(np.diff(starts) > 1 + MIN_GAP) + 1
        return bool(len(gaps) == 1 and 2 * gaps[0] != len(starts) and self.counts.min() > 3)

    def points(self, within: Array) -> Array:
        """The plane points, (rows, cols, n, 2), that lie at (n, 2) shares of each cell."""
        return np.stack(np.meshgrid(*self.starts), axis=-1)[:, :, None] + within

    @cached_property
    def grid(self) -> Grid:
        """The cells in the image, numbered along v and u."""
        cells = self.plane.to_image(self.points(UNIT_SQUARE))
        return Grid(outer_corners(cells), cells, self.confidence)

    def grown(self, axis: int, before: int, after: int) -> "Lattice":
        """With so many more cells at the ends of an axis; fewer, for a negative number."""
        own = self.starts[axis]
        line = np.r_[own[0] - np.arange(before, 0, -1), own, own[-1] + 1 + np.arange(after)]
        return self.with_starts(axis, line[max(-before, 0) : len(line) - max(-after, 0)])

    def with_starts(self, axis: int, starts: Array) -> "Lattice":
        return replace(self, starts=(self.starts[0], starts) if axis else (starts, self.starts[1]))

    def fitted(self, marks: Marks, tolerances: tuple[float, ...]) -> "Lattice":
        """Moved onto marks, with the width of its centre gap."""
        for axis, starts in enumerate(self.starts):
            for first in np.flatnonzero(np.diff(starts) > 1 + 1e-6) + 1:
                past = (marks.axes == axis) & (marks.points[:, axis] > starts[first] - 1e-6)
                plane, shift = fit_plane(self.plane, marks, tolerances, past)
                shift = max(shift, starts[first - 1] + 1 - starts[first])
                moved = starts + shift * (np.arange(len(starts)) >= first)
                return replace(self, plane=plane).with_starts(axis, moved)
        return replace(self, plane=fit_plane(self.plane, marks, tolerances)[0])

    def with_centre_gap(self, centres: Marks) -> "Lattice":
        """An even lattice with a gap where the cells' centres make one longer step, if they do."""
        axis = int(np.argmin(self.grid.cell_size))  # the gap runs along the cut edges
        starts = self.starts[axis]
        if len(starts) < MIN_CELLS_ABOUT_GAP or min(self.grid.cell_size) > 0.85 * self.grid.px_per_cell:
            return self
        offsets, jacobian = linearise(self.plane, centres)
        steps = (centres.axes == axis)[:, None] & (centres.points[:, [axis]] > starts[1:])
        # What is left of each step, and of the offsets, once the plane has taken up all that it can.
        both = np.column_stack([steps, offsets.clip(-0.35, 0.35)])
        left = both - jacobian[:, :9] @ np.linalg.lstsq(jacobian[:, :9], both, rcond=None)[0]
        sizes = np.linalg.norm(left[:, :-1], axis=0) + 1e-9
        strengths = left[:, -1] @ left[:, :-1] / sizes
        best = int(strengths.argmax())
        width = strengths[best] / sizes[best]
        if width < MIN_GAP or strengths[best] < 4 * left[:, -1].std():
            return self
        moved = centres.points + width * (centres.points[:, [axis]] > starts[best + 1]) * np.eye(2)[axis]
        parted = self.with_starts(axis, starts + width * (np.arange(len(starts)) > best))
        return parted.fitted(replace(centres, points=moved), (0.3, 0.1, 0.06))
