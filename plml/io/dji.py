"""The sensor's counts in DJI's R-JPEG.

They are free of the picture's colour scale, sharpening and contrast curve. DJI does not publish how they
become temperatures, so they give none here, only a rough number of counts to the kelvin
where the file has the sensor's curve.
"""

from collections import defaultdict

import cv2
import numpy as np

from plml.io import jpeg
from plml.io.exif import orientation, upright
from plml.records import Array

NO_KELVIN = (
    "DJI's counts give patterns but no kelvin. For temperatures, convert the file with the DJI Thermal SDK "
    "(dji_irp -a measure --measurefmt float32) and save them as a float TIFF"
)

_SEGMENTS = (0xE3, 0xE4, 0xE5)  # APP3 has the counts, or on the XT S APP4; another may have a curve
_SENSORS = ((512, 640), (1024, 1280), (256, 320), (192, 256), (288, 384), (480, 640), (768, 1024))
_MAX_ROUGHNESS = 0.6  # from one row to the next, over that between far rows; other bytes give 1
_CURVE_ENTRIES = 2**14  # tenths of a °C, for counts of 14 bits
_CURVE_SPAN = (300, 500)  # where modules in sunlight are


def read_counts(data: bytes) -> tuple[Array, float | None] | None:
    """Upright counts at the size of the picture, and about how many make a kelvin; None if there are none."""
    payloads = defaultdict[int, bytes](bytes)
    for marker, start, end in jpeg.segments(data):
        if marker in _SEGMENTS:
            payloads[marker] += data[start:end]
    size = jpeg.size(data)
    for payload in payloads.values():
        if size and (counts := _as_image(payload)) is not None:
            curves = [each for each in payloads.values() if len(each) == 2 * _CURVE_ENTRIES]
            per_kelvin = _counts_per_kelvin(counts, curves)
            # Some cameras enlarge their picture, and corners are given in its pixels.
            if size[0] * counts.shape[0] == size[1] * counts.shape[1] and size[0] <= 2 * counts.shape[1]:
                counts = cv2.resize(counts, size, interpolation=cv2.INTER_CUBIC)
            return np.ascontiguousarray(upright(counts, orientation(data))), per_kelvin
    return None


def _as_image(payload: bytes) -> Array | None:
    for height, width in _SENSORS:
        if len(payload) == 2 * height * width:
            counts = np.frombuffer(payload, "<u2").reshape(height, width).astype(np.uint16)
            rows = counts[:, ::8].astype(np.float32)
            near, far = (np.abs(rows - np.roll(rows, shift, axis=0)).mean() for shift in (1, height // 3))
            return counts if near < _MAX_ROUGHNESS * far else None
    return None


def _counts_per_kelvin(counts: Array, curves: list[bytes]) -> float | None:
    level = float(np.median(counts[::4, ::4]))
    if not curves:
        return None
    curve = np.frombuffer(curves[0], "<i2").astype(int)
    entries = int(np.ptp(np.searchsorted(curve, _CURVE_SPAN)))
    if (np.diff(curve) < 0).any() or not entries:
        return None
    counts_an_entry = 4 if level > _CURVE_ENTRIES / 2 else 1  # the H20T's have 16 bits
    return 10 * counts_an_entry * entries / (_CURVE_SPAN[1] - _CURVE_SPAN[0])
