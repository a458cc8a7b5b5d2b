"""From the locator's maps to the four corners of each module, in the maps' own pixels.

A centre mark is a small copy of its module, so it gives a first outline. Each side then moves onto the
border map. Every module is fitted by itself, so rows may bend with the lens or the land.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import KDTree

from plml.geometry.views import read
from plml.geometry.warp import UNIT_SQUARE
from plml.records import Array
from plml.thermal.quads import NEXT, axes, elongation, quad_size, skew_deg, taper

CENTRE_LEVEL = 0.4
CENTRE_SHARE = 0.45  # of a module's sides, that its centre mark spans
MIN_SIDE = 2.8  # map pixels
MIN_SEED, MIN_NEIGHBOUR = 0.5, 0.3  # the score of a module on its own, and of one where its row expects it
MAX_ELONGATION = 3.6  # 1.5 to 2.3 when seen squarely
MAX_SKEW_DEG, MAX_TAPER = 42.0, 1.6
MAX_SIZE_ERROR = 0.17  # of either side, against the nearest modules
NEIGHBOURS = 6
MAX_BEND = 0.1  # of the shorter side, that a corner may differ from its neighbours' by
MIN_VISIBLE = 0.5  # of a module that the frame's edge cuts
MAX_STEPS = 6  # from a module that was seen to one that its neighbours imply

_SQUARE = UNIT_SQUARE.astype(float) - 0.5
_ALONG = np.linspace(0.12, 0.88, 6)
_FACE = np.stack(np.meshgrid(*[np.linspace(-0.45, 0.45, 10)] * 2), axis=-1).reshape(-1, 2)
_CORE = np.stack(np.meshgrid(*[np.linspace(-0.14, 0.14, 3)] * 2), axis=-1).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Outlines:
    """(n, 4, 2) corners, clockwise, and how well each module fits the maps, from 0 to 1."""

    corners: Array
    scores: Array

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, chosen: Array) -> "Outlines":
        return Outlines(self.corners[chosen], self.scores[chosen])

    def __add__(self, other: "Outlines") -> "Outlines":
        return Outlines(np.concatenate([self.corners, other.corners]), np.append(self.scores, other.scores))


NONE = Outlines(np.empty((0, 4, 2)), np.empty(0))


def outlines_in(maps: Array) -> Outlines:
    """The modules in (3, h, w) maps of borders, centres and table area."""
    border, centre, _ = maps
    first = _first_outlines(border, centre)
    if not len(first):
        return NONE
    marked = _scored(maps, _on_borders(border, first, (0.3, 0.15, 0.08)))
    whole = visible_share(marked.corners, border.shape, 0.04) == 1
    seeds = apart(marked[whole & (marked.scores >= MIN_SEED)])
    if not len(seeds):  # a close view may cut every module
        return apart(
            marked[(marked.scores >= MIN_SEED) & (visible_share(marked.corners, border.shape) > 0.8)]
        )
    seeds = seeds[_fit_in(seeds.corners)]
    if not len(seeds):
        return NONE
    seeds = _like_neighbours(border, seeds)
    found = _with_neighbours(maps, seeds, _beside(seeds.corners), MIN_NEIGHBOUR)
    # A table at the frame's edge may have no whole module, so it borrows the shape of the nearest one.
    middles = found.corners.mean(axis=1)
    centres = first[visible_share(first, border.shape, 0.1) < 1].mean(axis=1)
    nearest = KDTree(middles).query(centres)[1]
    return _with_neighbours(
        maps, found, (found.corners - middles[:, None])[nearest] + centres[:, None], MIN_SEED
    )


def visible_share(corners: Array, shape: tuple[int, ...], margin: float = 0.0) -> Array:
    """How much of each module, with a `margin` of its size round it, lies in a picture."""
    return _inside(_points(corners, _FACE * (1 + margin / 0.225)), shape).mean(axis=1)


def apart(outlines: Outlines, kept: Outlines = NONE) -> Outlines:
    """Of outlines that overlap, the best; none that overlaps one of `kept`."""
    if not len(outlines):
        return outlines
    both = kept + outlines[np.argsort(-outlines.scores, kind="stable")]
    centres, inverse = both.corners.mean(axis=1), np.linalg.pinv(axes(both.corners))
    reach = np.linalg.norm(quad_size(both.corners), axis=1).max() * 0.8
    better, worse = KDTree(centres).query_pairs(reach, output_type="ndarray").T
    offsets = (centres[worse] - centres[better])[:, None]
    distance = np.minimum(*(np.abs(offsets @ inverse[each]).max(axis=(1, 2)) for each in (better, worse)))
    clashes = np.column_stack([better, worse])[(distance < 0.7) & (worse >= len(kept))]
    stays = np.ones(len(both), bool)
    for one, other in clashes[np.argsort(clashes[:, 0], kind="stable")].tolist():
        stays[other] &= not stays[one]
    stays[: len(kept)] = False
    return both[stays]


def _inside(points: Array, shape: tuple[int, ...]) -> Array:
    x, y = points[..., 0], points[..., 1]
    return (x >= -0.5) & (y >= -0.5) & (x <= shape[1] - 0.5) & (y <= shape[0] - 0.5)


def _points(corners: Array, places: Array) -> Array:
    """Places on each module, whose sides run from −0.5 to 0.5, as (n, places, 2) points."""
    return corners.mean(axis=1, keepdims=True) + places @ axes(corners)


def _side_points(corners: Array) -> Array:
    return corners[..., None, :] + (corners[..., NEXT, :] - corners)[..., None, :] * _ALONG[:, None]


def _first_outlines(border: Array, centre: Array) -> Array:
    """For each centre mark, the parallelogram with its second moments that lies best on the borders."""
    count, labels = cv2.connectedComponents((centre > CENTRE_LEVEL).astype(np.uint8), connectivity=4)
    y, x = np.nonzero(labels)
    sums = np.array(
        [np.bincount(labels[y, x], each, count) for each in (x * 0 + 1, x, y, x * x, x * y, y * y)]
    )
    sums = sums[:, sums[0] >= 2]
    if not sums.size:
        return NONE.corners
    means = (sums[1:3] / sums[0]).T
    spread = (sums[[3, 4, 4, 5]] / sums[0]).T.reshape(-1, 2, 2) - means[:, None] * means[..., None]
    stretch = np.linalg.cholesky(12 * spread + np.eye(2)).swapaxes(1, 2) / CENTRE_SHARE
    turns = np.exp(1j * np.linspace(0, np.pi / 2, 10, endpoint=False))[:, None] * [0.9, 1.05, 1.25]
    squares = (turns.reshape(-1, 1) * (_SQUARE @ [1, 1j])).view(float).reshape(-1, 4, 2)
    tried = (means[:, None, None] + squares @ stretch[:, None]).astype(np.float32)
    support = read(cv2.GaussianBlur(border, (3, 3), 0), _side_points(tried)).mean(axis=(2, 3))
    return tried[np.arange(len(tried)), (support - 0.002 * skew_deg(tried)).argmax(axis=1)].astype(float)


def _on_borders(border: Array, corners: Array, reaches: tuple[float, ...]) -> Array:
    """Each side moved onto the nearest border, within a share of the module. One out of sight follows."""
    steps = np.linspace(-1, 1, 11)
    place = (_ALONG - 0.5) / (_ALONG - 0.5).std()
    for reach in reaches:
        sides = corners[:, NEXT] - corners
        normals = sides[..., ::-1] * (1, -1) / np.linalg.norm(sides, axis=2, keepdims=True).clip(1e-6)
        span = np.maximum(reach * quad_size(corners)[:, [1, 0, 1, 0]], 1.2)
        points = _side_points(corners)
        profiles = read(
            border, points[..., None, :] + (normals * span[..., None])[:, :, None, None] * steps[:, None]
        )
        weights = (profiles * (1 - 0.4 * steps**2)) ** 4 * _inside(points, border.shape)[..., None] + 1e-9
        offsets = (weights @ steps) / weights.sum(axis=3) * span[..., None]
        trust = weights.max(axis=3) ** 0.5
        # A weighted line through the offsets, which a weak border moves little.
        total, moment, inertia = trust.sum(axis=2) + 0.01, trust @ place, trust @ place**2 + 0.15
        first, second = (trust * offsets).sum(axis=2), (trust * offsets) @ place
        determinant = total * inertia - moment**2
        shift, tilt = (
            (first * inertia - second * moment) / determinant,
            (second * total - first * moment) / determinant,
        )
        unseen = _inside(points, border.shape).mean(axis=2) < 0.3
        shift = np.where(unseen, -np.roll(shift, 2, axis=1), shift)
        tilt = tilt * 0.5 / (_ALONG - 0.5).std()
        starts = corners + normals * (shift - tilt)[..., None]
        corners = _crossings(starts, corners[:, NEXT] + normals * (shift + tilt)[..., None] - starts)
    return corners


def _crossings(starts: Array, directions: Array) -> Array:
    """Where each of four lines meets the one before it."""

    def cross(one: Array, other: Array) -> Array:
        return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]

    before, heading = np.roll(starts, 1, axis=1), np.roll(directions, 1, axis=1)
    along = cross(before - starts, heading) / np.minimum(cross(directions, heading), -1e-6)
    return starts + directions * along.clip(-1, 1)[..., None]


def _scored(maps: Array, corners: Array) -> Outlines:
    """Those that have a module's shape. A module has borders all round, a centre, and lies in a table."""
    corners = corners[quad_size(corners).min(axis=1) >= MIN_SIDE]
    shaped = elongation(corners) <= MAX_ELONGATION
    corners = corners[shaped & (skew_deg(corners) <= MAX_SKEW_DEG) & (taper(corners) <= MAX_TAPER)]
    if not len(corners):
        return NONE

    def mean(layer: Array, points: Array) -> Array:
        seen = _inside(points, layer.shape).reshape(len(points), -1)
        return (read(layer, points).reshape(seen.shape) * seen).sum(axis=1) / seen.sum(axis=1).clip(1)

    border, centre, area = maps
    inner = _points(corners, 2 * _CORE)
    parts = [
        np.clip(2 * (mean(border, _side_points(corners)) - mean(border, inner)), 0, 1),
        mean(centre, _points(corners, _CORE)),
        mean(area, inner),
    ]
    return Outlines(corners, np.prod(parts, axis=0) ** 0.5)


def _fit_in(corners: Array) -> Array:
    """Which are of the size of some of their nearest neighbours; all, where there are few."""
    if len(corners) < 3:
        return np.ones(len(corners), bool)
    centres, sizes = corners.mean(axis=1), np.log(np.sort(quad_size(corners), axis=1))
    nearest = KDTree(centres).query(centres, min(NEIGHBOURS + 1, len(corners)))[1][:, 1:]
    alike = np.abs(sizes[nearest] - sizes[:, None]).max(axis=2) < MAX_SIZE_ERROR
    return alike.mean(axis=1) >= 1 / 3


def _like_neighbours(border: Array, found: Outlines) -> Outlines:
    """An outline that a fault or a faint edge has bent takes the median shape of those round it."""
    if len(found) < 4:
        return found
    centres = found.corners.mean(axis=1, keepdims=True)
    shapes = found.corners - centres
    nearest = KDTree(centres[:, 0]).query(centres[:, 0], min(NEIGHBOURS + 1, len(found)))[1]
    turned = shapes[nearest][:, :, (np.arange(4) + np.arange(4)[:, None]) % 4]  # any corner may be the first
    errors = np.abs(turned - shapes[:, None, None]).mean(axis=(3, 4))
    others = np.take_along_axis(turned, errors.argmin(axis=2)[..., None, None, None], axis=2)[:, :, 0]
    short = quad_size(shapes).min(axis=1)
    alike = errors.min(axis=2) < MAX_SIZE_ERROR * short[:, None]
    usual = np.ma.median(
        np.ma.array(others, mask=np.broadcast_to(~alike[..., None, None], others.shape)), axis=1
    ).data
    bent = np.abs(usual - shapes).max(axis=(1, 2)) > MAX_BEND * short
    corners = found.corners.copy()
    if bent.any():
        corners[bent] = _on_borders(
            border, _moved_onto_borders(border, (centres + usual)[bent], 0.2), (0.08,)
        )
    return Outlines(corners, found.scores)


def _moved_onto_borders(border: Array, corners: Array, reach: float) -> Array:
    """Each outline moved, but not changed, by up to a share of its sides."""
    for step in (reach / 1.5, reach / 4, reach / 10):
        shifts = np.stack(np.meshgrid([0, -step, step], [0, -step, step]), axis=-1).reshape(-1, 2)
        tried = corners[:, None] + (shifts @ axes(corners))[:, :, None]
        points = _side_points(tried)
        support = (read(border, points) * _inside(points, border.shape)).sum(axis=(2, 3))
        corners = tried[np.arange(len(tried)), support.argmax(axis=1)]
    return corners


def _with_neighbours(maps: Array, found: Outlines, guesses: Array, least: float) -> Outlines:
    """Add those of the guesses that fit, and the modules that continue a row: cut, or faintly marked ones."""
    shape = maps.shape[1:]
    for _ in range(MAX_STEPS):
        centres = guesses.mean(axis=1)
        free = KDTree(found.corners.mean(axis=1)).query(centres)[0] > 0.5 * quad_size(guesses).min(axis=1)
        guesses = guesses[free & _inside(centres, shape)]
        if len(guesses):
            guesses = guesses[read(maps[2], guesses.mean(axis=1)) > MIN_NEIGHBOUR]
        if not len(guesses):
            break
        fitted = _on_borders(maps[0], _moved_onto_borders(maps[0], guesses, 0.2), (0.08,))
        alike = np.abs(np.log(quad_size(fitted).clip(1e-6) / quad_size(guesses))).max(axis=1) < MAX_SIZE_ERROR
        added = _scored(maps, fitted[alike & (visible_share(fitted, shape) >= MIN_VISIBLE)])
        newest = apart(added[added.scores >= least], found)
        if not len(newest):
            break
        found, guesses = found + newest, _beside(newest.corners)
    return found


def _beside(corners: Array) -> Array:
    """Where the four neighbours of each module would be."""
    steps = axes(corners)
    return (corners[:, None] + 1.02 * np.hstack([steps, -steps])[:, :, None]).reshape(-1, 4, 2)
