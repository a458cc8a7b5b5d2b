"""Pixels as a network takes them: the functions that training and inference share."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array

NORMALISATIONS = ("mean", "fixed", "contrast")
MAX_RATIO = 4.0  # a tile that is nearly all dark must not blow its few bright pixels up without bound
CONTRAST_PX = 17  # the neighbourhood that a pixel is compared with: about half a cell
MIN_CONTRAST = 0.008  # of the root of brightness: fainter detail is not amplified further


@dataclass(frozen=True)
class Preparation:
    """The size of a model's input, and how brightness is scaled.

    ``mean`` divides by the tile's mean and subtracts 1, so exposure and bit depth do not matter.
    ``fixed`` divides by 255, for 8-bit pictures whose grey level means something.
    ``contrast`` is the locator's: see `prepare_picture`.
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


def prepare_picture(pixels: Array, seen: Array) -> Array:
    """A float32 picture as (2, height, width): the root of its brightness, and its local contrast.

    The root keeps weak cells in, and the contrast faint gaps. Both are 0 where the uint8 mask `seen` is.
    """
    sample = pixels[::3, ::3][seen[::3, ::3] > 0]
    black, white = np.percentile(sample, (0.3, 99.5)) if sample.size else (0, 1)
    inside = seen.astype(np.float32)
    scaled = (pixels - np.float32(black)) * np.float32(1 / max(white - black, 1e-30))
    root = cv2.sqrt(np.clip(scaled, -0.002, 2) + np.float32(0.003)) * inside
    near, wide = (CONTRAST_PX,) * 2, (2 * CONTRAST_PX + 1,) * 2
    detail = (root - cv2.blur(root, near) / (cv2.blur(inside, near) + 1e-6)) * inside
    spread = cv2.blur(np.abs(detail), wide) / (cv2.blur(inside, wide) + 1e-6)
    return np.stack([2 * root + 0.5 * inside, np.clip(detail / (2 * spread + 2 * MIN_CONTRAST), -2.5, 2.5)])
