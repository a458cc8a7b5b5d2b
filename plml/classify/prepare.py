"""Tile preparation: the one function that training and inference share."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array

NORMALISATIONS = ("mean", "fixed")
MAX_RATIO = 4.0  # a tile that is nearly all dark must not blow its few bright pixels up without bound


@dataclass(frozen=True)
class Preparation:
    """The size of a model's input, and how brightness is scaled.

    ``mean`` divides by the tile's mean and subtracts 1, so exposure and bit depth do not matter.
    ``fixed`` divides by 255, for 8-bit pictures whose grey level means something.
    """

    height: int = 224
    width: int = 224
    normalise: str = "mean"


def resize(pixels: Array, width: int, height: int) -> Array:
    """Float32 pixels at another size, without aliasing."""
    pixels = np.asarray(pixels, np.float32)
    for axis, wanted in enumerate((height, width)):
        if pixels.shape[axis] != wanted:
            size = (pixels.shape[1], wanted) if axis == 0 else (wanted, pixels.shape[0])
            # Area averaging is slow and only needed where linear sampling would skip pixels.
            method = cv2.INTER_AREA if pixels.shape[axis] > 1.5 * wanted else cv2.INTER_LINEAR
            pixels = cv2.resize(pixels, size, interpolation=method)
    return pixels


def prepare_tiles(tiles: Iterable[Array], preparation: Preparation) -> Array:
    """Tiles of any size and bit depth as a float32 batch of shape (n, 1, height, width)."""
    tiles = list(tiles)
    batch = np.empty((len(tiles), 1, preparation.height, preparation.width), np.float32)
    for tile, (out,) in zip(tiles, batch, strict=True):
        pixels = resize(tile, preparation.width, preparation.height)
        if preparation.normalise == "fixed":
            np.divide(pixels, 255, out=out)
            continue
        mean = cv2.mean(pixels)[0]
        np.multiply(pixels, 1 / mean if mean > 0 else 0, out=out)
        np.clip(out, 0, MAX_RATIO, out=out)
        out -= 1
    return batch
