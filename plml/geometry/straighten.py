"""Find the plane in which a region's lines are straight and follow the axes.

The hull is only the first guess. Every gap, busbar and edge then has a say, so dark cells on the
outline do not tilt the result.
"""

from dataclasses import replace

import cv2
import numpy as np

from plml.geometry.lens import Calibration
from plml.geometry.outline import fit_corners
from plml.geometry.plane import Plane, fit_plane, plane_of_quad
from plml.geometry.sheet import OVERVIEW_PX, Photo, Sheet, band_means, log_light, rectify, smooth
from plml.records import Array

SHEET_PX = 900  # along the region: 37 pixels for each of 24 half cells
MARGIN = 0.1  # of the region's size, rectified round it
EDGELS = 1200
STRIPS, WINDOWS = 8, 6  # each way, a strip is matched with the next in so many windows
MAX_LAG = 3


def straighten(photo: Photo, hull: Array, lens: Calibration | None) -> tuple[Sheet, float]:
    """The region inside `hull` rectified, and the share of its edges that follow the axes."""
    segments, weights = _edgels(photo, hull)
    from_hull = plane_of_quad(photo.shape, fit_corners(hull), lens)
    direction = (segments[:, 1] - segments[:, 0]) @ [1, 1j]
    angle = np.angle(np.sum(weights * (direction / np.abs(direction)) ** 4)) / 4
    from_edges = replace(from_hull, parameters=np.array([angle, angle, 0, 0, 0]))
    plane, share = fit_plane(from_hull, segments[::2], weights[::2], (0.15, 0.1, 0.06))
    if share < 0.7:
        other = fit_plane(from_edges, segments[::2], weights[::2], (0.5, 0.3, 0.2, 0.15, 0.1, 0.06))
        plane = other[0] if other[1] > share else plane
    plane, share = fit_plane(plane, segments, weights, (0.06, 0.04, 0.04))

    sheet = sheet_around(photo, plane, hull)
    pairs, trust = _matched_strips(sheet, sheet.from_image(hull))
    if len(pairs) >= WINDOWS:
        # The edgels stay in, weakly, for whatever the strips leave open.
        both = np.vstack([pairs, segments[::6]]), np.r_[trust, 0.02 * weights[::6]]
        sheet = sheet_around(photo, fit_plane(plane, *both, (0.015, 0.008, 0.004))[0], hull)
    return sheet, share


def sheet_around(photo: Photo, plane: Plane, outline: Array) -> Sheet:
    """The sheet that holds an outline given in image pixels, and a margin."""
    points = plane.to_plane(outline)
    low, high = points.min(axis=0), points.max(axis=0)
    size = high - low
    step = max(size.max() / SHEET_PX, 0.5 / plane.unit)
    margin = MARGIN * np.minimum(size, 2 * size.min()) + 4 * step
    return rectify(photo, plane, low - margin, high + margin, step)


def _edgels(photo: Photo, hull: Array) -> tuple[Array, Array]:
    """Short segments along the straight edges and lines of the region, with their weights."""
    factor = photo.factor_for(np.ptp(hull, axis=0).max() / OVERVIEW_PX)
    outline = (hull + 0.5) / factor - 0.5
    low = np.maximum(outline.min(axis=0) - 8, 0).astype(int)
    high = (outline.max(axis=0) + 9).astype(int)
    image = cv2.GaussianBlur(log_light(photo.at(factor)[low[1] : high[1], low[0] : high[0]]), (5, 5), 0.9)
    gx, gy = cv2.Scharr(image, cv2.CV_32F, 1, 0), cv2.Scharr(image, cv2.CV_32F, 0, 1)
    xx, yy, xy = (cv2.blur(cv2.pyrDown(product), (3, 3)) for product in (gx * gx, gy * gy, gx * gy))
    oriented = cv2.magnitude(xx - yy, 2 * xy)
    inside = np.zeros(xx.shape, np.uint8)
    polygon = [np.rint((outline - low) / 2).astype(np.int32)]
    cv2.polylines(cv2.fillPoly(inside, polygon, 1), polygon, True, 1, 3)
    coherence = oriented / (xx + yy + 1e-9)
    level = np.percentile(oriented[inside > 0][::5], 80) + 1e-9
    quality = (inside * coherence**4 * oriented / (oriented + level)).ravel().astype(float) + 1e-12
    # Drawn in proportion to quality, at even steps, so that the choice is the same every time.
    total = np.cumsum(quality)
    chosen = np.searchsorted(total, (np.arange(EDGELS) + 0.5) / EDGELS * total[-1])
    y, x = np.unravel_index(chosen, xx.shape)
    angle = 0.5 * np.arctan2(2 * xy[y, x], xx[y, x] - yy[y, x])
    tangent = np.column_stack([-np.sin(angle), np.cos(angle)])
    points = (2 * np.column_stack([x, y]) + low + 0.5) * factor - 0.5
    return np.stack([points - tangent, points + tangent], axis=1), quality[chosen]


def _matched_strips(sheet: Sheet, outline: Array) -> tuple[Array, Array]:
    """Long segments that join the same lines in neighbouring strips of the sheet."""
    low = np.maximum(outline.min(axis=0), 0).astype(int)
    high = outline.max(axis=0).astype(int) + 1
    segments, weights = [], []
    for axis in (0, 1):
        image, seen = (array.T if axis else array for array in (sheet.light, sheet.seen))
        top, bottom = low[1 - axis], min(high[1 - axis], len(image))
        count = int(np.clip((bottom - top) // 30, 2, STRIPS))
        slopes = np.gradient(smooth(log_light(band_means(image[top:bottom], count)), 1.2), axis=1)
        slopes = (
            np.sign(slopes) * np.sqrt(np.abs(slopes)) * np.minimum(np.abs(slopes) / (slopes.std() + 1e-9), 1)
        )
        middles = (top + bottom - 1) / 2 + (np.arange(count) - (count - 1) / 2) * ((bottom - top) // count)
        slopes *= seen[middles.astype(int)]
        width = (slopes.shape[1] - 2 * MAX_LAG) // WINDOWS
        lagged = np.stack([slopes[:, lag : lag + WINDOWS * width] for lag in range(2 * MAX_LAG + 1)])
        lagged = lagged.reshape(*lagged.shape[:2], WINDOWS, width)
        first, second = lagged[MAX_LAG, :-1], lagged[:, 1:]
        energy = (first**2).sum(axis=2) + 1e-12
        match = (first * second).sum(axis=3) / np.sqrt(energy * ((second**2).sum(axis=3) + 1e-12))
        best = match[1:-1].argmax(axis=0)[None] + 1
        before, peak, after = (np.take_along_axis(match, best + d, 0)[0] for d in (-1, 0, 1))
        shift = best[0] - MAX_LAG + 0.5 * (before - after) / np.minimum(before - 2 * peak + after, -1e-6)
        x = MAX_LAG + width * np.arange(WINDOWS) + (first**2 * np.arange(width)).sum(axis=2) / energy
        y = np.broadcast_to(middles[:, None], (len(middles), WINDOWS))
        good = (peak > 0.5) & (peak >= np.maximum(before, after))
        ends = np.stack([np.stack([x, y[:-1]], -1), np.stack([x + shift, y[1:]], -1)], axis=2)[good]
        segments.append(ends[..., ::-1] if axis else ends)
        weights.append(peak[good] ** 4)
    pairs = np.vstack(segments)
    return sheet.to_image(pairs) if len(pairs) else pairs, np.concatenate(weights)
