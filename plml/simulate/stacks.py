"""Daylight frame stacks with a known luminescence image.

A cell emits in proportion to exp(V / V_T), which by the diode law is the photocurrent that is not drawn
from it (Vuković 2023, paper C). The camera adds that to the reflected sunlight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import cv2
import numpy as np
import tifffile

from plml.geometry.warp import frame_corners, homography, mosaic
from plml.luminescence.crack_modes import THERMAL_VOLTAGE_V
from plml.records import Array
from plml.simulate.cells import smooth_noise

Modulation = Literal["sweep", "sine", "square", "alternating", "batches", "none"]

FULL_SCALE = 2**14 - 1
DARK_COUNTS = 400
READ_NOISE_COUNTS = 6
GAIN_SPREAD = 0.003  # between pixels, as left by a camera's own flat-field correction
BAD_PIXEL_SHARE = 0.001
ISC_A = 9.0
MPP_BELOW_VOC_V = 0.085  # of one cell


@dataclass(frozen=True)
class Recording:
    """What the camera films. Brightness is in counts, time in frames."""

    modulation: Modulation = "sweep"
    frames: int = 600
    size: tuple[int, int] = (640, 512)  # width, height
    fill: float = 0.8  # share of the frame's width that the modules span; over 1 they overflow it
    signal: float = 120  # a bright cell, from no luminescence to open circuit
    background: float = 11_500
    drift: float = 0.02  # the sunlight's slow change, from least to most
    cloud: float = 0.0  # share of the sunlight that a passing shadow takes
    shake_px: float = 0.0  # standard deviation
    period: float = 9.6  # of a sine or square wave
    sweep_frames: int = 330
    sweep_every: int = 10_000
    electrons_per_count: float = 85  # InGaAs at low gain: a well of 1.4 million electrons in 14 bits
    seed: int = 0


class SimulatedStack:
    """14-bit frames of modules side by side, each on its own string, drawn when they are asked for.

    `modules` holds the (rows, cols, height, width) EL tiles of each. `truth` is the luminescence in counts
    at open circuit, `levels` each string's share of it in each frame, `current_a` the first string's current.
    """

    def __init__(self, modules: Sequence[Array], recording: Recording) -> None:
        self.recording = recording
        rng = np.random.default_rng(recording.seed)
        shape, count = recording.size[::-1], recording.frames
        self._lights, reflectance = _scene(rng, modules, recording)
        self._reflected = reflectance * (recording.background - DARK_COUNTS)
        self.truth = np.sum(self._lights, axis=0)
        self.levels = np.array([_levels(recording, index, len(modules)) for index in range(len(modules))])
        self._sun = _sunlight(rng, count, recording.drift)
        self.current_a = ISC_A * (self._sun - self.levels[0])
        self._shifts = rng.normal(0, recording.shake_px, (count, 2))
        self._gain = 1 + GAIN_SPREAD * rng.standard_normal(shape, np.float32)
        self._bad = np.flatnonzero(rng.random(shape) < BAD_PIXEL_SHARE)
        self._stuck_at = rng.choice([0, FULL_SCALE], len(self._bad))

    def __len__(self) -> int:
        return self.recording.frames

    def __getitem__(self, index: int) -> Array:
        recording = self.recording
        light = self._reflected * (self._sun[index] * self._shadow(index)).astype(np.float32)
        for emitted, level in zip(self._lights, self.levels[:, index].tolist(), strict=True):
            light += level * emitted
        if recording.shake_px:
            move = np.column_stack([np.eye(2), self._shifts[index]])
            light = cv2.warpAffine(light, move, recording.size, borderMode=cv2.BORDER_REFLECT)
        noise = np.sqrt(light / recording.electrons_per_count + READ_NOISE_COUNTS**2)
        noise *= np.random.default_rng([recording.seed, index]).standard_normal(light.shape, np.float32)
        frame = np.rint(light * self._gain + DARK_COUNTS + noise).clip(0, FULL_SCALE).astype(np.uint16)
        frame.flat[self._bad] = self._stuck_at
        return frame

    def _shadow(self, index: int) -> Array:
        """A soft shadow, twice as wide as the view, that crosses it from the left."""
        across = np.linspace(0, 1, self.recording.size[0]) - (8 * index / len(self) - 3)
        return 1 - self.recording.cloud * np.exp(-(across**2))


def write_stack(path: Path, stack: SimulatedStack) -> None:
    """Save as a multi-page TIFF, one frame in memory at a time."""
    frames = (stack[index] for index in range(len(stack)))
    shape = (len(stack), *stack.truth.shape)
    tifffile.imwrite(path, frames, shape=shape, dtype=np.uint16, photometric="minisblack", bigtiff=True)


def _scene(rng: np.random.Generator, modules: Sequence[Array], recording: Recording) -> tuple[Array, Array]:
    """Each module's luminescence in counts, and the reflectance of it all: 1 for a cell."""
    width, height = recording.size
    reflectance = 0.75 + 0.08 * smooth_noise(rng, (height, width), 6)
    reflectance += 0.04 * smooth_noise(rng, (height, width), height // 4)  # grass
    pitch = recording.fill * width / len(modules)
    lights = []
    for index, tiles in enumerate(modules):
        rows, cols = tiles.shape[:2]
        size = np.rint(0.96 * pitch * np.array([1, rows / cols])).astype(int)
        light = cv2.resize(mosaic(tiles).astype(np.float32), size.tolist(), interpolation=cv2.INTER_AREA)
        light /= np.percentile(light, 90)
        corners = frame_corners(light.shape)
        centre = np.array([width + pitch * (2 * index + 1 - len(modules)), height]) / 2
        slant = rng.uniform(-0.015, 0.015, (4, 2)) * size
        view = homography(corners, corners - size / 2 + centre + slant)

        # Ribbons and the back sheet between the cells reflect more than silicon does.
        x, y = np.meshgrid(*(np.linspace(0, np.pi * n, s) for n, s in zip((cols, rows), size, strict=True)))
        gaps = np.maximum(np.cos(x) ** 100, np.cos(y) ** 100)
        surface = (1 + 0.15 * gaps + 0.05 * (1 - light.clip(0, 1))).astype(np.float32)
        cover, surface, light = (
            cv2.warpPerspective(layer, view, recording.size)
            for layer in (np.ones_like(light), surface, light)
        )
        reflectance = reflectance * (1 - cover) + surface
        lights.append(recording.signal * light)
    return np.array(lights, np.float32), reflectance.astype(np.float32)


def _levels(recording: Recording, string: int, strings: int) -> Array:
    """A string's luminescence in each frame, as a share of that at open circuit."""
    time = np.arange(recording.frames)
    if recording.modulation == "sweep":
        every = min(recording.sweep_every, recording.frames)
        from_peak = np.abs(time % every - every * (string + 0.5) / strings) / (recording.sweep_frames / 2)
        below_voc_v = MPP_BELOW_VOC_V * np.minimum(from_peak, 1) ** 2
        return np.exp(-below_voc_v / THERMAL_VOLTAGE_V)
    wave = np.sin(2 * np.pi * time / recording.period + 1)
    levels = {
        "sine": (1 + wave) / 2,
        "square": wave > 0,
        "alternating": time % 2,
        "batches": 3 * time // recording.frames == 1,
        "none": 0 * time,
    }
    return np.asarray(levels[recording.modulation], float)


def _sunlight(rng: np.random.Generator, count: int, drift: float) -> Array:
    """A smoothed random walk around 1."""
    walk = cv2.GaussianBlur(rng.standard_normal((count, 1)).cumsum(axis=0), (0, 0), 5).ravel()
    return 1 + drift * (walk - walk.mean()) / np.ptp(walk)
