"""Synchronized and time-resolved thermography (Schuss et al. 2018, IEEE TIM 67(5)).

Forward current in the dark warms every part of a cell that is still connected. A part that a crack has
cut off stays cool, and the cell with most of it limits the whole series connection.
"""

import cv2
import numpy as np

from plml.records import Array, Chart, Series

DEFECTIVE_RATIO = 0.8  # a line is defective when its rise is over 20% below a sound cell's
MIN_HEATING_S = 30.0  # at 10 s, sound areas still pass for defective
MAX_HEATING_S = 90.0  # as far as the paper goes; later, heat spreads over the defects


def evaluation_frame(times_s: Array) -> int:
    """Which frame to evaluate, given the seconds since the first: the last of those from 30 to 90 s."""
    first_good = min(int((times_s < MIN_HEATING_S).sum()), len(times_s) - 1)
    return max(first_good, int((times_s <= MAX_HEATING_S).sum()) - 1)


def temperature_rise(heated: Array, reference: Array, module: Array) -> Array:
    """The rise in kelvin, less the drift of the camera, which shows in the room round the `module` mask."""
    rise = heated - reference
    room = cv2.dilate(module.astype(np.uint8), np.ones((15, 15), np.uint8)) == 0
    return rise - np.median(rise[room]) if room.mean() > 0.1 else rise


def defective_lines(rise: Array) -> Array:
    """The share of defective lines in each cell, from tiles of rise of shape (rows, cols, height, width).

    A line's mean is compared with that of the same line in the median cell of its row or column, which
    loses as much heat to the frame. Lines run in the direction that shows the cell's pattern best.
    The largest share estimates the module's loss of power (equations 2 and 3).
    """
    ratios = []
    for lines, beside in ((rise.mean(axis=3), 1), (rise.mean(axis=2), 0)):
        peers = beside if rise.shape[beside] > 2 else (0, 1)
        sound = np.median(lines, axis=peers, keepdims=True)
        # Where a whole row is cool, it is no measure of a sound cell.
        sound = np.where(sound.mean(axis=2, keepdims=True) < np.median(lines) / 2, np.median(lines), sound)
        ratios.append(lines / sound.clip(1e-6))
    horizontal, vertical = ((ratio < DEFECTIVE_RATIO).mean(axis=2) for ratio in ratios)
    return np.where(ratios[0].std(axis=2) >= ratios[1].std(axis=2), horizontal, vertical)


def heating_curve(times_s: Array, rises: dict[str, list[float]]) -> Chart:
    """The rise of some parts of the module over time."""
    times = tuple(times_s.tolist())
    series = tuple(Series(label, times, tuple(np.round(rise, 3).tolist())) for label, rise in rises.items())
    return Chart("Heating curve", "Time, s", "Rise, K", series)
