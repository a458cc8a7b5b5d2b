"""Whether two frames show the same place, by their texture."""

from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array
from plml.survey.flight.fitting import Warp
from plml.survey.flight.landmarks import Features, as_complex, as_xy

CANDIDATES = 150  # the likest pairs of features
TOLERANCE = 0.0125  # of the frame's longer side, for a similarity: 8 of 640 pixels
WARP_TOLERANCE = 0.006
MIN_PLACES = 10  # at which features agree; frames that do not overlap seldom pass 5
LEAD = 2.0  # over the next transform, which on a repeating pattern is one that slips by a period
PLACE = 0.02  # features closer than this are one place, found at several sizes
MAX_ZOOM = 1.8
STILL = 0.004  # a feature that stays within this is on the sensor or the screen, unless the camera hovers


@dataclass(frozen=True, eq=False)
class Candidates:
    """Pairs of features that are each other's likest, in the pixels of the two frames."""

    here: Array
    there: Array


def candidates(one: Features, other: Features) -> Candidates:
    if not (len(one.points) and len(other.points)):
        return Candidates(one.points[:0], other.points[:0])
    these, those = (np.unpackbits(f.descriptors, axis=1).astype(np.float32) * 2 - 1 for f in (one, other))
    likeness = these @ those.T  # whole numbers, so the order of summing does not matter
    partner = likeness.argmax(axis=1)
    best = likeness[np.arange(len(partner)), partner]
    mutual = np.flatnonzero(best == likeness.max(axis=0)[partner])
    chosen = mutual[np.argsort(-best[mutual], kind="stable")[:CANDIDATES]]
    return Candidates(one.points[chosen].astype("c8"), other.points[partner[chosen]].astype("c8"))


def agreeing(here: Array, there: Array, still: Array) -> Array | None:
    """Which candidates, in level views, follow one motion; None unless it leads all others.

    Those that are `still` in the frame count only if nothing moves.
    """
    moving = _consensus(here, there, ~still)
    chosen = moving if places(here[moving]) >= MIN_PLACES else _consensus(here, there, np.ones_like(still))
    count = places(here[chosen])
    if count < MIN_PLACES:
        return None
    errors = np.abs(Warp(here[chosen], there[chosen])(here) - there)
    rival = _consensus(here, there, ~still & (errors > 3 * TOLERANCE))  # nearer ones are the same, but higher
    return chosen if count >= LEAD * places(here[rival]) else None


def _consensus(here: Array, there: Array, among: Array) -> Array:
    nothing = np.zeros_like(among)
    if among.sum() < MIN_PLACES // 2:
        return nothing
    points = (as_xy(each[among]).astype(np.float32) for each in (here, there))
    matrix, _ = cv2.estimateAffinePartial2D(*points, ransacReprojThreshold=TOLERANCE, maxIters=600)
    if matrix is None:
        return nothing
    factor, _, offset = as_complex(matrix.T)
    if not 1 / MAX_ZOOM < abs(factor) < MAX_ZOOM:
        return nothing
    chosen = among & (np.abs(factor * here + offset - there) < TOLERANCE)
    for tolerance in (TOLERANCE, WARP_TOLERANCE):
        if chosen.sum() >= MIN_PLACES // 2:
            chosen = among & (np.abs(Warp(here[chosen], there[chosen])(here) - there) < tolerance)
    return chosen


def places(points: Array) -> int:
    return len(np.unique(np.round(points / PLACE)))
