"""The two halves of a half-cut module, where the locator took its centre line for a seam."""

import numpy as np
from scipy.spatial import KDTree

from plml.geometry.views import read
from plml.records import Array
from plml.thermal.outlines import Outlines
from plml.thermal.quads import NEXT, elongation

SQUARE = 1.12  # no whole module looks squarer than this, ...
MAX_HALF = 1.33  # ... and no half looks longer
WHOLE_ELONGATION = (1.45, 2.4)
MIN_JOINED = 0.6
LONG = 1.65  # among modules that look so long, a near-square is a half whose partner was not seen
FAINTER = 0.6  # than the other sides, that a centre line must be where the halves could be modules


def join_halves(image: Array, found: Outlines) -> Outlines:
    """Join near-squares that share their faintest side in a float32 picture, and drop other squares."""
    halves = np.flatnonzero(elongation(found.corners) < MAX_HALF)
    kept = elongation(found.corners) >= SQUARE
    if len(halves) < 2:
        return found[kept]
    contrast = _side_contrast(image, found.corners[halves])
    ranked = np.sort(contrast, axis=1)
    clear = ~kept[halves] | (ranked[:, 0] < FAINTER * ranked[:, 1])
    # Each with that side first.
    order = (contrast.argmin(axis=1)[:, None] + np.arange(4)) % 4
    corners = np.take_along_axis(found.corners[halves], order[..., None], axis=1)
    middles = corners[:, :2].mean(axis=1)
    distances, nearest = KDTree(middles).query(middles, 2)
    other = np.where(nearest[:, 0] == np.arange(len(halves)), nearest[:, 1], nearest[:, 0])
    wholes = np.hstack([corners[:, 2:], corners[other, 2:]])
    joins = (
        (distances[:, 1] < 0.2 * np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1)) & clear & clear[other]
    )
    joins &= (other[other] == np.arange(len(halves))) & (other > np.arange(len(halves)))
    joins &= (elongation(wholes) > WHOLE_ELONGATION[0]) & (elongation(wholes) < WHOLE_ELONGATION[1])
    if 2 * joins.sum() < MIN_JOINED * (~kept).sum():  # squares that pair off by chance are cells or paving
        return found[kept]
    pairs = halves[joins], halves[other[joins]]
    kept[np.concatenate(pairs)] = False
    return found[kept] + Outlines(wholes[joins], (found.scores[pairs[0]] + found.scores[pairs[1]]) / 2)


def without_stray_halves(found: Outlines) -> Outlines:
    shapes = elongation(found.corners)
    return found[shapes >= MAX_HALF] if len(found) and np.median(shapes) > LONG else found


def _side_contrast(image: Array, corners: Array) -> Array:
    """(n, 4): the range of the mean profile across each side."""
    sides = corners[:, NEXT] - corners
    along, across = np.linspace(0.1, 0.9, 17)[:, None, None], np.linspace(-0.1, 0.1, 21)[:, None]
    points = (
        corners[:, :, None, None]
        + along * sides[:, :, None, None]
        + across * (sides[..., ::-1] * (1, -1))[:, :, None, None]
    )
    values = read(image, points)
    return np.ptp(values.mean(axis=2), axis=2)
