"""From a frame's pixels to the view of a level camera without distortion.

That view has the point below the camera at 0, and the frame's longer side as its unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from plml.records import Array
from plml.survey.flight.fitting import similarity
from plml.survey.flight.landmarks import Shot, as_xy

USUAL_FOCAL = 1.4  # in longer sides: 39° across, among the 32° to 50° of drones' thermal cameras
LEAST_DEPTH = 0.2  # of a ray, so that one near the horizon stays within reach
LEAST_TILT = np.radians(4)  # a smaller estimate may as well be the slope of the ground
FIT_NOISE = 0.002  # of a feature's place: about a pixel
MAX_PAIRS, MIN_PAIRS = 30, 1  # for a calibration


@dataclass(frozen=True)
class Lens:
    """What holds for every frame of one camera."""

    barrel: float = 0.0  # a point at radius r belongs at r (1 + barrel r²)
    tilt: complex = 0j  # radians from straight down, towards that side of the frame; where no gimbal tells


def focal_of(shot: Shot) -> float:
    return shot.pose.focal or USUAL_FOCAL


def off_centre(shot: Shot, pixels: Array) -> Array:
    """Points from the frame's centre, in its longer sides."""
    height, width = shot.shape
    return (pixels - complex(width - 1, height - 1) / 2) / max(shot.shape)


def level(shot: Shot, lens: Lens, pixels: Array, further_tilt: complex = 0j) -> Array:
    points = off_centre(shot, pixels)
    points = points * (1 + lens.barrel * np.abs(points) ** 2)
    pitch_deg = shot.pose.pitch_deg
    tilt = further_tilt + (lens.tilt if pitch_deg is None else -1j * np.radians(90 + pitch_deg))
    if not tilt:
        return points
    angle, towards, focal = abs(tilt), tilt / abs(tilt), focal_of(shot)
    turned = points / towards / focal
    depth = np.maximum(np.cos(angle) - turned.real * np.sin(angle), LEAST_DEPTH)
    return (turned.real * np.cos(angle) + np.sin(angle) + 1j * turned.imag) / depth * focal * towards


def footprint(shot: Shot, lens: Lens) -> Array:
    """The frame's four corners in the level view."""
    height, width = shot.shape
    return level(shot, lens, np.array([0, width, complex(width, height), 1j * height]) - (0.5 + 0.5j))


def inside(outline: Array, points: Array, margin: Array | float = 0.0) -> Array:
    """Which points lie within a convex, clockwise outline by this margin."""
    sides = np.roll(outline, -1) - outline
    return ((points[..., None] - outline) * (np.abs(sides) / sides)).imag.min(axis=-1) > margin


def calibrate(pairs: Sequence[tuple[Shot, Shot, Array, Array]]) -> Lens:
    """The lens under which the matched pixels of pairs of frames differ by a similarity alone."""
    pairs = pairs[:: len(pairs) // MAX_PAIRS + 1]
    if len(pairs) < MIN_PAIRS:
        return Lens()

    def misfit(values: Array) -> Array:
        lens, tilt, errors = Lens(values[0]), complex(*values[1:]), []
        for one, other, here, there in pairs:
            source, target = level(one, lens, here, tilt), level(other, lens, there, tilt)
            factor, offset = similarity(source, target)
            stretch = target.std() / off_centre(other, there).std()  # shrinking the view is no better fit
            errors.append((factor * source + offset - target) / stretch)
        return np.append(as_xy(np.concatenate(errors)) / FIT_NOISE, values / 0.1)

    bounds = np.array([0.6, 0.9, 0.9])
    barrel, *tilt = least_squares(misfit, np.zeros(3), bounds=(-bounds, bounds), loss="soft_l1", ftol=1e-4).x
    return Lens(float(barrel), complex(*tilt) if np.hypot(*tilt) > LEAST_TILT else 0j)
