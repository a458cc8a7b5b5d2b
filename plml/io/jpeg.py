"""JPEG: its segments, and its pixels by the cheapest way that loses nothing."""

import io
import struct
from collections.abc import Iterator

import numpy as np

from plml.errors import PlmlError
from plml.io.limits import check_pixels
from plml.records import Array

SIGNATURE = b"\xff\xd8\xff"
APP1 = 0xE1  # holds EXIF, XMP and FLIR's radiometric data
PROBED_SHARE = 6  # a sixth of the scan's bytes reaches into the module, since black takes few bytes
MIN_PROBED_BYTES = 200_000  # a smaller file is decoded whole faster than it is probed
MIN_PROBED_LEVELS = 32  # so many greys are a scene, not a margin or a caption

_END = b"\xff\xd9"
_SCAN = 0xDA
_FRAMES = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}


def segments(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Marker, start and end of each segment's payload, up to and with the first scan's header."""
    at = 2
    while 0 <= (at := data.find(b"\xff", at)) <= len(data) - 4:
        marker = data[at + 1]
        if marker < 0xC0 or marker == 0xFF:  # padding between segments
            at += 1
            continue
        end = at + 2 + int.from_bytes(data[at + 2 : at + 4])
        yield marker, at + 4, end
        if marker == _SCAN:
            return
        at = end


def size(data: bytes) -> tuple[int, int] | None:
    """Width and height as stored; None if the header is cut off."""
    for marker, start, _ in segments(data):
        if marker in _FRAMES and start + 5 <= len(data):
            height, width = struct.unpack_from(">xHH", data, start)
            return (width, height) if width and height else None
    return None


def decode_jpeg(data: bytes, name: str) -> Array | None:
    """Grey or RGB pixels as stored; None for CMYK, which needs a colour conversion."""
    from imagecodecs import jpeg8_decode

    found = list(segments(data))
    frame = next((start for marker, start, _ in found if marker in _FRAMES), None)
    if frame is None or found[-1][0] != _SCAN:
        raise PlmlError("the JPEG is cut off or damaged in its header; copy it again", name)
    bits, height, width, channels = struct.unpack_from(">BHHB", data, frame)
    check_pixels(width, height, name)
    scan = found[-1][2]
    if data.rfind(_END, scan) < 0:  # libjpeg would fill the rest with grey and say nothing
        raise PlmlError("the JPEG is cut off; copy it again", name)
    if channels == 4:
        return None
    if channels == 3 and bits == 8 and _is_grey(data, scan):
        return jpeg8_decode(data, outcolorspace="GRAYSCALE")
    return jpeg8_decode(data)


def _is_grey(data: bytes, scan: int) -> bool:
    """Whether the top of a three-channel file, seen at an eighth of its size, has no colour at all.

    Most luminescence JPEGs are grey saved as colour, and their luma alone decodes in half the time.
    """
    from PIL import JpegImagePlugin

    if len(data) - scan < MIN_PROBED_BYTES:
        return False
    try:
        top = JpegImagePlugin.JpegImageFile(
            io.BytesIO(data[: scan + (len(data) - scan) // PROBED_SHARE] + _END)
        )
        if top.info.get("progressive"):  # its first scans may hold luma only
            return False
        top.draft("RGB", (1, 1))
        pixels = np.asarray(top)
    except (OSError, SyntaxError, ValueError):  # the full decoding will say what is wrong
        return False
    red, green, blue = np.moveaxis(pixels, 2, 0)
    levels = int(np.count_nonzero(np.bincount(green.ravel())))
    return np.array_equal(red, green) and np.array_equal(blue, green) and levels >= MIN_PROBED_LEVELS
