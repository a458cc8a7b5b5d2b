"""Where each frame lies on a map, from its ties, its GPS position, its gimbal and its modules' size.

Ties are precise but their errors add up; the others are rough but do not. Headings, scales and positions
are each one sparse least-squares problem on the graph of ties, so the cost follows the number of frames.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu

from plml.records import Array
from plml.survey.flight.bearing import (
    GPS_M,
    GPS_NOISE_M,
    USUAL_MODULE_M,
    YAW_RAD,
    compass_of,
    fit_to_earth,
    fixes_of,
)
from plml.survey.flight.earth import Position
from plml.survey.flight.fitting import robust, wrapped
from plml.survey.flight.landmarks import Shot
from plml.survey.flight.ties import LevelView, Tie

# Standard deviations.
TIE_ERROR = 0.001  # of the frame's longer side
MODULE_SIZE_ERROR = 0.02  # share, of the modules in one frame against the flight's
ROUNDS = 3

Ties = Mapping[tuple[int, int], Tie]


@dataclass(frozen=True, eq=False)
class Block:
    """Frames that are tied together. A point z of a frame's level view lies at factor × z + offset."""

    frames: Array  # their indices, ascending
    factors: Array
    offsets: Array
    origin: Position | None  # of the map; without one, the map lies as the first frame does
    strained: tuple[tuple[int, int], ...] = ()  # ties that the others contradict


def lay_out(shots: Sequence[Shot], views: Sequence[LevelView], ties: Ties) -> list[Block]:
    """Every frame is in one block, by itself if it has no tie."""
    ends = np.array(list(ties), int).reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), (len(shots),) * 2)
    labels = connected_components(graph, directed=False)[1]
    members, own = ([[] for _ in range(labels.max() + 1)] for _ in range(2))  # type: list[list], list[list]
    for index, label in enumerate(labels):
        members[label].append(index)
    for pair in ties:
        own[labels[pair[0]]].append(pair)
    return [
        _block(np.array(frames), [shots[i] for i in frames], [views[i] for i in frames], pairs, ties)
        for frames, pairs in zip(members, own, strict=True)
    ]


def _block(
    frames: Array, shots: list[Shot], views: list[LevelView], pairs: list[tuple[int, int]], ties: Ties
) -> Block:
    sizes = np.array([view.module_size for view in views]).clip(1e-6)
    own = [ties[pair] for pair in pairs]
    graph = _Graph(np.searchsorted(frames, np.array(pairs, int).reshape(-1, 2)), len(frames))
    steps = np.array([tie.factor for tie in own], complex)
    errors = TIE_ERROR / np.array([tie.spread for tie in own]).clip(0.01)

    # A frame's factor is its partner's times that of their tie.
    headings = graph.unwound(np.angle(steps))
    turns = graph.differences(headings) + wrapped(np.angle(steps) - graph.differences(headings))
    headings = graph.solve(turns, errors, headings, np.full(len(frames), np.nan))
    compass = compass_of(shots, headings)[1]
    headings = graph.solve(turns, errors, compass, np.where(np.isnan(compass), np.nan, YAW_RAD), headings)
    by_size = np.log(USUAL_MODULE_M / sizes)
    whole = np.array([not view.partial.all() for view in views])
    scales = graph.solve(np.log(np.abs(steps)), errors, by_size, np.where(whole, MODULE_SIZE_ERROR, 1.0))
    factors = np.exp(scales + 1j * (headings - headings[0]))

    first, second = graph.ends.T
    centres, shifts = np.array([(tie.centre, tie.offset) for tie in own], complex).reshape(-1, 2).T
    moves = factors[second] * (steps * centres + shifts) - factors[first] * centres
    errors = TIE_ERROR * np.abs(factors[first]) * (1 + 10 * np.abs(shifts))
    offsets = graph.solve(moves, errors, np.zeros(len(frames), complex), np.full(len(frames), np.nan))
    strain = np.abs(graph.differences(offsets) - moves)
    strained = tuple(pair for pair, far in zip(pairs, strain > USUAL_MODULE_M / 3, strict=True) if far)

    origin, gps = fixes_of(shots)
    if not (fit := origin and fit_to_earth(shots, factors, offsets, gps)):
        return Block(frames, factors, offsets, None, strained)
    factor, offsets = fit[0], fit[0] * offsets + fit[1]
    for error_m in (GPS_M, GPS_NOISE_M):  # a flat map strays, and has to show which legs are neighbours
        trust = np.where(np.isnan(gps), np.nan, error_m)
        offsets = graph.solve(factor * moves, abs(factor) * errors, gps, trust, offsets)
    return Block(frames, factor * factors, offsets, origin, strained)


class _Graph:
    """Values at the frames of one block, from their differences along its ties: first less second."""

    def __init__(self, ends: Array, count: int) -> None:
        self.ends, self._count = ends, count
        rows, signs = np.repeat(np.arange(len(ends)), 2), np.tile([1.0, -1.0], len(ends))
        self._incidence = coo_array((signs, (rows, ends.ravel())), (len(ends), count)).tocsr()

    def differences(self, values: Array) -> Array:
        return values[self.ends[:, 0]] - values[self.ends[:, 1]]

    def unwound(self, angles: Array) -> Array:
        """Angles added up along a tree of the ties."""
        step = dict(zip(map(tuple, self.ends.tolist()), angles.tolist(), strict=True))
        graph = coo_array((np.ones(len(self.ends)), tuple(self.ends.T)), (self._count,) * 2).tocsr()
        order, parents = breadth_first_order(graph, 0, directed=False)
        values = np.zeros(self._count)
        for frame, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
            turn = step[frame, parent] if (frame, parent) in step else -step[parent, frame]
            values[frame] = values[parent] + turn
        return values

    def solve(
        self, steps: Array, errors: Array, readings: Array, reading_errors: Array, start: Array | None = None
    ) -> Array:
        """Robust least squares. A reading whose error is NaN is none; with none, the first frame's holds."""
        if np.isnan(reading_errors).all():
            readings = readings if start is None else start
            reading_errors = np.where(np.arange(self._count) == 0, 1.0, np.nan)
        trust, readings = np.nan_to_num(reading_errors**-2.0), np.nan_to_num(readings)
        if not len(steps):
            return readings
        values, weights, own = start, errors**-2.0, trust
        for _ in range(ROUNDS):
            if values is not None:
                weights = robust(errors**-2.0, self.differences(values) - steps)
                own = robust(trust, values - readings)
            normal = self._incidence.T @ diags_array(weights) @ self._incidence + diags_array(own)
            right = self._incidence.T @ (weights * steps) + own * readings
            solved = splu(normal.tocsc()).solve(np.column_stack([right.real, right.imag]))
            values = solved[:, 0] + 1j * solved[:, 1] if np.iscomplexobj(right) else solved[:, 0]
        assert values is not None
        return values
