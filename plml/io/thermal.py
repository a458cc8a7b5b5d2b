"""Temperatures in °C from FLIR files, radiometric TIFFs and tables, and pictures from thermal cameras."""

import io
import re
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np

from plml.errors import PlmlError, require
from plml.io import jpeg, tiff
from plml.io.exif import read_meta
from plml.io.matrices import read_matrix
from plml.io.palette import find_palette, has_many_hues
from plml.io.pictures import decode
from plml.records import Array, Picture

MATRIX_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".xlsx")
ZERO_C = 273.15
MIN_MATRIX_SIDE = 16  # fewer columns of numbers than this are a log or a list, not an image
MAX_CAMERA_PIXELS = 2048 * 1536  # more than any thermal camera gives
POSSIBLE_C = (-90.0, 200.0)  # for most of a scene; above it, numbers are kelvin
LIKELY_C = (3.0, 130.0)  # for a float TIFF that nothing else marks
MAX_LIKELY_RATIO = 4.5  # of its warmest parts to its coolest; luminescence reaches down to near 0

_PICTURES = (b"\x89PNG", b"BM", b"RIFF", b"GIF8")
_DJI_COUNTS = 0xE3  # the JPEG segment APP3
_DJI_THERMAL = re.compile(rb"InfraredCamera|DJI_\w+_[RT]\.JPG")
_TIFF_GAIN = re.compile(rb"TlinearGain(?:>|=[\"'])(0\.\d*[1-9])")
_TIFF_UNIT = re.compile("celsius|kelvin", re.IGNORECASE)
_NUMBERS = re.compile(rb'(?:-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?[\t,; "]{1,12}){%d}' % (MIN_MATRIX_SIDE - 1), re.I)
_DJI_WARNING = (
    "DJI's radiometric format is closed, so only its picture is used. For temperatures, convert it with the "
    "DJI Thermal SDK (dji_irp -a measure --measurefmt float32) and save them as a float TIFF"
)


@dataclass(frozen=True)
class Radiometry:
    """How counts become temperatures. None keeps what the file says."""

    emissivity: float | None = None
    reflected_c: float | None = None
    kelvin_per_count: float | None = None  # of an integer TIFF: °C = count × kelvin_per_count + offset_c
    offset_c: float = -ZERO_C


def is_temperature_matrix(head: bytes) -> bool:
    """Whether the first 64 kB of a text file hold long rows of numbers, as no survey table or log does."""
    lines = head.replace(b"\0", b"").splitlines()  # UTF-16 without its zeros reads as ASCII
    return sum(bool(_NUMBERS.search(line[:400])) for line in lines) > max(1, len(lines) // 10)


def read_thermal(
    data: bytes, name: str, radiometry: Radiometry, forced: bool = False, guess: bool = True
) -> Picture | None:
    """A file's temperatures, or else its picture. None if nothing marks it as thermal, unless `forced`.

    With `guess`, a float TIFF counts as thermal by its range of values alone.
    """
    if data.startswith(jpeg.SIGNATURE):
        segments = [(marker, data[start:end]) for marker, start, end in jpeg.segments(data)]
        notes = b"".join(payload for marker, payload in segments if marker == jpeg.APP1)
        if any(marker == jpeg.APP1 and payload.startswith(b"FLIR\0") for marker, payload in segments):
            return _temperatures(_flir_celsius(data, name, radiometry), name, read_meta(data))
        if b"DJI" in notes and (_DJI_THERMAL.search(notes) or _holds_counts(segments)):
            return _picture(data, name, (_DJI_WARNING,) if _holds_counts(segments) else ())
    elif data.startswith(tiff.SIGNATURES):
        if picture := _read_tiff(data, name, radiometry, forced, guess):
            return picture
    elif PurePosixPath(name).suffix.lower() in MATRIX_SUFFIXES and not data.startswith(_PICTURES):
        return _read_table(data, name, radiometry)
    return _picture(data, name) if forced else None


def _holds_counts(segments: list[tuple[int, bytes]]) -> bool:
    """Whether a DJI file has a sensor's worth of raw data."""
    return sum(len(payload) for marker, payload in segments if marker == _DJI_COUNTS) >= 2 * 640 * 512


def _picture(data: bytes, name: str, warnings: tuple[str, ...] = ()) -> Picture:
    pixels = decode(data, name)
    if pixels.ndim == 3:
        palette = find_palette(pixels)
        if palette is None and has_many_hues(pixels):
            raise PlmlError("its colours follow no temperature scale; export the picture in grey", name)
        pixels = palette.invert(pixels) if palette else pixels.mean(axis=2).round().astype(pixels.dtype)
    elif pixels.dtype.kind in "iu" and pixels.itemsize > 1:
        warnings += ("counts without a scale give no kelvin; pass --temp-scale if they are temperatures",)
    return Picture(np.nan_to_num(pixels, posinf=0, neginf=0), "ir", meta=read_meta(data), warnings=warnings)


def _flir_celsius(data: bytes, name: str, radiometry: Radiometry) -> Array:
    flyr = require("flyr", "formats", "A FLIR radiometric file")
    changes = {}
    if radiometry.emissivity is not None:
        changes["emissivity"] = radiometry.emissivity
    if radiometry.reflected_c is not None:
        changes["reflected_apparent_temperature"] = radiometry.reflected_c + ZERO_C
    try:
        with np.errstate(all="ignore"):  # counts below the camera's range have no logarithm
            return flyr.unpack(io.BytesIO(data)).adjust_metadata(**changes).celsius
    except Exception as error:  # flyr passes on whatever its parsing runs into
        cause = f"its FLIR data cannot be read ({error}); export the temperatures as CSV"
        raise PlmlError(cause, name) from error


def _read_table(data: bytes, name: str, radiometry: Radiometry) -> Picture:
    values = read_matrix(data, name)
    if min(values.shape) < MIN_MATRIX_SIDE:
        rows, cols = values.shape
        raise PlmlError(f"{rows} rows of {cols} numbers are no thermal image; export one value a pixel", name)
    if radiometry.kelvin_per_count and not np.nan_to_num(values % 1).any():
        values = values * radiometry.kelvin_per_count + radiometry.offset_c
    return _temperatures(values, name, {})


def _read_tiff(data: bytes, name: str, radiometry: Radiometry, forced: bool, guess: bool) -> Picture | None:
    import tifffile

    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            page = file.pages.first
            if page.dtype is None or page.ndim != 2 or (page.size > MAX_CAMERA_PIXELS and not forced):
                return None
            is_float, is_deep = page.dtype.kind == "f", page.dtype.itemsize > 1
            described = _TIFF_UNIT.search(page.description)
            xmp = page.tags.valueof("XMP", b"")
    except Exception:  # the picture reader names what is wrong with it
        return None
    gain = _TIFF_GAIN.search(xmp) if isinstance(xmp, bytes) else None
    scale = radiometry.kelvin_per_count or (gain and float(gain[1]))
    if not is_float and not (scale and (is_deep or forced)):
        return None
    values = decode(data, name).astype(np.float32)
    if scale and not is_float:
        values = values * scale + radiometry.offset_c
        return _temperatures(values, name, read_meta(data)) if forced or _within(values, POSSIBLE_C) else None
    if forced or described:
        # Floats from 0 to 1, and counts, are a picture.
        known = _within(_as_celsius(values), POSSIBLE_C) and not _within(values, (0, 1))
        return _temperatures(values, name, read_meta(data)) if known else None
    if not guess or not _looks_like_temperatures(values):
        return None
    picture = _temperatures(values, name, read_meta(data))
    doubt = "taken as temperatures by its range of values; if it is luminescence, pass --modality"
    return replace(picture, warnings=(*picture.warnings, doubt))


def _looks_like_temperatures(values: Array) -> bool:
    if not _within(_as_celsius(values), LIKELY_C) or not np.nan_to_num(values % 1).any():
        return False
    low, high = np.nanpercentile(values, [2, 98])
    return bool(high < MAX_LIKELY_RATIO * low)


def _within(values: Array, limits: tuple[float, float]) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and ((known >= limits[0]) & (known <= limits[1])).mean() > 0.98)


def _as_celsius(values: Array) -> Array:
    return values - ZERO_C if (values > POSSIBLE_C[1]).mean() > 0.5 else values


def _temperatures(values: Array, name: str, meta: dict) -> Picture:
    celsius = _as_celsius(values).astype(np.float32)
    missing = ~np.isfinite(celsius) | (celsius <= -ZERO_C)  # exports mark them as NaN or -9999
    if not _within(celsius[~missing], POSSIBLE_C):
        cause = "its numbers are not temperatures in °C or kelvin; for counts, give the right --temp-scale"
        raise PlmlError(cause, name)
    warnings: tuple[str, ...] = ()
    if missing.any():
        celsius[missing] = np.median(celsius[~missing])
        warnings = (f"{missing.sum()} pixels have no temperature and were given the image's median",)
    return Picture(celsius, "ir", radiometric=True, meta=meta, warnings=warnings)
