"""From the ties of one block to its physical modules: the views of each, and its outline on the map."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from plml.records import Array
from plml.survey.flight.fitting import area, axes, overlap, short_side
from plml.survey.flight.landmarks import as_xy

MAX_CLASHES = 0.3  # share of a tie's pairs that would put two modules of one frame into one; then it slipped
SAME_OVERLAP = 0.5  # of two outlines on the map
CUT_OVERLAP = 0.25  # of a whole one and one that every frame cuts, whose place is less sure
SAME_PLACE = 0.5  # of a module's shorter side
CENTRAL = 0.5  # of the frame's longer side: a view that far from its centre counts 1/e
PARTIAL_WEIGHT = 0.05
ODD_SIZE = 0.25  # an outline whose area is off the others' by this share counts 1/e


@dataclass(frozen=True, eq=False)
class Sightings:
    """Every module of every frame of a block."""

    frames: Array  # (n,), ascending
    corners: Array  # (n, 4) on the map
    partial: Array
    size_px: Array  # the root of its area
    off_centre: Array  # in its frame's longer sides


@dataclass(frozen=True, eq=False)
class Tracks:
    """The physical modules."""

    of_view: Array  # for each sighting, its module
    turns: Array  # for each sighting: its corner k + turns is the module's corner k
    weights: Array  # for each sighting: near, whole and central ones count most
    corners: Array  # (modules, 4)


def link(frames: Array, ties: Iterable[Array]) -> Array:
    """A label for each sighting, given each tie's (n, 2) pairs of them, the surest tie first."""
    labels = list(range(len(frames)))
    frame_of = frames.tolist()
    groups: dict[int, list[int]] = {}
    for pairs in ties:
        apart = [(one, other) for one, other in pairs.tolist() if labels[one] != labels[other]]

        def clash(one: int, other: int) -> bool:
            these, those = (groups.get(labels[view]) or [view] for view in (one, other))
            return not {frame_of[view] for view in these}.isdisjoint(frame_of[view] for view in those)

        free = [pair for pair in apart if not clash(*pair)]
        if len(apart) - len(free) > MAX_CLASHES * len(pairs):
            continue
        for one, other in free:
            if labels[one] != labels[other]:
                both = (groups.pop(labels[view], [view]) for view in (one, other))
                fewer, more = sorted(both, key=len)
                for view in fewer:
                    labels[view] = labels[more[0]]
                groups[labels[more[0]]] = more + fewer
    return np.array(labels)


def gather(seen: Sightings, labels: Array, are_near: Callable[[set[int], set[int]], bool]) -> Tracks:
    """The modules that the labels give, once those that lie on a better one have joined it.

    The map is only trusted for that where `are_near` says that few ties lie between their frames.
    """
    tracks = _average(seen, labels)
    centres, reach = as_xy(tracks.corners.mean(axis=1)), np.abs(axes(tracks.corners)).max(axis=0)
    support = np.bincount(tracks.of_view, tracks.weights)
    rank = np.argsort(np.argsort(-support, kind="stable"))
    pairs = KDTree(centres).query_pairs(0.8 * float(np.median(reach)), output_type="ndarray")
    pairs = np.where((rank[pairs[:, 0]] < rank[pairs[:, 1]])[:, None], pairs, pairs[:, ::-1])
    step = tracks.corners[pairs[:, 1]].mean(axis=1) - tracks.corners[pairs[:, 0]].mean(axis=1)
    across, down = axes(tracks.corners[pairs[:, 0]])
    apart = np.maximum(np.abs((step / across).real), np.abs((step / down).real))
    pairs, apart = pairs[apart < 1 - CUT_OVERLAP], apart[apart < 1 - CUT_OVERLAP]
    whole = np.bincount(tracks.of_view, ~seen.partial) > 0
    order = np.argsort(tracks.of_view, kind="stable")
    starts = np.searchsorted(tracks.of_view[order], np.arange(len(centres) + 1))

    def frames_of(track: int) -> set[int]:
        return set(seen.frames[order[starts[track] : starts[track + 1]]].tolist())

    into = np.arange(len(centres))
    for better, worse in pairs[np.lexsort((apart, rank[pairs[:, 1]]))].tolist():
        least = CUT_OVERLAP if whole[better] and not whole[worse] else SAME_OVERLAP
        if (
            (into[better], into[worse]) == (better, worse)
            and overlap(tracks.corners[better], tracks.corners[worse]) >= least
            and are_near(frames_of(worse), frames_of(better))
        ):
            into[worse] = better
    return _average(seen, into[tracks.of_view])


def doubled(corners: Array) -> Array:
    """Which of these outlines lie on another."""
    centres = as_xy(corners.mean(axis=1))
    return KDTree(centres).query(centres, 2)[0][:, 1] < SAME_PLACE * np.median(short_side(corners))


def _average(seen: Sightings, labels: Array) -> Tracks:
    of_view = np.unique(labels, return_inverse=True)[1]
    count = np.bincount(of_view)
    starts = np.cumsum(count) - count
    areas = np.log(area(seen.corners).clip(1e-9))
    whole = np.bincount(of_view, ~seen.partial).astype(int)
    by_area = np.lexsort((areas, seen.partial, of_view))
    usual = areas[by_area[starts + np.where(whole, whole // 2, count - 1)]]
    odd = np.minimum(np.abs(areas - usual[of_view]) / ODD_SIZE, 3)
    weights = seen.size_px * np.exp(-((seen.off_centre / CENTRAL) ** 2) - odd**2)
    weights = np.where(seen.partial, PARTIAL_WEIGHT, 1) * weights + 1e-12
    best = np.lexsort((-weights, of_view))[starts]
    across = axes(seen.corners)[0]
    turns = np.rint(np.angle(across[best][of_view] * across.conj()) / (np.pi / 2)).astype(int) % 4
    aligned = np.take_along_axis(seen.corners, (np.arange(4) + turns[:, None]) % 4, axis=1)
    corners = np.zeros((len(count), 4), complex)
    np.add.at(corners, of_view, aligned * weights[:, None] ** 2)
    return Tracks(of_view, turns, weights, corners / np.bincount(of_view, weights**2)[:, None])
