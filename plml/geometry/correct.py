"""Dark-frame and flat-field correction."""

import numpy as np

from plml.errors import PlmlError
from plml.records import Array

MIN_GAIN = 0.05  # where the flat field is darker than this, dividing by it only amplifies noise


def correct_frame(pixels: Array, dark: Array | None = None, flat: Array | None = None) -> Array:
    """(image − dark) / gain in float32, where gain is (flat − dark) scaled to a median of 1."""
    for what, frame in (("dark frame", dark), ("flat field", flat)):
        if frame is not None and frame.shape != pixels.shape:
            sizes = ["{1}×{0}".format(*array.shape) for array in (frame, pixels)]
            raise PlmlError(f"the {what} is {sizes[0]} pixels and the image {sizes[1]}; they must match")
    offset = np.float32(0) if dark is None else dark.astype(np.float32)
    corrected = pixels.astype(np.float32) - offset
    if flat is not None:
        gain = flat.astype(np.float32) - offset
        level = np.median(gain[::4, ::4])
        if level <= 0:
            raise PlmlError("the flat field is no brighter than the dark frame")
        corrected /= np.maximum(gain / level, MIN_GAIN)
    return np.maximum(corrected, 0)
