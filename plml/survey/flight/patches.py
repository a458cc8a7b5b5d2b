"""A block's adjusted map, patch by patch, so that time and memory follow the number of frames.

Patches overlap by a few frames. Each is adjusted by itself, and then laid on its neighbours.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from plml.records import Array
from plml.survey.flight.adjustment import Adjusted, adjust
from plml.survey.flight.bearing import fit_to_earth, fixes_of
from plml.survey.flight.landmarks import Shot
from plml.survey.flight.layout import Block, Ties
from plml.survey.flight.network import within
from plml.survey.flight.ties import LevelView

PATCH_FRAMES = 400  # up to here, the cost of an adjustment follows its frames
MARGIN_HOPS = 2
STAYING = 1e-4  # the weight of a frame's place in its own patch, against that of its place in another


class Patchwork:
    """Keeps each patch's adjustment until other views in it are found to be one module."""

    def __init__(self, block: Block, shots: Sequence[Shot], views: Sequence[LevelView], ties: Ties) -> None:
        self._block, self._shots, self._views = block, shots, views
        self._gps = fixes_of(shots)[1] if block.origin else np.full(len(shots), complex(np.nan))
        self._frame_of = np.repeat(np.arange(len(views)), [len(view.corners) for view in views])
        self._pairs = np.searchsorted(block.frames, list(ties))
        self._shared = np.array([len(tie.modules) for tie in ties.values()])
        self.partners: dict[int, set[int]] = defaultdict(set)  # by their index in the block
        self.meet(self._pairs)
        self._owners, self._patches = np.zeros(len(shots), int), []
        for number, core in enumerate(_cores(self.partners, len(shots))):
            self._owners[list(core)] = number
            self._patches.append(np.array(sorted(within(self.partners, core, MARGIN_HOPS))))
        self._kept: dict[int, tuple[Array, Adjusted]] = {}

    def meet(self, pairs: Array) -> None:
        """Make partners of these (n, 2) frames."""
        for one, other in pairs.tolist():
            self.partners[one].add(other)
            self.partners[other].add(one)

    def map(self, labels: Array) -> tuple[Array, Array]:
        """The outline of each view of a module, and of each frame. Views of one module share a label."""
        parts = [self._adjusted(number, labels) for number in range(len(self._patches))]
        outlines, footprints = np.zeros((len(labels), 4), complex), np.zeros((len(self._shots), 4), complex)
        factors, places = np.zeros((2, len(self._shots)), complex)
        for number, (factor, offset) in enumerate(self._alignment(parts)):
            part, frames = parts[number], self._patches[number]
            own = self._owners[frames] == number
            own_views = np.repeat(own, [len(self._views[frame].corners) for frame in frames])
            outlines[self._owners[self._frame_of] == number] = factor * part.outlines[own_views] + offset
            footprints[frames[own]] = factor * part.footprints[own] + offset
            factors[frames[own]], places[frames[own]] = (
                factor * part.factors[own],
                factor * part.places[own] + offset,
            )
        factor, offset = (self._block.origin and fit_to_earth(self._shots, factors, places, self._gps)) or (
            1,
            0,
        )
        return factor * outlines + offset, factor * footprints + offset

    def _adjusted(self, number: int, labels: Array) -> Adjusted:
        frames, block = self._patches[number], self._block
        _, firsts, modules = np.unique(
            labels[np.isin(self._frame_of, frames)], return_index=True, return_inverse=True
        )
        leaders = firsts[modules]
        if number not in self._kept or not np.array_equal(self._kept[number][0], leaders):
            start = replace(
                block, frames=frames, factors=block.factors[frames], offsets=block.offsets[frames]
            )
            shots, views = [self._shots[i] for i in frames], [self._views[i] for i in frames]
            inner = np.isin(self._pairs, frames).all(axis=1)
            ties = np.searchsorted(frames, self._pairs[inner]), self._shared[inner]
            self._kept[number] = leaders, adjust(start, shots, views, self._gps[frames], ties, leaders)
        return self._kept[number][1]

    def _alignment(self, parts: Sequence[Adjusted]) -> Array:
        """For each patch, the factor and offset that lay its margin on the same frames of its neighbours."""
        patch_of = np.repeat(np.arange(len(parts)), [4 * len(frames) for frames in self._patches])
        corner_of = (4 * np.concatenate(self._patches)[:, None] + np.arange(4)).ravel()
        points = np.concatenate([part.footprints.ravel() for part in parts])
        own = self._owners[corner_of // 4] == patch_of
        in_own_patch = np.flatnonzero(own)[np.argsort(corner_of[own])][corner_of]
        columns = (2 * patch_of[:, None] + np.arange(2)).ravel()
        values = np.column_stack([points, np.ones(len(points))]).ravel()
        moves = coo_array((values, (np.repeat(np.arange(len(points)), 2), columns))).tocsr()
        apart, misses = moves - moves[in_own_patch], points - points[in_own_patch]
        normal = apart.conj().T @ apart + STAYING * moves.conj().T @ moves
        return spsolve(normal.tocsc(), -(apart.conj().T @ misses)).reshape(-1, 2) + np.array([1, 0])


def _cores(partners: Mapping[int, set[int]], count: int) -> Iterator[set[int]]:
    """Every frame once, in connected groups."""
    free = [True] * count
    for first in range(count):
        core, waiting = set[int](), deque([first])
        while waiting and len(core) < PATCH_FRAMES:
            if free[frame := waiting.popleft()]:
                free[frame] = False
                core.add(frame)
                waiting.extend(sorted(partners[frame]))
        if core:
            yield core
