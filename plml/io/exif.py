"""Where and when a picture was taken, and which way up. Damaged EXIF is ignored: the pixels still count."""

import math
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from plml.io import jpeg, tiff
from plml.records import Array, Value

_PREFIX = b"Exif\0\0"
_ORIENTATION, _EXIF_IFD, _GPS_IFD = 0x0112, 0x8769, 0x8825
_MAKE, _MODEL, _DESCRIPTION, _XMP = 0x010F, 0x0110, 0x010E, 0x02BC
_TAKEN, _TAKEN_OFFSET, _DIGITISED = 0x9003, 0x9011, 0x9004
_FOCAL_MM, _FOCAL_35_MM, _PIXELS_A_UNIT, _UNIT = 0x920A, 0xA405, 0xA20E, 0xA210
_UNIT_MM = {2: 25.4, 3: 10.0, 4: 1.0}
_FILM_DIAGONAL_MM = 43.27
_MAX_SENSOR_MM = 45.0
_LATITUDE, _LONGITUDE = 2, 4  # each follows the tag that gives its hemisphere

Tags = Mapping[int, Any]


def read_meta(data: bytes) -> dict[str, Value]:
    """Those of `latitude` and `longitude` (degrees) and `taken_at` (ISO 8601) that the file gives."""
    _, exif, gps = _read_tags(data)
    meta: dict[str, Value] = {}
    latitude, longitude = _degrees(gps, _LATITUDE, "S"), _degrees(gps, _LONGITUDE, "W")
    if abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude):  # 0, 0 means no fix
        meta |= {"latitude": latitude, "longitude": longitude}
    if taken_at := _taken_at(exif):
        meta["taken_at"] = taken_at
    return meta


def read_camera_tags(data: bytes) -> list[str]:
    """The make, the model, the description and a TIFF's XMP; each is empty if the file has none."""
    tags = _read_tags(data)[0]
    values = (tags.get(tag) for tag in (_MAKE, _MODEL, _DESCRIPTION, _XMP))
    texts = (value.decode("latin-1") if isinstance(value, bytes) else value for value in values)
    return [text.strip("\0 ") if isinstance(text, str) else "" for text in texts]


def read_focal(data: bytes, shape: tuple[int, ...]) -> float | None:
    """The focal length over the sensor's longer side, if the file gives a plausible one."""
    exif = _read_tags(data)[1]
    with suppress(KeyError, TypeError, ValueError, ZeroDivisionError):
        if exif.get(_FOCAL_35_MM):
            focal = float(exif[_FOCAL_35_MM]) / _FILM_DIAGONAL_MM * math.hypot(*shape) / max(shape)
        else:
            density = float(exif[_PIXELS_A_UNIT])
            sensor_mm = max(shape) / density * _UNIT_MM[exif.get(_UNIT, 2)]
            # DJI's XT2 writes the sensor's width in place of its pixels to a millimetre.
            focal = float(exif[_FOCAL_MM]) / (sensor_mm if sensor_mm < _MAX_SENSOR_MM else density)
        return focal if 0.3 < focal < 10 else None
    return None


def orientation(data: bytes) -> int:
    """The EXIF orientation, 1 to 8; 1 is upright."""
    turn = _read_tags(data)[0].get(_ORIENTATION)
    return turn if isinstance(turn, int) else 1


def upright(pixels: Array, turn: int) -> Array:
    """A view of the pixels as they are shown under an EXIF orientation."""
    if turn in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    return pixels[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1]


def _exif_block(data: bytes) -> bytes:
    if data.startswith(tiff.SIGNATURES):
        return data
    if data.startswith(jpeg.SIGNATURE):
        blocks = (data[start:end] for marker, start, end in jpeg.segments(data) if marker == jpeg.APP1)
        return next((block for block in blocks if block.startswith(_PREFIX)), b"")
    for chunk, start in ((b"eXIf", 4), (b"EXIF", 8)):  # PNG, WebP; either may follow the pixels
        at = data.rfind(chunk)
        if at > 0 and data.startswith((_PREFIX, *tiff.SIGNATURES), at + start):
            return data[at + start :]
    return b""


def _read_tags(data: bytes) -> tuple[Tags, Tags, Tags]:
    """The main, EXIF and GPS directories."""
    if not (block := _exif_block(data)):
        return {}, {}, {}
    from PIL import Image

    found: list[Tags] = [{}, {}, {}]
    with warnings.catch_warnings(action="ignore"), suppress(Exception):  # Pillow raises many types
        exif = Image.Exif()
        exif.load(block)
        found[0] = {tag: exif.get(tag) for tag in (_ORIENTATION, _MAKE, _MODEL, _DESCRIPTION, _XMP)}
        found[1] = exif.get_ifd(_EXIF_IFD)
        found[2] = exif.get_ifd(_GPS_IFD)
    return found[0], found[1], found[2]


def _degrees(gps: Tags, tag: int, negative: str) -> float:
    try:
        parts = np.atleast_1d(np.array(gps[tag], float))
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return np.nan
    degrees = round(float(parts @ 60.0 ** -np.arange(len(parts))), 7) if len(parts) else np.nan
    return -degrees if str(gps.get(tag - 1)).upper().startswith(negative) else degrees


def _taken_at(exif: Tags) -> str | None:
    fields = re.findall(r"\d{1,4}", str(exif.get(_TAKEN) or exif.get(_DIGITISED)))[:6]
    try:
        moment = datetime.strptime(" ".join(fields), "%Y %m %d %H %M %S")
    except ValueError:
        return None
    offset = re.match(r"[+-](0\d|1[0-4]):[0-5]\d", str(exif.get(_TAKEN_OFFSET)))
    return moment.isoformat() + (offset[0] if offset else "")
