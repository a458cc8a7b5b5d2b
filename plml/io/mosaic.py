"""A georeferenced orthomosaic (GeoTIFF) of any size, window by window."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from plml.errors import PlmlError, require
from plml.io.limits import check_pixels
from plml.records import Array

SUFFIXES = (".tif", ".tiff", ".gtif", ".gtiff")
MARGIN_M = 2.5  # round a window's own part: a module on its border is whole, and has neighbours
WINDOW_PX = 1024  # or more, where the margins would take over half of its side
MAX_MARGIN_PX = 1500
BORDER_M = 0.1  # a module whose centre is this near to the border is in both windows, never in neither
CACHE_MB = 64
METRES_A_DEGREE = 111_200
_GEO_KEYS = 34735
_NO_DATA = (42113, "s", 0, "nan", False)  # the tag that marks a float TIFF as a mosaic's temperatures

Window = tuple[int, int, int, int]  # left, top, width and height in pixels


@dataclass(frozen=True, eq=False)
class MosaicWindow:
    """One window, read."""

    tiff: bytes | None  # its pixels as a file of their own; None if it has no data
    georeference: tuple[float, ...]  # as in `Pose`
    own: tuple[float, float, float, float]  # left, top, right and bottom of the part that it answers for
    known: Array  # where it has data


def is_geotiff(path: Path) -> bool:
    """Whether a file is a TIFF with a coordinate system. That needs no rasterio."""
    if path.suffix.lower() not in SUFFIXES or not path.is_file():
        return False
    try:
        with tifffile.TiffFile(path) as file:
            return _GEO_KEYS in file.pages.first.tags
    except Exception:  # the picture reader names what is wrong with it
        return False


def windows_of(path: Path, name: str) -> list[Window]:
    """Overlapping windows that cover the mosaic, row by row."""
    with _opened(path, name) as mosaic:
        margin = _margin(_pixel_m(mosaic, name))
        spans = (_spans(side, margin) for side in (mosaic.height, mosaic.width))
        return [(left, top, width, height) for (top, height), (left, width) in product(*spans)]


def read_window(path: Path, name: str, window: Window | None = None) -> MosaicWindow:
    """Without a `window`, the whole mosaic."""
    with _opened(path, name) as mosaic:
        left, top, width, height = window or (0, 0, mosaic.width, mosaic.height)
        check_pixels(width, height, name)
        span = ((top, top + height), (left, left + width))
        colours = [each.name for each in mosaic.colorinterp]
        bands = [1, 2, 3] if colours[:3] == ["red", "green", "blue"] else [1]
        pixels, known = mosaic.read(bands, window=span), mosaic.read_masks(1, window=span) > 0
        if len(bands) > 1:
            known = mosaic.dataset_mask(window=span) > 0
        elif mosaic.count == 2 and (alpha := mosaic.read(2, window=span) > 0).any():
            known &= alpha  # GDAL takes no float band for alpha
        if colours[0] == "palette":
            table = mosaic.colormap(1)
            pixels = np.array([table[i][:3] for i in range(len(table))], np.uint8).T[:, pixels[0]]
        elif (mosaic.scales[0], mosaic.offsets[0]) != (1, 0):
            pixels = pixels * np.float32(mosaic.scales[0]) + np.float32(mosaic.offsets[0])
        corners = _degrees(mosaic, [(left, top), (left + width, top), (left, top + height)], name)
        pixel_m = _pixel_m(mosaic, name)
        inset = _margin(pixel_m) - BORDER_M / pixel_m
        own = (
            inset if left else -math.inf,
            inset if top else -math.inf,
            width - inset if left + width < mosaic.width else math.inf,
            height - inset if top + height < mosaic.height else math.inf,
        )
    if pixels.dtype.kind == "f":
        known &= np.abs(pixels[0]) < 999  # how mapping programs mark what was not seen, with or without a tag
    return MosaicWindow(_as_tiff(pixels, known), tuple(corners.ravel().tolist()), own, known)


def _as_tiff(pixels: Array, known: Array) -> bytes | None:
    """What has no data gets the value of a pixel of middling brightness."""
    values = pixels[:, known]
    if not values.size or not np.ptp(values, axis=1).any():
        return None
    sample = values[:, :: values.shape[1] // 10_000 + 1]
    usual = sample[:, np.argsort(sample.sum(axis=0))[sample.shape[1] // 2]]
    filled = np.where(known[..., None], np.moveaxis(pixels, 0, -1), usual)
    file = io.BytesIO()
    if len(pixels) > 1:
        tifffile.imwrite(file, filled, photometric="rgb")
    else:
        tifffile.imwrite(file, filled[..., 0], extratags=[_NO_DATA] * (pixels.dtype.kind == "f"))
    return file.getvalue()


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
    rasterio = require("rasterio", "formats", "an orthomosaic")
    try:
        with (
            rasterio.Env(GDAL_CACHEMAX=CACHE_MB, PROJ_NETWORK="OFF"),
            rasterio.open(path, driver="GTiff") as file,
        ):
            yield file
    except rasterio.errors.RasterioError as error:
        cause = error.__cause__ or error
        raise PlmlError(
            f"the mosaic is damaged or cut off ({cause}); copy or export it again", name
        ) from None


def is_on_earth(path: Path, name: str) -> bool:
    """Whether its coordinate system can be turned into WGS 84; a local one cannot."""
    with _opened(path, name) as mosaic:
        crs = mosaic.crs
        return bool(crs and (crs.is_projected or crs.is_geographic) and not mosaic.transform.is_identity)


def _degrees(mosaic: Any, points: list[tuple[int, int]], name: str) -> Array:
    """Latitude and longitude of corners of pixels."""
    from rasterio.warp import transform

    a, b, c, d, e, f = mosaic.transform[:6]
    x, y = np.array(points, float).T
    try:
        degrees = np.array(transform(mosaic.crs, "EPSG:4326", a * x + b * y + c, d * x + e * y + f)).T[
            :, ::-1
        ]
    except Exception:  # PROJ's errors have no public class
        degrees = np.full((1, 2), np.nan)
    if not (np.abs(degrees) <= (90, 360)).all():
        raise PlmlError("its coordinates are not on the earth; export it in UTM or WGS 84", name)
    return degrees


def _pixel_m(mosaic: Any, name: str) -> float:
    """The shorter side of a pixel on the ground."""
    origin, *others = _degrees(mosaic, [(0, 0), (100, 0), (0, 100)], name)
    steps = (others - origin) * METRES_A_DEGREE * (1, np.cos(np.radians(origin[0]))) / 100
    return max(float(np.linalg.norm(steps, axis=1).min()), 1e-6)


def _margin(pixel_m: float) -> int:
    return min(math.ceil(MARGIN_M / pixel_m), MAX_MARGIN_PX)


def _spans(side: int, margin: int) -> list[tuple[int, int]]:
    """The start and length of each window along one side. Their own parts are equal and do not overlap."""
    window = max(WINDOW_PX, 4 * margin)
    count = max(math.ceil((side - 2 * margin) / (window - 2 * margin)), 1)
    borders = np.linspace(margin, side - margin, count + 1).round().astype(int).tolist()
    return [(borders[i] - margin, borders[i + 1] - borders[i] + 2 * margin) for i in range(count)]
