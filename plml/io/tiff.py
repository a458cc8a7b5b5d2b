"""TIFF: the main picture among its pages, as grey or RGB."""

import io
import logging
from typing import TYPE_CHECKING

import numpy as np

from plml.errors import PlmlError
from plml.io.limits import check_bytes, check_pixels
from plml.records import Array

if TYPE_CHECKING:
    from tifffile import TiffPage

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAX_PAGES = 16  # a picture lies among a few thumbnails; more pages make a stack

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_JPEG_COMPRESSIONS = (6, 7)

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # we report damage ourselves


def pages(data: bytes) -> list["TiffPage"]:
    """The first pages with their sub-pages, where cameras put the full picture."""
    import tifffile

    found = []
    for page, _ in zip(tifffile.TiffFile(io.BytesIO(data)).pages, range(MAX_PAGES), strict=False):
        below = zip(page.pages or (), range(MAX_PAGES), strict=False)
        found += [page.aspage(), *(sub.aspage() for sub, _ in below)]
    return found


def decode_tiff(data: bytes, name: str) -> tuple[Array, int]:
    """The largest page, with its channels last, and its orientation."""
    page = max(pages(data), key=lambda page: page.imagewidth * page.imagelength, default=None)
    if page is None:
        raise PlmlError("the TIFF is cut off or has no picture; copy it again", name)
    _check(page, len(data), name)
    pixels = page.asarray(squeeze=False, maxworkers=1)[:, 0]  # planes, rows, columns, samples
    pixels = np.moveaxis(pixels, 0, 2).reshape(page.imagelength, page.imagewidth, -1)
    return _interpret(pixels, page, name), int(page.tags.valueof("Orientation", 1))


def _check(page: "TiffPage", size: int, name: str) -> None:
    check_pixels(page.imagewidth, page.imagelength, name)
    if page.dtype is None or page.dtype.kind not in "buif":
        raise PlmlError("the TIFF's samples are not plain numbers; save it as 8- or 16-bit, or float", name)
    check_bytes(max(page.nbytes, int(np.prod(page.chunks, dtype=float)) * page.dtype.itemsize), name)
    if any(at + count > size for at, count in zip(page.dataoffsets, page.databytecounts, strict=False)):
        raise PlmlError("the TIFF is cut off; copy it again", name)


def _interpret(pixels: Array, page: "TiffPage", name: str) -> Array:
    kind = page.photometric
    if kind == _WHITE_IS_ZERO and "PhotometricInterpretation" in page.tags:
        pixels[..., 0] = _invert(pixels[..., 0], page.bitspersample)
    elif kind == _PALETTE and page.colormap is not None:
        colours = page.colormap.T
        return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)[pixels[..., 0].astype(int)]
    elif kind == _CMYK:
        light = _invert(pixels, page.bitspersample).astype(np.float32)
        return (light[..., :3] * light[..., 3:4] / (2**page.bitspersample - 1)).round().astype(pixels.dtype)
    elif kind == _YCBCR and page.compression not in _JPEG_COMPRESSIONS:  # JPEG is decoded to RGB
        import cv2

        return cv2.cvtColor(pixels[..., [0, 2, 1]], cv2.COLOR_YCrCb2RGB)
    elif kind not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _YCBCR):
        space = getattr(kind, "name", kind)
        raise PlmlError(f"the TIFF's colour space ({space}) is not read; save it as grey or RGB", name)
    return pixels


def _invert(pixels: Array, bits: int) -> Array:
    if pixels.dtype.kind == "f":
        return max(1.0, np.nanmax(pixels)) - pixels
    return 2**bits - 1 - pixels if pixels.dtype.kind == "u" else ~pixels
