"""Small working copies of a photograph: reduced, and rectified onto the module's plane."""

from dataclasses import dataclass

import cv2
import numpy as np

from plml.geometry.outline import median_filter
from plml.geometry.plane import Plane
from plml.records import Array

OVERVIEW_PX = 560
LOG_FLOOR = 0.08  # added before the logarithm, so that noise in the dark does not look like lines
_MAP_STEP = 16  # the warp is computed every so many pixels, and is smooth between


class Photo:
    """A photograph at any whole reduction, as float32 with black at 0 and bright cells near 1."""

    def __init__(self, pixels: Array) -> None:
        self.shape = pixels.shape
        self._raw = {1: pixels if pixels.dtype in (np.uint8, np.uint16) else pixels.astype(np.float32)}
        self._scaled: dict[int, Array] = {}
        self.overview_factor = self.factor_for(max(self.shape) / OVERVIEW_PX)
        smooth = median_filter(self._reduced(self.overview_factor))[::2, ::2]
        self.black, self.white = np.percentile(smooth, (0.3, 99.7)).tolist()

    def factor_for(self, reduction: float) -> int:
        """The power of two nearest to a reduction."""
        return 2 ** max(round(np.log2(max(min(reduction, min(self.shape) / 8), 1))), 0)

    def at(self, factor: int) -> Array:
        if factor not in self._scaled:
            gain = 1 / max(self.white - self.black, 1e-30)
            self._scaled[factor] = (self._reduced(factor).astype(np.float32) - self.black) * np.float32(gain)
        return self._scaled[factor]

    def _reduced(self, factor: int) -> Array:
        if factor not in self._raw:
            larger = self._reduced(factor // 2)
            height, width = (side // 2 for side in larger.shape)
            even = larger[: 2 * height, : 2 * width]
            self._raw[factor] = cv2.resize(even, (width, height), interpolation=cv2.INTER_AREA)
        return self._raw[factor]


@dataclass(frozen=True, eq=False)
class Sheet:
    """A rectified part of the plane. Pixel (x, y) lies at `start + step · (x, y)`."""

    plane: Plane
    start: Array
    step: float
    light: Array
    seen: Array  # uint8: 1 where the pixel is inside the photograph

    @property
    def px(self) -> float:
        """Pixels of the photograph in one of the sheet."""
        return self.step * self.plane.unit

    def to_image(self, points: Array) -> Array:
        return self.plane.to_image(self.start + self.step * points)

    def from_image(self, points: Array) -> Array:
        return (self.plane.to_plane(points) - self.start) / self.step


def log_light(light: Array) -> Array:
    """Brightness on a scale where a line is as deep in a weak cell as in a bright one."""
    return cv2.log(cv2.max(light, -LOG_FLOOR / 2) + LOG_FLOOR)


def rectify(photo: Photo, plane: Plane, low: Array, high: Array, step: float) -> Sheet:
    """The plane from `low` to at least `high`, in pixels of size `step`."""
    counts = np.maximum(np.ceil((high - low) / step / _MAP_STEP), 1).astype(int) + 2
    knots = [
        start + step * ((np.arange(n) - 0.5) * _MAP_STEP - 0.5) for start, n in zip(low, counts, strict=True)
    ]
    factor = photo.factor_for(step * plane.unit / 1.2)
    coarse = ((plane.to_image(np.stack(np.meshgrid(*knots), axis=-1)) + 0.5) / factor - 0.5).astype(
        np.float32
    )
    inner = np.s_[_MAP_STEP:-_MAP_STEP, _MAP_STEP:-_MAP_STEP]
    x, y = (cv2.resize(coarse[..., axis], (counts * _MAP_STEP).tolist())[inner] for axis in (0, 1))
    source = photo.at(factor)
    light = cv2.remap(source, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    seen = cv2.inRange(x, -0.5, source.shape[1] - 0.5) & cv2.inRange(y, -0.5, source.shape[0] - 0.5) & 1
    return Sheet(plane, low, step, light, seen)


def band_means(image: Array, count: int) -> Array:
    """The rows of an image averaged in `count` equal bands; the few left over are at top and bottom."""
    count = min(count, len(image))
    height = len(image) // count
    spare = (len(image) - height * count) // 2
    bands = image[spare : spare + height * count].reshape(count, height, -1)
    return np.ascontiguousarray(np.full(height, 1 / height, np.float32) @ bands)


def smooth(profiles: Array, sigma: float) -> Array:
    """A Gaussian blur along the last axis."""
    rows = np.atleast_2d(profiles).astype(np.float32)
    size = (2 * int(3 * sigma + 1) + 1, 1)
    return cv2.GaussianBlur(rows, size, sigma, borderType=cv2.BORDER_REPLICATE).reshape(profiles.shape)


def morph(profile: Array, operation: int, width: float) -> Array:
    """A morphological operation on a 1-D profile, with a window of about `width`."""
    window = np.ones((1, int(width) | 1), np.uint8)
    return cv2.morphologyEx(profile[None].astype(np.float32), operation, window)[0]
