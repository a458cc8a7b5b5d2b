"""One source in, one measurement out: read it, and hand it to the package of its modality."""

import logging
import zlib
from dataclasses import replace
from importlib.util import find_spec
from os import PathLike
from pathlib import Path

import numpy as np

from plml.assess import Criteria, assess
from plml.daylight.source import extract_source
from plml.errors import PlmlError
from plml.io import mosaic
from plml.io.cameras import read_camera, read_pose
from plml.io.flight_video import is_named_thermal, read_frame
from plml.io.parts import part_of
from plml.io.pictures import as_luminescence, decode
from plml.io.sources import read_bytes
from plml.io.thermal import as_thermal, has_sensor_size, in_doubt, read_by_colours, read_thermal
from plml.luminescence.locate import corrected, locate
from plml.luminescence.measure import measure_module
from plml.luminescence.two_currents import compare_currents, low_current_source
from plml.model_choice import thresholds_for
from plml.records import Array, ImageMeasurement, ImageResult, Picture, Pose, Source
from plml.schema import THERMAL
from plml.settings import Settings
from plml.thermal.measure import (
    is_heating_series,
    measure_heating_series,
    measure_thermal,
    shows_thermal_tables,
)

_MAY_BE_THERMAL = "taken as EL, but it has a thermal camera's size; if it is thermal, pass --modality ir"
_NO_RASTERIO = (
    "A GeoTIFF is read whole and without its coordinates, since rasterio is missing; "
    'in the plml checkout, run: pip install ".[formats]"'
)
_NO_MODULE = "no module found"

_log = logging.getLogger(__name__)


class NotMeasuredError(PlmlError):
    """The picture was read, but gave no result."""

    frame: Picture | None = None


def read(path: str | PathLike[str], settings: Settings | None = None) -> Picture:
    """Read any file that plml knows as one picture. A daylight stack is extracted first.

    Args:
        path: A picture, a file of temperatures, a stack, or a folder of numbered frames.
        settings: Its `modality`, `daylight` and `thermal` say how to read. The file tells by default.

    Returns:
        One channel in the file's own bit depth, or in °C. Inspecting it gives what inspecting `path` does.

    Raises:
        PlmlError: If the file cannot be read, or a stack shows no luminescence.
    """
    return read_source(Source(Path(path).name, Path(path)), settings or Settings())


def inspect(image: str | PathLike[str] | Picture | Array, settings: Settings | None = None) -> ImageResult:
    """Find, measure and judge the modules of one image. Nothing is written.

    Args:
        image: A path as for `read`, or that of a heating series; a `Picture`; or a 2-D array of any bit
            depth, which is taken as EL unless `settings.modality` says otherwise.
        settings: How to inspect. The defaults find everything from the image.

    Returns:
        The modules in reading order, with the columns of docs/results.md.

    Raises:
        PlmlError: If the image cannot be read or shows no module, or a setting is wrong.
    """
    settings = settings or Settings()
    criteria = Criteria(thresholds_for(settings), settings.rules)
    if isinstance(image, str | PathLike):
        return assess(measure_source(Source(Path(image).name, Path(image)), settings), criteria)
    picture = image if isinstance(image, Picture) else Picture(np.asarray(image))
    if picture.pixels.ndim != 2 or not np.isfinite(picture.pixels).all():
        raise PlmlError("an image must be a 2-D array of finite numbers")
    return assess(measure_picture(picture, "image", settings), criteria)


def measure_source(source: Source, settings: Settings) -> ImageMeasurement:
    """Measure one file, archive member or folder of frames."""
    try:
        if source.member is None and is_heating_series(source.path):
            return measure_heating_series(source, settings)
        if window := _window_of(source, settings):
            return _measure_window(window, source, settings)
        picture = read_source(source, settings)
    except PlmlError as error:
        if error.file is None:
            raise PlmlError(error.cause, source.name) from error
        raise
    return _measure_read(picture, source, settings)


def _measure_read(picture: Picture, source: Source, settings: Settings) -> ImageMeasurement:
    try:
        image = measure_picture(picture, source.name, settings)
    except PlmlError as error:
        if error.cause.startswith(_NO_MODULE) and (part_of(source, "frame") or part_of(source, "xywh")):
            return ImageMeasurement(source.name, picture.pixels.shape, ())  # as most of a field is
        refusal = NotMeasuredError(error.cause, error.file or source.name)
        refusal.frame = picture
        raise refusal from error.__cause__
    checksum = zlib.crc32(np.ascontiguousarray(picture.pixels).data)
    return replace(image, origin=f"{checksum:08x}", frame=picture)


def _window_of(source: Source, settings: Settings) -> mosaic.MosaicWindow | None:
    """A window of an orthomosaic, or the whole of a small one. None for any other source."""
    if len(part := part_of(source, "xywh")) == 4:
        left, top, width, height = part
        return mosaic.read_window(source.path, source.name, (left, top, width, height))
    if source.member or settings.kind != "scene" or not mosaic.is_geotiff(source.path):
        return None
    if not find_spec("rasterio"):
        _log.warning(_NO_RASTERIO)
        return None
    return (
        mosaic.read_window(source.path, source.name) if mosaic.is_on_earth(source.path, source.name) else None
    )


def _window_picture(window: mosaic.MosaicWindow, source: Source, settings: Settings) -> Picture:
    if window.tiff is None:
        raise PlmlError("the mosaic has no data here; export it again", source.name)
    if settings.modality == "auto":  # a window with few modules could not tell by its look
        settings = replace(settings, modality="ir")
    picture = _read_picture(window.tiff, source.name, settings)
    return replace(picture, pose=Pose(georeference=window.georeference))


def _measure_window(window: mosaic.MosaicWindow, source: Source, settings: Settings) -> ImageMeasurement:
    """The modules whose centres lie in the window's own part."""
    if window.tiff is None and part_of(source, "xywh"):
        return ImageMeasurement(source.name, window.known.shape, ())
    image = _measure_read(_window_picture(window, source, settings), source, settings)
    left, top, right, bottom = window.own
    last = np.array(window.known.shape[::-1]) - 1

    def is_own(corners: Array) -> bool:
        x, y = np.rint(corners.mean(axis=0)).astype(int).clip(0, last)
        return bool(left <= x < right and top <= y < bottom and window.known[y, x])

    return replace(image, modules=tuple(module for module in image.modules if is_own(module.grid.corners)))


def read_source(source: Source, settings: Settings) -> Picture:
    """The picture of a source; a stack is extracted first."""
    if part := part_of(source, "frame"):
        data, meta, pose = read_frame(source.path, part[0], source.name)
        if settings.modality == "auto" and is_named_thermal(source.path):
            settings = replace(settings, modality="ir")
        return replace(_read_picture(data, source.name, settings), meta=meta, pose=pose)
    if part_of(source, "xywh") and (window := _window_of(source, settings)):
        return _window_picture(window, source, settings)
    if settings.modality != THERMAL and (extracted := extract_source(source, settings.daylight)):
        return extracted
    data = read_bytes(source)
    picture = _read_picture(data, source.name, settings)
    return (
        replace(picture, pose=read_pose(data, picture.pixels.shape)) if settings.kind == "scene" else picture
    )


def _read_picture(data: bytes, name: str, settings: Settings) -> Picture:
    forced = settings.modality == THERMAL
    # An even cell can have the values of a warm scene, and no thermal image is one cell.
    guess = settings.modality == "auto" and settings.kind != "cell"
    if forced or settings.modality == "auto":
        frame = settings.daylight.frames[0] if settings.daylight.frames else 0
        if thermal := read_thermal(data, name, settings.thermal, forced, guess, frame):
            return thermal
    pixels = decode(data, name)
    if guess and (thermal := read_by_colours(pixels, data, name)):
        return thermal
    picture = as_luminescence(pixels, data, name)
    if not guess or settings.kind != "scene" or read_camera(data, name).named:
        return picture
    if shows_thermal_tables(picture, settings):
        return in_doubt(as_thermal(pixels, data, name), "thermal by its look")
    if pixels.dtype == np.uint8 and has_sensor_size(pixels):
        return replace(picture, warnings=(*picture.warnings, _MAY_BE_THERMAL))
    return picture


def measure_picture(picture: Picture, name: str, settings: Settings) -> ImageMeasurement:
    """Find and measure the modules of a picture as it was read."""
    if picture.thermal or settings.modality == THERMAL:
        return measure_thermal(picture, name, settings)
    located, grids = locate(picture, name, settings)
    modules = [measure_module(located, grid, settings) for grid in grids]
    if settings.daylight.low_current:
        low = _read_low_current(low_current_source(name, settings.daylight.low_current), located, settings)
        modules = compare_currents(modules, located, low)
    return ImageMeasurement(name, located.pixels.shape, tuple(modules), picture.meta, picture.charts)


def may_be_stack(settings: Settings) -> bool:
    """Whether a folder of like pictures can be the frames of one recording. Crops never are."""
    return settings.kind != "cell" and settings.modality != THERMAL


def _read_low_current(source: Source, high: Picture, settings: Settings) -> Picture:
    """The partner of `high`, read as the same modality and corrected in the same way."""
    settings = replace(settings, modality=high.modality or "el")
    try:
        return corrected(read_source(source, settings), settings)
    except PlmlError as error:
        raise PlmlError(error.cause, error.file or source.name) from error
