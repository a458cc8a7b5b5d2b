"""Temperatures in °C from FLIR files, radiometric TIFFs and tables, and pictures from thermal cameras."""

import io
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np

from plml.errors import PlmlError
from plml.io import dji, flir, jpeg, tiff
from plml.io.cameras import Camera, read_camera
from plml.io.exif import read_meta
from plml.io.flir import ZERO_C
from plml.io.matrices import read_matrix
from plml.io.palette import find_palette
from plml.io.pictures import decode
from plml.io.thermal_pictures import VisibleError, is_photograph, thermal_levels
from plml.records import Array, Picture

MATRIX_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".xlsx")
MIN_MATRIX_SIDE = 16  # fewer columns of numbers than this are a log or a list, not an image
MAX_CAMERA_PIXELS = 2048 * 1536  # more than any thermal camera gives
MAX_TWIN_PIXELS = 1920 * 1200  # a larger picture is from the ordinary camera beside the thermal one
FLIR_KELVIN_PER_COUNT = 0.04  # of its cores' radiometric TIFFs, in the high gain that inspections use
POSSIBLE_C = (-90.0, 200.0)  # for most of a scene; above it, numbers are kelvin
LIKELY_C = (3.0, 130.0)  # for a float TIFF that nothing else marks
MAX_LIKELY_RATIO = 4.5  # of its warmest parts to its coolest; luminescence reaches down to near 0

_SENSORS = (
    (120, 160),
    (192, 256),
    (240, 320),
    (256, 320),
    (256, 336),
    (288, 384),
    (480, 640),
    (512, 640),
    (1024, 1280),
)
_PICTURES = (b"\x89PNG", b"BM", b"RIFF", b"GIF8")
_NO_DATA = -999.0  # and below, or the largest float: how mapping programs mark what was not seen
_HUGE = 1e15
_TIFF_UNIT = re.compile("celsius|kelvin", re.IGNORECASE)
_NUMBERS = re.compile(rb'(?:-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?[\t,; "]{1,12}){%d}' % (MIN_MATRIX_SIDE - 1), re.I)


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
    data: bytes, name: str, radiometry: Radiometry, forced: bool = False, guess: bool = True, frame: int = 0
) -> Picture | None:
    """A file's temperatures, or else its counts or its picture. None if it does not say that it is thermal.

    If `forced`, any picture is thermal that is no photograph. With `guess`, a float TIFF is by its range of
    values alone. `frame` chooses among those of a FLIR sequence, from 1.

    Raises:
        VisibleError: If it is an ordinary photograph.
    """
    is_jpeg = data.startswith(jpeg.SIGNATURE)
    if fff := flir.embedded(data) if is_jpeg else data.startswith(flir.SIGNATURE) and data:
        return _read_flir(fff, name, radiometry, read_meta(data), 0 if is_jpeg else frame)
    is_picture = is_jpeg or data.startswith((*_PICTURES, *tiff.SIGNATURES))
    if not is_picture and PurePosixPath(name).suffix.lower() in MATRIX_SUFFIXES:
        return _read_table(data, name, radiometry)
    if is_jpeg and (found := dji.read_counts(data)):
        counts, per_kelvin = found
        return Picture(counts, "ir", False, read_meta(data), (dji.NO_KELVIN,), (), per_kelvin)
    camera = read_camera(data, name)
    if data.startswith(tiff.SIGNATURES) and (
        picture := _read_tiff(data, name, radiometry, camera, forced or camera.has_thermal, guess)
    ):
        return picture
    width, height = (is_jpeg and jpeg.size(data)) or (0, 0)
    if not camera.thermal and (camera.visible or (camera.has_thermal and width * height > MAX_TWIN_PIXELS)):
        raise VisibleError(file=name)
    if not (forced or camera.has_thermal):
        return None
    pixels = decode(data, name)
    if not camera.thermal and is_photograph(pixels, may_be_luminescence=False):
        raise VisibleError(file=name)
    return as_thermal(pixels, data, name, camera.black_hot)


def read_by_colours(pixels: Array, data: bytes, name: str) -> Picture | None:
    """A decoded picture whose file says nothing, if it is in a scale that only thermal cameras use.

    Raises:
        VisibleError: If it is an ordinary photograph.
    """
    if is_photograph(pixels, may_be_luminescence=True):
        raise VisibleError(file=name)
    small = pixels.ndim == 3 and pixels[..., 0].size <= MAX_CAMERA_PIXELS
    palette = find_palette(pixels) if small else None
    if palette is None or not palette.thermal:
        return None
    return in_doubt(as_thermal(pixels, data, name), f"thermal by its colour scale, {palette.name}")


def as_thermal(pixels: Array, data: bytes, name: str, black_hot: bool = False) -> Picture:
    """The pixels that `decode` gave for `data` as a thermal picture, in which warmer is higher."""
    pixels = np.nan_to_num(pixels, posinf=0, neginf=0)
    warnings: tuple[str, ...] = ()
    if pixels.ndim == 3:
        pixels, warnings = thermal_levels(pixels, name, black_hot)
    elif pixels.dtype.kind in "iu" and pixels.itemsize > 1:
        warnings = ("counts without a scale give no kelvin; pass --temp-scale if they are temperatures",)
    elif black_hot and pixels.dtype == np.uint8:
        pixels = 255 - pixels
    return Picture(pixels, "ir", meta=read_meta(data), warnings=warnings)


def has_sensor_size(pixels: Array) -> bool:
    """Whether a picture has the size that thermal cameras give, as some for luminescence do too."""
    return tuple(sorted(pixels.shape[:2])) in _SENSORS


def in_doubt(picture: Picture, taken_as: str) -> Picture:
    """With the warning that its modality is a guess."""
    doubt = f"taken as {taken_as}; if it is luminescence, pass --modality el"
    return replace(picture, warnings=(*picture.warnings, doubt))


def _read_flir(fff: bytes, name: str, radiometry: Radiometry, meta: dict, frame: int) -> Picture:
    celsius, frames = flir.read_flir(fff, name, frame or 1, radiometry.emissivity, radiometry.reflected_c)
    picture = _temperatures(celsius, name, meta)
    if frames == 1 or frame:
        return picture
    note = f"the first of {frames} frames; choose another with --frames"
    return replace(picture, warnings=(*picture.warnings, note))


def _read_table(data: bytes, name: str, radiometry: Radiometry) -> Picture:
    values = read_matrix(data, name)
    if min(values.shape) < MIN_MATRIX_SIDE:
        rows, cols = values.shape
        raise PlmlError(f"{rows} rows of {cols} numbers are no thermal image; export one value a pixel", name)
    if radiometry.kelvin_per_count and not np.nan_to_num(values % 1).any():
        values = values * radiometry.kelvin_per_count + radiometry.offset_c
    return _temperatures(values, name, {})


def _read_tiff(
    data: bytes, name: str, radiometry: Radiometry, camera: Camera, forced: bool, guess: bool
) -> Picture | None:
    import tifffile

    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            page = file.pages.first
            no_data = page.tags.valueof("GDAL_NODATA")
            is_mosaic = page.samplesperpixel == 2 or no_data is not None
            if page.dtype is None or page.samplesperpixel > 2:
                return None
            if page.size > MAX_CAMERA_PIXELS and not (forced or is_mosaic):
                return None
            is_float, is_deep = page.dtype.kind == "f", page.dtype.itemsize > 1
            described = _TIFF_UNIT.search(page.description)
    except Exception:  # the picture reader names what is wrong with it
        return None
    scale = radiometry.kelvin_per_count or camera.kelvin_per_count
    if not is_float and not ((scale and (is_deep or forced)) or (camera.radiometric and is_deep)):
        return None
    values, meta = _band(data, name, no_data), read_meta(data)
    if not is_float:
        values = values * (scale or FLIR_KELVIN_PER_COUNT) + radiometry.offset_c
        if not (forced and scale) and not _within(values, POSSIBLE_C):
            return None
        picture = _temperatures(values, name, meta)
        note = f"read at FLIR's usual {FLIR_KELVIN_PER_COUNT} K a count; pass --temp-scale if it had another"
        return picture if scale else replace(picture, warnings=(*picture.warnings, note))
    if forced or described or is_mosaic:
        # Floats from 0 to 1, and counts, are a picture.
        known = _within(_as_celsius(values), POSSIBLE_C) and not _within(values, (0, 1))
        return _temperatures(values, name, meta) if known else None
    if not guess or not _looks_like_temperatures(values):
        return None
    return in_doubt(_temperatures(values, name, meta), "temperatures by its range of values")


def _band(data: bytes, name: str, no_data: object) -> Array:
    """A TIFF's one band as floats, with NaN where it is transparent or marked as having no data."""
    stored = np.atleast_3d(decode(data, name, keep_alpha=True))
    with np.errstate(over="ignore"):
        values = stored[..., 0].astype(np.float32)
        missing = (values <= _NO_DATA) | (values > _HUGE)
        with suppress(ValueError):
            missing |= values == np.float32(str(no_data))
    if stored.shape[2] == 2 and stored[..., 1].any():  # some writers leave alpha all zero
        missing |= stored[..., 1] == 0
    return np.where(missing, np.float32(np.nan), values)


def _looks_like_temperatures(values: Array) -> bool:
    if not _within(_as_celsius(values), LIKELY_C) or not np.nan_to_num(values % 1).any():
        return False
    low, high = np.nanpercentile(values, [2, 98])
    return bool(high < MAX_LIKELY_RATIO * low)


def _within(values: Array, limits: tuple[float, float]) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and ((known >= limits[0]) & (known <= limits[1])).mean() > 0.98)


def _as_celsius(values: Array) -> Array:
    return values - ZERO_C if (values > POSSIBLE_C[1]).sum() > np.isfinite(values).sum() / 2 else values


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
