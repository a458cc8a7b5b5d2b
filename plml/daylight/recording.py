"""A recording made fit to compute with: bad pixels mended, shake undone, a few frames in memory at a time.

Every method's image is a weighted sum of frames, so one streaming pass serves them all.
"""

from functools import cached_property
from typing import Protocol

import cv2
import numpy as np

from plml.daylight.shake import find_tracker, move_back, shake_regressors
from plml.errors import PlmlError
from plml.records import Array

Area = tuple[slice, slice]

PROBE_FRAMES = 12  # spread over the recording, to find bad pixels and shake
CHUNK_PIXELS = 8_000_000  # of the frames summed in one matrix product
FULL_SCALES = (255, 1023, 4095, 16383, 65520, 65532, 65535)  # 8 to 16 bits, also shifted to the top
MAX_STUCK_SHARE = 0.05  # more unchanging pixels than this mean compression or no noise, not faults
BLINKING = 3  # times the range of the liveliest neighbour
TURN_PX = 0.15  # at the frame's edge; a camera that turns more has its frames interpolated


class Frames(Protocol):
    """Anything that gives 2-D frames by number: a 3-D array, a list, or a stack on disk."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> Array: ...


class AlignedFrames:
    """The frames of one recording. Methods take the frames' numbers as an array of `indices`."""

    def __init__(self, frames: Frames, indices: Array, dark: Array | None = None, align: bool = True) -> None:
        self._frames, self._dark = frames, dark
        sampled = np.unique(np.linspace(indices[0], indices[-1], PROBE_FRAMES).astype(int))
        probes = np.array([frames[index] for index in sampled], np.float32)
        probes[~np.isfinite(probes)] = 0
        self.shape: tuple[int, int] = probes.shape[1:]
        self._bad, self._stand_ins = _stand_ins(probes)
        self._white: tuple[Area, float] | None = None
        self._peak = np.zeros(self.shape, np.float32)
        self._seen = np.zeros(len(frames), bool)
        self._tracker = find_tracker([self.read(index) for index in sampled]) if align else None
        self._motion = np.full((len(frames), 4), np.nan)
        self.shakes = self._tracker is not None
        probed = self.motion(sampled)
        self.turns = bool(probed[:, 2].std() * max(self.shape) / 2 > TURN_PX)
        self.reach_px = float(np.abs(probed[:, :2]).max())

    def read(self, index: int, into: Array | None = None) -> Array:
        """One frame as the sensor saw it, less the dark frame and with bad pixels replaced."""
        stored = self._frames[index]
        frame = np.empty(self.shape, np.float32) if into is None else into
        frame[:] = stored
        if stored.dtype.kind == "f":
            np.nan_to_num(frame, copy=False, posinf=0, neginf=0)
        frame.ravel()[self._bad] = frame.ravel()[self._stand_ins]
        if not self._seen[index]:
            self._seen[index] = True
            np.maximum(self._peak, frame, out=self._peak)
        return frame if self._dark is None else frame - self._dark

    def track(self, index: int, frame: Array | None = None) -> Array:
        """Shift in x and y, turn and brightness of one frame; pass `frame` if it has been read."""
        if self._tracker is None:
            return np.array([0.0, 0, 0, 1])
        if np.isnan(self._motion[index, 0]):
            self._motion[index] = self._tracker.measure(self.read(index) if frame is None else frame)
        return self._motion[index]

    def motion(self, indices: Array) -> Array:
        return np.array([self.track(index) for index in indices])

    def displacement(self, indices: Array) -> Array:
        """As `motion`, but from the camera's usual position, where the extracted image will lie."""
        return self.motion(indices) - self._usual

    def shake(self, indices: Array) -> Array:
        """Regressors for the traces of shake; none for a still camera."""
        return shake_regressors(self.displacement(indices)) if self.shakes else np.zeros((len(indices), 0))

    @cached_property
    def _usual(self) -> Array:
        return np.append(np.nanmedian(self._motion[:, :3], axis=0), 0) if self.shakes else np.zeros(4)

    @property
    def saturated(self) -> Array:
        """The pixels that reached the camera's full scale in a frame read so far."""
        return _at_full_scale(self._peak)

    def steady(self, index: int, interpolate: bool = True, into: Array | None = None) -> Array:
        """One aligned frame; without `interpolate`, to the nearest pixel. `into` may serve as its memory."""
        frame = self.read(index, into)
        if self.shakes:
            motion = self.track(index, frame) - self._usual
            if interpolate or self.turns:
                frame = move_back(frame, motion)
            else:
                frame = np.roll(frame, -np.rint(motion[1::-1]).astype(int), axis=(0, 1))
        return frame if self._white is None else _corrected(frame, *self._white)

    def correct_by(self, area: Area, index: int) -> None:
        """From now on, scale each frame so that this white reference is as bright as in frame `index`."""
        self._white = (area, self.means(np.array([index]), area)[0])

    def sums(self, indices: Array, weights: Array, interpolate: bool = True) -> Array:
        """One image for each row of `weights`, which has a column for each of `indices`."""
        needed = np.any(weights != 0, axis=0)
        indices, weights = indices[needed], weights[:, needed].astype(np.float32)
        pixels = self.shape[0] * self.shape[1]
        chunk = np.empty((max(CHUNK_PIXELS // pixels, 1), *self.shape), np.float32)
        total = np.zeros((len(weights), pixels), np.float32)
        for start in range(0, len(indices), len(chunk)):
            part = np.s_[start : start + len(chunk)]
            for slot, index in zip(chunk, indices[part], strict=False):
                slot[:] = self.steady(index, interpolate, slot)
            total += weights[:, part] @ chunk[: len(indices[part])].reshape(-1, pixels)
        return self._without_rim(total.reshape(-1, *self.shape), indices)

    def scatter(self, indices: Array) -> Array:
        """Each pixel's sum of squares about its mean."""
        first = self.steady(indices[0])
        total, squares = np.zeros(self.shape), np.zeros(self.shape)
        for frame in map(self.steady, indices[1:]):
            cv2.accumulate(frame - first, total)
            cv2.accumulateSquare(frame - first, squares)
        return self._without_rim((squares - total**2 / len(indices))[None], indices)[0].clip(0)

    def _without_rim(self, images: Array, indices: Array) -> Array:
        """Images whose rim, which shake took out of view in some frames, repeats the pixels inside it."""
        shifts = np.rint(self.displacement(indices)[:, 1::-1]).astype(int)
        rim = np.column_stack([-shifts.min(axis=0), shifts.max(axis=0)]).clip(0)
        (top, bottom), (left, right) = rim
        inner = images[:, top : self.shape[0] - bottom, left : self.shape[1] - right]
        return np.pad(inner, ((0, 0), *rim), mode="edge")

    def means(self, indices: Array, area: Area = np.s_[:, :]) -> Array:
        """The mean of an area in each aligned frame."""
        return np.array([cv2.mean(self.steady(index)[area])[0] for index in indices])


def _corrected(frame: Array, white: Area, level: float) -> Array:
    mean = cv2.mean(frame[white])[0]
    if mean <= 0:
        raise PlmlError("the white reference is black; choose a sunlit area that does not emit")
    return frame * np.float32(level / mean)


def _at_full_scale(peak: Array) -> Array:
    return (peak == peak.max()) & (peak.max() in FULL_SCALES)


def _stand_ins(probes: Array) -> tuple[Array, Array]:
    """Flat indices of the lone stuck, saturated or blinking pixels, and of the nearest sound one to each."""
    spread, bad = np.ptp(probes, axis=0), _at_full_scale(probes.max(axis=0))
    if len(probes) > PROBE_FRAMES // 2 and np.mean((spread == 0) & ~bad) < MAX_STUCK_SHARE:
        neighbours = cv2.dilate(spread, np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8))
        bad |= (spread == 0) | (spread > BLINKING * neighbours)
    patches = cv2.morphologyEx(bad.astype(np.uint8), cv2.MORPH_OPEN, np.ones((5, 5), np.uint8))
    lone = np.flatnonzero(bad & (patches == 0))
    _, nearest = cv2.distanceTransformWithLabels(
        bad.astype(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    return lone, np.flatnonzero(~bad)[nearest.ravel()[lone] - 1]
