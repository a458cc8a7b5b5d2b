"""A stretch of a recording shrunk to about a thousand spots a frame, in which the signal is looked for."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import cv2
import numpy as np

from plml.daylight.recording import AlignedFrames
from plml.daylight.shake import move_back
from plml.records import Array

SPOTS = 1280  # 16 pixels apart at 640×512: noise averages out, and cells are still told apart
MAX_SATURATED = 0.002  # of a spot


@dataclass(frozen=True)
class BinnedFrames:
    """The brightness over time of spots that are fixed to the scene."""

    series: Array  # (frames, usable spots)
    usable: Array  # (rows, cols) of bool
    edges: Array  # (n, usable spots): how they change when the scene moves or blurs; none without shake
    shake: Array  # (frames, n): regressors for the camera's motion, about their means


def bin_frames(recording: AlignedFrames, indices: Array) -> BinnedFrames:
    """Spots have soft edges, so they can follow the shake exactly without the frames being interpolated."""
    spacing = max(np.sqrt(recording.shape[0] * recording.shape[1] / SPOTS), 1)
    halvings = max(int(np.log2(spacing / 4)), 0)
    margin = 1.3 * recording.reach_px + 1.5 * spacing if recording.shakes else spacing / 2 - 0.5
    centres = [np.arange(margin, side - margin, spacing) for side in recording.shape]

    @lru_cache(maxsize=2)  # a still camera needs no others
    def kernels(axis: int, length: int, shift: float) -> Array:
        return _gaussians(length, (centres[axis] + shift) / 2**halvings, spacing / 2 / 2**halvings)

    def spots(frame: Array, shift_yx: Array) -> Array:
        for _ in range(halvings):
            frame = cv2.pyrDown(frame)
        return kernels(0, frame.shape[0], shift_yx[0]) @ frame @ kernels(1, frame.shape[1], shift_yx[1]).T

    series = np.empty((len(indices), *map(len, centres)), np.float32)
    for row, index in enumerate(indices):
        frame = recording.read(index)
        motion = recording.track(index, frame)
        if recording.turns:
            frame, motion = move_back(frame, motion), np.zeros(2)
        series[row] = spots(frame, motion[1::-1])
    usable = spots(recording.saturated.astype(np.float32), np.zeros(2)) < MAX_SATURATED
    steps = [step for step in product((-0.5, 0, 0.5), repeat=2) if any(step) and recording.shakes]
    edges = np.reshape(
        [spots(frame, motion[1::-1] + step) - series[-1] for step in steps], (-1, *usable.shape)
    )
    shake = recording.shake(indices)
    return BinnedFrames(series[:, usable], usable, edges[:, usable].astype(float), shake - shake.mean(axis=0))


def _gaussians(length: int, centres: Array, sigma: float) -> Array:
    distance = (np.arange(length, dtype=np.float32) - centres[:, None].astype(np.float32)) / float(sigma)
    kernels = np.exp(-0.5 * np.minimum(distance**2, 40))  # the floor keeps slow denormal numbers out
    return kernels / kernels.sum(axis=1, keepdims=True)
