"""From the colours of a luminescence picture to the one signal that they stand for."""

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.io.palette import find_palette, has_many_hues
from plml.io.quality import MAX_CLIPPED, clipped_share, subsample
from plml.records import Array

STRONG = 0.6  # of the strongest channel; a weaker one adds more noise and black clipping than signal
USABLE = 0.2  # of the strongest channel; still better than a channel that is clipped


def signal_channel(rgb: Array, name: str) -> tuple[Array, tuple[str, ...]]:
    """One channel and any warnings: a false-colour scale is undone, a camera's weak channels dropped."""
    if palette := find_palette(rgb):
        if palette.name is None:
            raise PlmlError(
                "a false-colour picture in an unknown colour scale; export it in grey, "
                "or pass --modality ir if it is thermal",
                name,
            )
        note = f"false-colour picture, read as {palette.name}; if it is thermal, pass --modality ir"
        return palette.invert(rgb), (note,)
    note = "many hues, read as grey; if this is a false-colour picture, export it in grey instead"
    return _mix(rgb, _signal_channels(subsample(rgb))), (note,) if has_many_hues(rgb) else ()


def _signal_channels(sample: Array) -> list[int]:
    """Behind a removed infrared filter each colour sees the same light, but with its own gain."""
    channels = np.moveaxis(sample, 2, 0)
    strength = channels.std(axis=(1, 2), dtype=float)
    usable = [index for index in range(3) if strength[index] >= USABLE * strength.max()]
    usable = [index for index in usable if clipped_share(channels[index]) <= MAX_CLIPPED] or usable
    return [index for index in usable if strength[index] >= STRONG * strength[usable].max()]


def _mix(rgb: Array, channels: list[int]) -> Array:
    if len(channels) == 3 and rgb.dtype != np.int16:
        return cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)  # the luma, which JPEG keeps at full resolution
    first, last = (cv2.extractChannel(rgb, channels[end]) for end in (0, -1))
    return cv2.addWeighted(first, 0.5, last, 0.5, 0)
