"""Bundle adjustment of one block: the cameras and the modules' centres in three dimensions.

The layout takes the plant to be flat. On a slope, the near side of a frame moves faster than the far side,
which looks like a turn, so that map bends by metres. Here each module has a depth of its own.

A point z of a level view lies on the map at place + (height + depth) × e^(i heading) × z. Heights and depths
are in metres over the focal length, so the focal length need not be known.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import bsr_array, coo_array, csr_array, diags_array, kron
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from plml.records import Array
from plml.survey.flight.bearing import GPS_M, YAW_RAD, compass_of
from plml.survey.flight.fitting import robust, sums
from plml.survey.flight.landmarks import Shot, as_complex, as_xy
from plml.survey.flight.layout import Block
from plml.survey.flight.ties import LevelView

MODULES_A_FRAME = 20  # that take part, at least; more would cost time and gain little
ROUNDS = 4
NEIGHBOURS = 5  # whose depth a module has unless its own views say otherwise
# Standard deviations.
CENTRE_ERROR = 0.0015  # of a module in a frame, in longer sides: a pixel
FIRST_MISS = 0.02  # the same on the layout's map; from it, each round trusts the fit more
GIMBAL_RAD, NO_GIMBAL_RAD = np.radians(0.7), np.radians(3)
BARREL_ERROR = 0.1
DEPTH_ERROR = 0.5  # share, of a module's distance against what the size of its frame's modules says
STEP_ERROR = 0.03  # of a tie in the layout, in longer sides or radians; it widens with each module in the tie
FREE = 100.0  # in longer sides or radians, for what has no reading
OWN_DEPTH = 0.07  # a baseline, in longer sides, at which a module's views count as much as its neighbours
MAX_OWN_DEPTH = 0.1  # share of the height, by which it may differ from them

# The unknowns of a frame.
_PLACE, _HEIGHT, _HEADING, _TILT, _COUNT = np.s_[0:2], 2, 3, np.s_[4:6], 6


@dataclass(frozen=True, eq=False)
class _Cameras:
    values: Array  # (frames, _COUNT)
    barrel: float  # beyond the lens's own
    focals: Array

    def rays(self, frames: Array, points: Array) -> Array:
        """Points of level views, freed from what is left of tilt and distortion, and turned to the map."""
        tilts, focals = as_complex(self.values[frames, _TILT]), self.focals[frames]
        stretch = 1 + self.barrel * np.abs(points) ** 2 + (tilts.conj() * points).real / focals
        return (points * stretch + focals * tilts) * np.exp(1j * self.values[frames, _HEADING])

    def on_map(self, frames: Array, points: Array, depths: Array) -> Array:
        distances = self.values[frames, _HEIGHT] + depths
        return as_complex(self.values[frames, _PLACE]) + distances * self.rays(frames, points)


@dataclass(frozen=True, eq=False)
class Adjusted:
    """Frames on a map."""

    outlines: Array  # (views, 4): each module of each frame
    footprints: Array  # (frames, 4)
    factors: Array  # as a block's, at the depth of the frame's modules
    places: Array  # of the cameras


def adjust(
    block: Block,
    shots: Sequence[Shot],
    views: Sequence[LevelView],
    gps: Array,
    ties: tuple[Array, Array],
    labels: Array,
) -> Adjusted:
    """Start from a flat layout.

    Args:
        gps: Each frame's fix on the block's map, or NaN.
        ties: The (n, 2) tied frames by their index in the block, and how many modules each pair shares.
        labels: One for each module of each frame. Views of one module have the same.
    """
    frames = np.repeat(np.arange(len(views)), [len(view.corners) for view in views])
    corners, footprints = np.concatenate([v.corners for v in views]), np.array([v.footprint for v in views])
    whole = ~np.concatenate([view.partial for view in views])
    centres, modules = corners.mean(axis=1), np.unique(labels, return_inverse=True)[1]
    values = np.zeros((len(views), _COUNT))
    values[:, :4] = np.column_stack([as_xy(block.offsets), np.abs(block.factors), np.angle(block.factors)])
    sizes = np.array([view.module_size for view in views]).clip(1e-6)
    scales = np.median(sizes * values[:, _HEIGHT]) / sizes
    cameras = _Cameras(values, 0.0, np.array([view.focal for view in views]))
    depths = np.zeros(len(frames))
    if (chosen := _chosen(frames, modules, whole)).any():
        own = np.unique(modules[chosen], return_inverse=True)[1]
        priors = _Priors(values, shots, gps, *ties)
        cameras = _solve(cameras, priors, frames[chosen], own, centres[chosen], scales[frames[chosen]])
        # A thermal outline goes on beyond the frame's edge, so it will do where there is no whole one.
        usable = whole | (shots[0].thermal & (sums(modules, whole)[modules] == 0))
        depths = _depths(cameras, frames, modules, centres, usable)
    usual = sums(frames, depths) / np.bincount(frames)
    outlines = cameras.on_map(frames[:, None], corners, depths[:, None])
    footprints = cameras.on_map(np.arange(len(views))[:, None], footprints, usual[:, None])
    factors = (cameras.values[:, _HEIGHT] + usual) * np.exp(1j * cameras.values[:, _HEADING])
    return Adjusted(outlines, footprints, factors, as_complex(cameras.values[:, _PLACE]))


def _chosen(frames: Array, modules: Array, whole: Array) -> Array:
    """The views that take part: the whole ones of a few modules from each frame."""
    usable = np.flatnonzero(whole & (np.bincount(modules, whole)[modules] > 1))
    lots = np.random.default_rng(0).random(modules.max() + 1)
    ranked = usable[np.lexsort((lots[modules[usable]], frames[usable]))]
    ranks = np.arange(len(ranked)) - np.searchsorted(frames[ranked], frames[ranked])
    return whole & np.isin(modules, modules[ranked[ranks < MODULES_A_FRAME]])


class _Priors:
    """What is known of the cameras apart from the modules. The layout's ties hold where those are few."""

    def __init__(self, start: Array, shots: Sequence[Shot], gps: Array, pairs: Array, shared: Array) -> None:
        unit = float(np.median(start[:, _HEIGHT]))
        units, compass = np.array([unit, unit, unit, 1, FREE, FREE]), compass_of(shots, start[:, _HEADING])[1]
        self._start, self._readings, errors = start, start.copy(), np.tile(FREE * units, (len(start), 1))
        located, headed = np.isfinite(gps), np.isfinite(compass)
        self._readings[located, _PLACE], errors[located, _PLACE] = as_xy(gps[located]), GPS_M
        self._readings[headed, _HEADING], errors[headed, _HEADING] = compass[headed], 2 * YAW_RAD
        errors[:, _HEIGHT] = unit
        errors[:, _TILT] = [[NO_GIMBAL_RAD if shot.pose.pitch_deg is None else GIMBAL_RAD] for shot in shots]
        self._weights = errors**-2.0
        rows, signs = np.repeat(np.arange(len(pairs)), 2), np.outer(1 / (1 + shared), [1, -1]).ravel()
        steps = coo_array((signs, (rows, pairs.ravel())), (len(pairs), len(start)))
        self._ties = kron(steps.T @ steps, diags_array((STEP_ERROR * units) ** -2.0), format="csr")

    def equations(self, cameras: _Cameras) -> tuple[csr_array, Array]:
        """Their part of the normal equations. The last unknown is the barrel term."""
        misses = cameras.values - self._readings
        weights = np.append(robust(self._weights, misses), BARREL_ERROR**-2)
        ties = self._ties.copy()
        ties.resize((len(weights),) * 2)
        moved = np.append(cameras.values - self._start, 0)
        return ties + diags_array(weights), ties @ moved + weights * np.append(misses, cameras.barrel)


def _solve(
    cameras: _Cameras, priors: _Priors, frames: Array, modules: Array, seen: Array, scales: Array
) -> _Cameras:
    """Gauss-Newton, with the points eliminated first. Those are east, south and depth."""
    count = modules.max() + 1
    points = np.zeros((count, 3))
    points[:, :2] = as_xy(
        sums(modules, cameras.on_map(frames, seen, np.zeros(len(seen)))) / np.bincount(modules)
    )
    own_columns = np.column_stack(
        [frames[:, None] * _COUNT + np.arange(_COUNT), np.full(len(seen), cameras.values.size)]
    )
    for tolerance in np.geomspace(FIRST_MISS, CENTRE_ERROR, ROUNDS):
        misses, by_camera, by_point = _linearised(cameras, frames, seen, points[modules], scales)
        roots = np.sqrt(robust(tolerance**-2.0, as_complex(misses))) * tolerance / CENTRE_ERROR
        roots = np.column_stack([roots, roots, np.full(len(roots), 1 / DEPTH_ERROR)])
        misses, by_camera, by_point = (
            (misses * roots).ravel(),
            *(each * roots[..., None] for each in (by_camera, by_point)),
        )
        blocks = np.zeros((count, 3, 3))
        np.add.at(blocks, modules, by_point.mT @ by_point)
        inverse = bsr_array((np.linalg.inv(blocks), np.arange(count), np.arange(count + 1))).tocsr()
        camera_terms = _sparse(by_camera, own_columns, cameras.values.size + 1)
        point_terms = _sparse(by_point, modules[:, None] * 3 + np.arange(3), points.size)
        mixed, point_slope = (camera_terms.T @ point_terms).tocsr(), point_terms.T @ misses
        normal, slope = priors.equations(cameras)
        normal = normal + camera_terms.T @ camera_terms - mixed @ inverse @ mixed.T
        slope += camera_terms.T @ misses - mixed @ (inverse @ point_slope)
        step = -splu(normal.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve(slope)
        points -= (inverse @ (point_slope + mixed.T @ step)).reshape(-1, 3)
        values = cameras.values + step[:-1].reshape(-1, _COUNT)
        cameras = _Cameras(values, cameras.barrel + float(step[-1]), cameras.focals)
    return cameras


def _linearised(
    cameras: _Cameras, frames: Array, seen: Array, points: Array, scales: Array
) -> tuple[Array, Array, Array]:
    """For each view: its miss in x, y and distance; and their slopes by its camera and by its point."""
    values, focals = cameras.values[frames], cameras.focals[frames]
    distances = np.maximum(values[:, _HEIGHT] + points[:, 2], scales / 10)
    expected = (as_complex(points) - as_complex(values[:, _PLACE])) / distances
    rays, turns = cameras.rays(frames, seen), np.exp(1j * values[:, _HEADING])
    by_point = np.column_stack([1 / distances, 1j / distances, -expected / distances])
    by_tilt = (np.array([1, 1j]) * focals[:, None] + as_xy(seen) * (seen / focals)[:, None]) * turns[:, None]
    by_barrel = seen * np.abs(seen) ** 2 * turns
    # The heading's slope is that of the miss as the camera sees it, which turns with the camera.
    by_camera = np.column_stack([by_point * (-1, -1, 1), -1j * expected, -by_tilt, -by_barrel])

    def with_distance(slopes: Array) -> Array:
        third = np.zeros(slopes.shape)
        third[:, _HEIGHT] = 1 / scales
        return np.stack([slopes.real, slopes.imag, third], axis=1)

    misses = np.column_stack([as_xy(expected - rays), distances / scales - 1])
    return misses, with_distance(by_camera), with_distance(by_point)


def _sparse(slopes: Array, columns: Array, width: int) -> csr_array:
    """From (views, 3, n) slopes and their (views, n) columns."""
    indices = np.broadcast_to(columns[:, None].astype(np.int32), slopes.shape).ravel()
    starts = np.arange(0, slopes.size + 1, slopes.shape[2], dtype=np.int32)
    return csr_array((slopes.ravel(), indices, starts), (len(starts) - 1, width))


def _depths(cameras: _Cameras, frames: Array, modules: Array, seen: Array, usable: Array) -> Array:
    """For each view, the depth at which its module's rays meet, or else its neighbours' in the frame."""
    apart, misses = (
        (each - (sums(modules, each * usable) / sums(modules, usable).clip(1))[modules]) * usable
        for each in (cameras.rays(frames, seen), cameras.on_map(frames, seen, np.zeros(len(seen))))
    )
    weights, pulls = sums(modules, np.abs(apart) ** 2), -sums(modules, (apart.conj() * misses).real)
    sure = np.flatnonzero((weights > OWN_DEPTH**2)[modules])
    if not len(sure):
        return np.zeros(len(seen))
    places = np.column_stack([as_xy(seen), FREE * frames])
    nearest = KDTree(places[sure]).query(places, [*range(1, min(NEIGHBOURS, len(sure)) + 1)])[1]
    around = np.median((pulls[modules[sure]] / weights[modules[sure]])[nearest], axis=1)
    around = sums(modules, around) / np.bincount(modules)
    limit = MAX_OWN_DEPTH * np.median(cameras.values[:, _HEIGHT])
    return (around + ((pulls - weights * around) / (weights + OWN_DEPTH**2)).clip(-limit, limit))[modules]
