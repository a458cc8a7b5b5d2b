"""Which modules of two surveys lie at the same place."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from plml.records import Array
from plml.survey.comparison.modules import Place

METRES_A_DEGREE = 111_195
SAME_PLACE_M = 0.4  # less than half the width of a module
EXACT_M = 0.1  # coordinates this close come from one plan of the plant, and not from two GPS fixes
MAX_OFFSET_M = 6.0  # between the GPS fixes of two days
MIN_FOR_OFFSET = 10  # modules
MIN_EXPLAINED = 0.9  # of the larger survey
PROBES = 5  # modules whose neighbours propose offsets


def same_places(before: Sequence[Place], after: Sequence[Place]) -> list[tuple[int, int]]:
    """Indices of the modules that are each other's only neighbour, once a common offset is taken out.

    Modules stand in even rows, so a wrong offset fits most of them too. There are no pairs unless one
    offset fits more than every other.
    """
    if not before or not after:
        return []
    origin = np.array(before[0])
    scale = METRES_A_DEGREE * np.array([1, np.cos(np.radians(origin[0]))])
    these, those = (((np.array(side) - origin + 180) % 360 - 180) * scale for side in (before, after))
    trees = KDTree(these), KDTree(those)
    pairs = _neighbours(*trees, np.zeros(2))
    if len(pairs) and np.median(np.linalg.norm(_steps(*trees, pairs), axis=1)) < EXACT_M:
        return [(one, other) for one, other in pairs.tolist()]
    fits = sorted(_fits(*trees), key=len, reverse=True)
    if not fits or (len(fits) > 1 and len(fits[0]) == len(fits[1])):
        return []
    shifted = bool(np.linalg.norm(np.median(_steps(*trees, fits[0]), axis=0)) > SAME_PLACE_M)
    if len(fits[0]) < max(MIN_EXPLAINED * max(len(these), len(those)), MIN_FOR_OFFSET * shifted):
        return []
    return [(one, other) for one, other in fits[0].tolist()]


def _fits(these: KDTree, those: KDTree) -> list[Array]:
    """The pairs under each distinct offset that brings a few modules onto a neighbour."""
    offsets: list[Array] = []
    for probe in these.data[:: max(these.n // PROBES, 1)]:
        for offset in those.data[those.query_ball_point(probe, MAX_OFFSET_M)] - probe:
            if any(np.linalg.norm(offset - known) < SAME_PLACE_M for known in offsets):
                continue
            if len(pairs := _neighbours(these, those, offset)):
                centred = np.median(_steps(these, those, pairs), axis=0)
                if all(np.linalg.norm(centred - known) >= SAME_PLACE_M for known in offsets):
                    offsets.append(centred)
    return [pairs for offset in offsets if len(pairs := _neighbours(these, those, offset))]


def _steps(these: KDTree, those: KDTree, pairs: Array) -> Array:
    return those.data[pairs[:, 1]] - these.data[pairs[:, 0]]


def _neighbours(these: KDTree, those: KDTree, offset: Array) -> Array:
    """(pairs, 2) indices. Modules that share their coordinates, as those of one image may, have none."""
    distance, nearest = those.query(these.data + offset, 2, distance_upper_bound=SAME_PLACE_M)
    alone = np.isfinite(distance[:, 0]) & np.isinf(distance[:, 1])
    pairs = np.stack([np.flatnonzero(alone), nearest[alone, 0]], axis=1)
    return pairs[np.bincount(nearest[np.isfinite(distance)], minlength=those.n)[pairs[:, 1]] == 1]
