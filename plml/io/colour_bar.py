"""The colour bar of a screenshot: a straight strip near an edge that runs through its scale."""

from dataclasses import dataclass

import cv2
import numpy as np

from plml.io.colour_scales import resampled
from plml.records import Array

OUTER_SHARE = 0.2  # of the picture's width, in which a bar may lie
MIN_LENGTH = 0.25  # of the picture's side
MAX_WIDTH = 0.08
MAX_ACROSS = 16  # of 255, in any channel from one pixel to the next across a bar
MAX_ALONG = 40
MIN_TRAVEL = 280.0  # through RGB from end to end; black to white is 440
MIN_GREY_SPAN = 150
MIN_WIDTH_PX = 4
MIN_SIDE_STEP = 25  # within one pixel, between a bar and what is beside it
SHARPNESS = 7  # times the steps inside it; a scene's warm edges rise gradually
PARTS = 8  # in each of which the colour must move on
MAX_CANDIDATES = 60


@dataclass(frozen=True, eq=False)
class ColourBar:
    """(256, 3) RGB from its bottom or left end, and the pixels that it covers."""

    colours: Array
    box: tuple[slice, slice]


def find_colour_bar(rgb: Array) -> ColourBar | None:
    """The bar of an 8-bit picture, upright or lying."""
    if bar := _upright_bar(rgb):
        return ColourBar(bar.colours[::-1], bar.box)
    bar = _upright_bar(cv2.transpose(rgb))
    return bar and ColourBar(bar.colours, (bar.box[1], bar.box[0]))


def _upright_bar(rgb: Array) -> ColourBar | None:
    height, width = rgb.shape[:2]
    if min(height, width) < 6 * PARTS:
        return None
    even = _alike(rgb[:-1, :-1], rgb[:-1, 1:], MAX_ACROSS) & _alike(rgb[:-1, :-1], rgb[1:, :-1], MAX_ALONG)
    even[:, round(OUTER_SHARE * width) : round((1 - OUTER_SHARE) * width)] = 0
    ends = np.argwhere(np.diff(np.pad(even.T > 0, ((0, 0), (1, 1))), axis=1)).reshape(-1, 4)[:, [0, 1, 3]]
    runs = ends[ends[:, 2] - ends[:, 1] >= max(MIN_LENGTH * height, 4 * PARTS)]
    if not len(runs):
        return None
    places = np.linspace(runs[:, 1], runs[:, 2], PARTS + 1, axis=1).astype(int)
    travels = np.linalg.norm(np.diff(rgb[places, runs[:, :1]].astype(float), axis=1), axis=2).sum(axis=1)
    order = np.argsort(-travels, kind="stable")[:MAX_CANDIDATES]
    for x, top, bottom in runs[order[travels[order] >= MIN_TRAVEL]]:
        top, bottom = top + _moving_part(rgb[top : bottom + 1, x])
        if _is_scale(rgb[top:bottom, x]) and (sides := _sides(rgb[top:bottom], x)):
            colours = np.median(rgb[top:bottom, sides[0] : sides[1]], axis=1)
            box = slice(max(top - 3, 0), bottom + 3), slice(max(sides[0] - 3, 0), sides[1] + 3)
            return ColourBar(resampled(colours), box)
    return None


def _alike(one: Array, other: Array, limit: int) -> Array:
    return cv2.inRange(cv2.absdiff(one, other), (0, 0, 0), (limit,) * 3)


def _moving_part(colours: Array) -> Array:
    """Start and end, without the plain frame or background that the run goes on into."""
    plain = (np.abs(way.astype(int) - way[0]).max(axis=1) < 6 for way in (colours, colours[::-1]))
    before, after = (max(int(np.argmin(each)) - 2, 0) for each in plain)
    return np.array([before, len(colours) - after])


def _is_scale(colours: Array) -> bool:
    """Whether the colour moves on all the way, and never comes back to an earlier one."""
    if len(colours) < 4 * PARTS:
        return False
    means = np.array([part.mean(axis=0) for part in np.array_split(colours, PARTS)])
    apart = np.linalg.norm(means[:, None] - means, axis=2)
    if np.median(np.ptp(colours, axis=1)) <= MAX_ACROSS:  # a scene has strips of changing grey too
        steps = np.diff(means[:, 1]) * np.sign(means[-1, 1] - means[0, 1])
        return bool(steps.sum() > MIN_GREY_SPAN and steps.min() > steps.max() / 2)
    return bool(apart[np.triu_indices(PARTS, 1)].min() > 0.2 * np.diagonal(apart, 1).mean())


def _sides(rows: Array, x: int) -> tuple[int, int] | None:
    """The columns of an even strip round `x` that ends in a sharp step on both sides."""
    reach = max(round(MAX_WIDTH * rows.shape[1]), 12)
    start = max(x - reach, 0)
    near = rows[:, start : x + reach].astype(int)
    steps = np.median(np.abs(np.diff(near, axis=1)).max(axis=2), axis=0)
    sharp = np.flatnonzero(steps >= MIN_SIDE_STEP)
    before, after = sharp[sharp < x - start], sharp[sharp >= x - start]
    if not (len(before) and len(after)) or after[0] - before[-1] < MIN_WIDTH_PX:
        return None
    left, right = before[-1] + 1, after[0] + 1
    beside = min(steps[max(left - 3, 0) : left].max(), steps[right - 1 : right + 2].max())
    return (start + left, start + right) if SHARPNESS * np.median(steps[left : right - 1]) < beside else None
