"""Four-sided regions of a thermal image, and the edges that bound them.

A module may be warmer or cooler than what is round it, and so may its frame. So no one threshold is
chosen: regions are taken at many, and each time a region comes out four-sided counts as a vote for it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from plml.geometry.warp import frame_corners, homography, transform
from plml.records import Array

LEVELS = 24  # of temperature, each taken from above and from below
EDGE_LEVELS = 1.35 ** np.arange(12)  # times the image's typical roughness
LINE_LEVELS = 0.4 * 1.35 ** np.arange(8)
MIN_SIDE_PX = 6
MIN_FILL = 0.86  # of its quadrilateral that a region must fill; an ellipse fills 0.79
MAX_ELONGATION = 4.0
SAME_PLACE = 0.2  # of the shorter side: how far corners may differ between votes for one region
SEARCH_PX = 3  # either side of an outline, for its edge
OVERSAMPLING = 2
NEXT = [1, 2, 3, 0]  # corner


@dataclass(frozen=True, eq=False)
class Quad:
    """Four corners, clockwise, and the number of thresholds that gave them."""

    corners: Array
    votes: int
    cut: bool = False  # one side lies on the image's border


def side_lengths(corners: Array) -> Array:
    """Top, right, bottom and left, for corners of shape (..., 4, 2)."""
    return np.linalg.norm(corners[..., NEXT, :] - corners, axis=-1)


def quad_size(corners: Array) -> Array:
    """Mean width and height, for corners of shape (..., 4, 2)."""
    sides = side_lengths(corners)
    return (sides[..., :2] + sides[..., 2:]) / 2


def elongation(corners: Array) -> Array:
    """The longer side over the shorter."""
    size = quad_size(corners)
    return size.max(axis=-1) / size.min(axis=-1)


def widen(corners: Array, margin_px: Array | float) -> Array:
    """Corners of shape (..., 4, 2) with each side moved outward."""
    directions = (corners[..., NEXT, :] - corners) / side_lengths(corners)[..., None]
    return corners + margin_px * (np.roll(directions, 1, axis=-2) - directions)


def propose_quads(image: Array, coarseness: tuple[int, ...] = (1,)) -> list[Quad]:
    """Every region of a float32 image that is four-sided at two thresholds or more.

    A coarseness above 1 loses noise, cables and rails, and small modules with them.
    """
    found = [
        (*quad, inset_px)
        for size in coarseness
        for mask, inset_px in _masks(image, size)
        for quad in _mask_quads(mask, size)
    ]
    if not found:
        return []
    corners, cut, insets_px = map(np.array, zip(*found, strict=True))
    keep = _could_be_rectangle(corners)
    corners, cut = widen(corners[keep], insets_px[keep, None, None]), cut[keep]
    centres, tolerances = corners.mean(axis=1), 1 + SAME_PLACE * quad_size(corners).min(axis=1)
    waiting = np.ones(len(corners), bool)
    quads = []
    for index in range(len(corners)):
        if not waiting[index]:
            continue
        near = np.flatnonzero(waiting & (np.abs(centres - centres[index]).max(axis=1) < tolerances[index]))
        turned = corners[near][:, (np.arange(4) + np.arange(4)[:, None]) % 4]  # near 45°, any corner is first
        misfit = np.linalg.norm(turned - corners[index], axis=-1).max(axis=-1)
        same = misfit.min(axis=1) < tolerances[index]
        waiting[near[same]] = False
        if same.sum() > 1:
            median = np.median(turned[same, misfit[same].argmin(axis=1)], axis=0)
            quads.append(Quad(median, int(same.sum()), bool(cut[near[same]].mean() > 0.5)))
    return quads


def _masks(image: Array, size: int) -> Iterator[tuple[Array, float]]:
    """Masks in which a module may be one region, each with how far inside its edge that region ends."""
    smooth = cv2.GaussianBlur(image, (0, 0), 0.8 * size**0.5)
    low, high = np.percentile(smooth[::2, ::2], [1, 99.5])
    for level in np.linspace(low, high, LEVELS + 2)[1:-1]:
        yield smooth > level, 0.5
        yield smooth < level, 0.5
    # Lines and edges stand out however the temperature drifts along a row.
    gaps = cv2.morphologyEx(smooth, cv2.MORPH_BLACKHAT, _square(3 * size))
    edges = cv2.morphologyEx(smooth, cv2.MORPH_GRADIENT, _square(1))
    roughness = max(np.percentile(edges[::2, ::2], 25), 1e-3 * np.ptp(smooth))  # a clipped picture has none
    for level in EDGE_LEVELS * roughness:
        yield gaps <= level, 1.0
        yield edges <= level, 2.0
    if size == 1:
        cool_lines, warm_lines = _straight_lines(image)
        for level in LINE_LEVELS * roughness:
            yield cool_lines <= level, 1.0
            yield warm_lines <= level, 1.0


def _straight_lines(image: Array) -> tuple[Array, Array]:
    """How strongly each pixel lies on a thin cool line, and on a warm one, summed along the line."""
    y, x = np.mgrid[-7:8, -7:8]
    responses = []
    for angle in np.arange(0, np.pi, np.pi / 8):
        along, across = x * np.cos(angle) + y * np.sin(angle), (y * np.cos(angle) - x * np.sin(angle)) / 1.2
        window = np.exp(-((along / 4) ** 2 + across**2) / 2)
        kernel = window * (across**2 - np.average(across**2, weights=window))
        responses.append(cv2.filter2D(image, -1, 2 * kernel / np.abs(kernel).sum()))
    return np.max(responses, axis=0), -np.min(responses, axis=0)


def _square(radius: int) -> Array:
    return np.ones((2 * radius + 1,) * 2, np.uint8)


def _mask_quads(mask: Array, size: int) -> Iterator[tuple[Array, bool]]:
    """The corners of each four-sided region, and whether it touches the image's border."""
    opened = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, _square(size))
    for contour in cv2.findContours(opened, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
        area = -cv2.contourArea(contour, oriented=True)  # negative for a hole
        if area < 1.5 * (MIN_SIDE_PX * size) ** 2:
            continue
        x, y, width, height = cv2.boundingRect(contour)
        borders = (x == 0) + (y == 0) + (x + width == mask.shape[1]) + (y + height == mask.shape[0])
        hull = cv2.convexHull(contour)
        if borders > 1 or len(hull) < 4 or area < MIN_FILL * cv2.contourArea(hull):
            continue
        corners = cv2.approxPolyN(hull.astype(np.float32), 4).reshape(-1, 2)
        if len(corners) == 4 and area >= MIN_FILL * cv2.contourArea(corners):
            yield corners, borders > 0


def _could_be_rectangle(corners: Array) -> Array:
    """Whether a rectangle of a module's proportions can look like this from up to about 60° off axis."""
    sides = side_lengths(corners)
    diagonals = np.linalg.norm(corners[:, :2] - corners[:, 2:], axis=2)
    return (
        (sides.min(axis=1) >= np.maximum(MIN_SIDE_PX, sides.max(axis=1) / MAX_ELONGATION))
        & (sides < 1.7 * np.roll(sides, 2, axis=1)).all(axis=1)
        & (diagonals.max(axis=1) < 2.2 * diagonals.min(axis=1))
    )


def snap_to_edges(image: Array, corners: Array) -> tuple[Array, Array]:
    """The corners with each side moved onto its edge, and the four edges' contrast.

    The contrast is that of the side's weaker half, and NaN where the side is out of the image.
    """
    size = np.rint(quad_size(corners) * OVERSAMPLING).astype(int)
    reach = SEARCH_PX * OVERSAMPLING
    box = frame_corners(tuple(size[::-1])) + reach
    to_image = homography(box, corners)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    patch = cv2.warpPerspective(image, to_image, (size + 2 * reach).tolist(), flags=flags, borderValue=np.nan)

    snapped, contrast = box.copy(), np.full(4, np.nan)
    for side, (axis, outward) in enumerate([(1, -1), (0, 1), (1, 1), (0, -1)]):
        band = np.rot90(patch, side)[2 * reach :: -1, reach + 2 : -reach - 2]  # from the inside out
        seen = np.flatnonzero(np.isfinite(band).all(axis=0))
        if len(seen) < max(band.shape[1] / 3, 2):
            continue
        profiles = [np.median(band[:, half], axis=1) for half in np.array_split(seen, 2)]
        contrast[side] = min(np.ptp(profile) for profile in profiles)
        first, second = (_first_edge(profile) - reach + 0.5 for profile in profiles)
        tilt = second - first if len(seen) == band.shape[1] and abs(second - first) < reach / 2 else 0
        snapped[[side, (side + 1) % 4], axis] += outward * ((first + second) / 2 + np.array([-tilt, tilt]))
    return transform(to_image, snapped), contrast


def _first_edge(profile: Array) -> float:
    """Where the first strong slope of a profile is steepest: the inner edge of a module's frame."""
    slope = np.pad(np.abs(np.gradient(profile)), 1)
    peaks = (slope[1:-1] >= 0.4 * slope.max()) & (slope[1:-1] >= slope[2:])
    at = int(np.argmax(peaks))
    weights = slope[at : at + 3]
    return at + float((weights[2] - weights[0]) / (weights.sum() or 1))
