"""How far each frame of a recording has moved against a template frame."""

from collections.abc import Sequence

import cv2
import numpy as np

from plml.records import Array

REACH = 0.08  # of the shorter side: the largest shift that is looked for
MIN_SIDE = 32
BAND_SIGMAS_PX = (1.2, 4.0)  # finer detail is aliased; coarser is where shadows and luminescence lie
STILL_PX = 0.01
MIN_EXPLAINED = 0.25  # of the difference between frames; if shifts explain less, the camera stood still
MAX_MISMATCH = 0.4  # a view with no features of its own cannot be followed
LOST = 0.7  # of the template's detail, found again at a shift that is wrong
SENSOR_PATTERN = 0.2  # its strength against that of the scene's edges
RIDGE_PENALTY = 0.005  # the noise's variance over that of an edge that moves by a pixel
_DERIVATIVE = np.array([[1, -8, 0, 8, -1]], np.float32) / 12


class Tracker:
    """Whole pixels from the row and column profiles, then the rest by one Lucas-Kanade step."""

    def __init__(self, template: Array) -> None:
        height, width = template.shape
        self._reach = max(3, round(REACH * min(height, width)))
        self._profiles, self._mean = _profiles(template), cv2.mean(template)[0]
        self._detail = detail = _band_pass(template)
        along_x, along_y = cv2.filter2D(detail, -1, _DERIVATIVE), cv2.filter2D(detail, -1, _DERIVATIVE.T)
        y, x = np.indices((height, width), np.float32, sparse=True)
        turned = along_x * (y - (height - 1) / 2) - along_y * (x - (width - 1) / 2)
        model = np.array([-along_x, -along_y, turned, detail], np.float32)
        taper = np.outer(
            *(np.minimum(30 * np.hanning(side), 1).astype(np.float32) for side in template.shape)
        )
        weighted = (model * taper).reshape(4, -1)
        inverse = np.linalg.pinv((weighted @ model.reshape(4, -1).T).astype(float))
        solver = (inverse.astype(np.float32) @ weighted).reshape(model.shape)
        # Filtering the solver once saves filtering every frame.
        self._solver = np.array([_band_pass(row) for row in solver]).reshape(4, -1)
        self._solver -= self._solver.mean(axis=1, keepdims=True)

    def measure(self, frame: Array) -> Array:
        """The scene's shift in x and y (pixels), turn (radians) and brightness, against the template."""
        matches = [
            np.correlate(np.pad(profile, self._reach), own)
            for profile, own in zip(_profiles(frame), self._profiles, strict=True)
        ]
        motion = self._refine(frame, np.argmax(matches, axis=1) - float(self._reach))
        if motion[3] * self._mean < LOST * cv2.mean(frame)[0]:  # a search in two dimensions is slow but sure
            shift = cv2.phaseCorrelate(self._detail.copy(), _band_pass(frame))[0]
            motion = max(motion, self._refine(frame, np.array(shift)), key=lambda found: found[3])
        return motion

    def _refine(self, frame: Array, shift: Array) -> Array:
        reach, (height, width) = self._reach, frame.shape
        padded = cv2.copyMakeBorder(frame, *4 * [reach], cv2.BORDER_REPLICATE)
        for _ in range(3):
            dx, dy = whole = np.rint(shift).clip(-reach, reach).astype(int)
            *move, gain = self._solver @ padded[reach + dy :, reach + dx :][:height, :width].ravel()
            rest = np.divide(move, gain) if gain > 0 else np.zeros(3)
            shift = whole + rest[:2].clip(-2, 2)
            if np.abs(rest[:2]).max() < 0.6:
                break
        return np.array([*shift, rest[2], gain])

    def sees_shake(self, frames: Sequence[Array]) -> bool:
        """Whether these frames resemble the template, and do so more closely when they are moved back."""
        motions = np.array([self.measure(frame) for frame in frames])
        if np.abs(motions[:, :3] * (1, 1, max(self._detail.shape) / 2)).max() < STILL_PX:
            return False
        before = [self._mismatch(frame) for frame in frames]
        after = [self._mismatch(move_back(*pair)) for pair in zip(frames, motions, strict=True)]
        return bool(
            sum(after) < (1 - MIN_EXPLAINED) * sum(before) and np.percentile(after, 85) < MAX_MISMATCH
        )

    def _mismatch(self, frame: Array) -> float:
        """1 − ρ² between the detail of a frame and that of the template."""
        inner = 2 * (slice(self._reach // 2, -self._reach // 2),)
        detail, own = (part[inner].ravel().astype(float) for part in (_band_pass(frame), self._detail))
        return 1 - (detail @ own) ** 2 / max((detail @ detail) * (own @ own), 1e-30)


def find_tracker(probes: Sequence[Array]) -> Tracker | None:
    """A tracker for the recording that these frames sample; None if the camera stood still."""
    if min(probes[0].shape) < MIN_SIDE:
        return None
    tracker = Tracker(probes[len(probes) // 2])
    return tracker if tracker.sees_shake(probes) else None


def move_back(frame: Array, motion: Array) -> Array:
    """Undo a shift and turn, as `Tracker.measure` gives them, by interpolation."""
    height, width = frame.shape
    matrix = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), -np.degrees(motion[2]), 1)
    matrix[:, 2] += motion[:2]
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(frame, matrix, (width, height), flags=flags, borderMode=cv2.BORDER_REPLICATE)


def shake_regressors(motion: Array) -> Array:
    """Time courses, (frames, n), for what is left of the shake after frames are shifted by whole pixels.

    Fitting them in each pixel neither blurs the image nor needs to know how lens and sensor sample an edge.
    They are terms in the remaining fraction, and a mark for each place that the scene took on the sensor.
    """
    shifts, turn, gain = motion[:, :2], motion[:, 2], motion[:, 3:]
    whole = np.rint(shifts)
    in_x, in_y = (np.column_stack([f**0, f, f**2, np.abs(f)]) for f in (shifts - whole).T)
    fractions = (in_x[:, :, None] * in_y[:, None]).reshape(len(shifts), -1)[:, 1:]
    places, place = np.unique(whole, axis=0, return_inverse=True)
    on_sensor = SENSOR_PATTERN * np.eye(len(places))[place.ravel()]
    return np.column_stack([fractions, 100 * turn, on_sensor]) * gain  # 100 px from the axis


def ridge_solver(columns: Array, shake: Array) -> Array:
    """The weights of the frames in each coefficient of a fit, for the columns and then for the shake."""
    design = np.hstack([columns, shake])
    penalties = np.repeat([0, RIDGE_PENALTY], [columns.shape[1], shake.shape[1]])
    return np.linalg.pinv(design.T @ design + np.diag(penalties), hermitian=True) @ design.T


def _band_pass(pixels: Array) -> Array:
    fine, coarse = (cv2.GaussianBlur(pixels, (0, 0), sigma) for sigma in BAND_SIGMAS_PX)
    return fine - coarse


def _profiles(frame: Array) -> list[Array]:
    """The slope of the column means and of the row means."""
    means = (cv2.reduce(frame, axis, cv2.REDUCE_AVG).reshape(-1, 1) for axis in (0, 1))
    return [cv2.Sobel(profile, -1, 0, 1, ksize=5).ravel() for profile in means]
