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
from plml.survey.flight.earth import Position, to_map
from plml.survey.flight.landmarks import Shot
from plml.survey.flight.ties import LevelView, Tie

# Standard deviations. Those of GPS and the compass are wider than one reading's error, which lasts a while.
TIE_ERROR = 0.001  # of the frame's longer side
GPS_M = 10.0
YAW_RAD = np.radians(4)
MODULE_SIZE_ERROR = 0.02  # share, of the modules in one frame against the flight's
HEIGHT_ERROR = 0.06  # share: the height counts from where the drone took off
USUAL_MODULE_M, USUAL_MODULE_ERROR = 1.38, 0.15  # the root of a module's area, from 1.6 to 2.6 m²
GPS_DRIFT_M, GPS_NOISE_M = 1.0, 2.0  # from one end of a flight to the other, and from frame to frame
OUTLIER = 4.0  # standard deviations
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
    yaws = np.radians(np.array([shot.pose.yaw_deg for shot in shots], float))
    own = [ties[pair] for pair in pairs]
    graph = _Graph(np.searchsorted(frames, np.array(pairs, int).reshape(-1, 2)), len(frames))
    steps = np.array([tie.factor for tie in own], complex)
    errors = TIE_ERROR / np.array([tie.spread for tie in own]).clip(0.01)

    # A frame's factor is its partner's times that of their tie.
    headings = graph.unwound(np.angle(steps))
    turns = graph.differences(headings) + _wrapped(np.angle(steps) - graph.differences(headings))
    headings = graph.solve(turns, errors, headings, np.full(len(frames), np.nan))
    known = np.isfinite(yaws)
    north = np.angle(np.exp(1j * (yaws - headings))[known].sum())
    compass = headings + _wrapped(yaws - north - headings)
    headings = graph.solve(turns, errors, compass, np.where(known, YAW_RAD, np.nan), headings)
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

    fixes = np.array([shot.position or (np.nan, np.nan) for shot in shots])
    located = np.isfinite(fixes[:, 0])
    if not located.any():
        return Block(frames, factors, offsets, None, strained)
    origin = tuple(fixes[located][np.argsort(fixes[located, 0])[located.sum() // 2]].tolist())
    gps = to_map(fixes, origin)
    heights = np.array([shot.pose.height_m for shot in shots], float)
    focals = np.array([shot.pose.focal for shot in shots], float)
    heading = north + headings[0] if known.any() else None
    factor = _bearing(offsets[located], gps[located], heading, heights / focals / np.abs(factors))
    if factor is None:
        return Block(frames, factors, offsets, None, strained)
    start = factor * offsets + _median(gps[located] - factor * offsets[located])
    offsets = graph.solve(factor * moves, abs(factor) * errors, gps, np.where(located, GPS_M, np.nan), start)
    return Block(frames, factor * factors, offsets, origin, strained)


def _bearing(offsets: Array, gps: Array, heading: float | None, by_height: Array) -> complex | None:
    """The factor that turns a block to north and sizes it; None if nothing tells where north is."""
    by_height = by_height[by_height > 0]
    scale, scale_error = 0.0, USUAL_MODULE_ERROR
    if len(by_height) and abs(measured := float(np.log(np.median(by_height)))) < 2 * USUAL_MODULE_ERROR:
        scale, scale_error = measured, HEIGHT_ERROR
    near = np.abs(gps - _median(gps)) < 3 * np.abs(offsets - _median(offsets)) + 10 * GPS_M  # no wild fix
    here, there = (
        (each[near] - each[near].mean() for each in (offsets, gps)) if near.any() else (gps[:0],) * 2
    )
    spread = float(np.sqrt(np.mean(np.abs(here) ** 2))) if near.any() else 0.0
    if spread < GPS_NOISE_M or not (fitted := np.vdot(here, there)) or there.std() < spread / 10:
        return None if heading is None else complex(np.exp(scale + 1j * heading))
    by_gps = np.log(fitted / np.vdot(here, here))
    error = np.hypot(GPS_DRIFT_M, GPS_NOISE_M / np.sqrt(len(here))) / spread / 2

    def blend(difference: float, other_error: float) -> float:
        """How far to go from what GPS says towards another reading, unless that is plainly wrong."""
        total = error**2 + other_error**2
        return difference * error**2 / total if difference**2 < OUTLIER**2 * total else 0.0

    turn = 0.0 if heading is None else blend(float(_wrapped(heading - by_gps.imag)), YAW_RAD)
    return complex(np.exp(by_gps + blend(scale - by_gps.real, scale_error) + 1j * turn))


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
                weights = _robust(errors**-2.0, self.differences(values) - steps)
                own = _robust(trust, values - readings)
            normal = self._incidence.T @ diags_array(weights) @ self._incidence + diags_array(own)
            right = self._incidence.T @ (weights * steps) + own * readings
            solved = splu(normal.tocsc()).solve(np.column_stack([right.real, right.imag]))
            values = solved[:, 0] + 1j * solved[:, 1] if np.iscomplexobj(right) else solved[:, 0]
        assert values is not None
        return values


def _robust(weights: Array, residuals: Array) -> Array:
    """Cauchy's."""
    return weights / (1 + weights * np.abs(residuals / OUTLIER) ** 2)


def _wrapped(angles: Array | float) -> Array:
    return (np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi


def _median(points: Array) -> complex:
    return complex(np.median(points.real), np.median(points.imag))
