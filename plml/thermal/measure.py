"""A thermal image, or a heating series, to what is measured of each module."""

import re
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from plml.classify.locator import load_locator
from plml.errors import PlmlError
from plml.io.sources import read_bytes
from plml.io.thermal import MATRIX_SUFFIXES, has_sensor_size, read_thermal
from plml.model_choice import thermal_locator_folder
from plml.records import ImageMeasurement, Picture, Source
from plml.settings import Settings, ThermalOptions
from plml.thermal.find import MANY, first_look
from plml.thermal.heating import measure_heating
from plml.thermal.modules import ThermalMeasurement, classify_crop, locate_thermal, measure_modules
from plml.thermal.quads import widen
from plml.thermal.rules import expected_delta_t, irradiance_warning

MAX_EXPORT_PIXELS = 1280 * 1024
MIN_SURE_SCORE = 0.85  # the locator also marks cells of luminescence that look oblong, but less surely
# The darker ground as a share of the modules' grey, between several tables and round one. Luminescence is
# one block of cells, or has black between its modules.
MIN_GROUND_BETWEEN, MIN_GROUND_ROUND = 0.12, 0.35
MAX_LONE_COVER = 0.45

_TIMED_NAME = re.compile(r"(.*?)(\d+(?:[.,]\d+)?)[ _]?(ms|s|sec|min)", re.IGNORECASE)
_SECONDS = {"ms": 0.001, "s": 1.0, "sec": 1.0, "min": 60.0}
_NOTES = (".md", ".json", ".log", ".pdf", ".db", ".ini", ".txt", "")  # may lie beside the frames


def measure_thermal(picture: Picture, name: str, settings: Settings) -> ImageMeasurement:
    """Find and measure the modules of one thermal image."""
    options = settings.thermal
    if options.unheated is not None:
        frames = (_read_frame(options.unheated, options, picture), _check_frame(picture, name, picture))
        return _image(measure_heating(frames.__getitem__, None, name, settings), picture, name)
    grids = locate_thermal(picture.pixels, name, settings)
    if settings.kind == "module" and not (picture.radiometric or options.injected_current):
        modules = [classify_crop(picture, grid, settings) for grid in grids]
    else:
        modules = measure_modules(picture, grids, settings)
    if options.irradiance is not None and not options.injected_current:
        expected_k = expected_delta_t(options.irradiance, options.noct_c, options.efficiency)
        modules = [
            replace(module, expected_delta_t_k=expected_k, irradiance=options.irradiance)
            for module in modules
        ]
        if warning := irradiance_warning(options.irradiance):
            picture = replace(picture, warnings=(*picture.warnings, warning))
    return _image(modules, picture, name)


def shows_thermal_tables(picture: Picture, settings: Settings) -> bool:
    """Whether an 8-bit picture that could be luminescence is a thermal view of rows of modules."""
    pixels = picture.pixels
    if pixels.dtype != np.uint8 or pixels.size > MAX_EXPORT_PIXELS:
        return False
    locator = load_locator(thermal_locator_folder(settings), settings.threads)
    found = first_look(pixels.astype(np.float32), locator)
    if (
        len(found) < (MANY if has_sensor_size(pixels) else 2 * MANY)
        or np.median(found.scores) < MIN_SURE_SCORE
    ):
        return False
    covered = np.zeros_like(pixels)
    for corners in np.rint(widen(found.corners, 3)).astype(np.int32):
        cv2.fillConvexPoly(covered, corners, 1)
    if covered.all():
        return False
    areas = cv2.connectedComponentsWithStats(covered)[2][1:, cv2.CC_STAT_AREA]
    ground = np.percentile(pixels[covered == 0], 30) / max(np.median(pixels[covered > 0]), 1)
    if areas.max() < 0.8 * areas.sum():
        return bool(ground > MIN_GROUND_BETWEEN)
    return bool(ground > MIN_GROUND_ROUND and covered.mean() < MAX_LONE_COVER)


def is_heating_series(path: Path) -> bool:
    """Whether a folder holds the frames of one heating run, named by their time: 0s.txt, 10s.txt, ..."""
    frames = _timed_frames(path)
    if not frames or frames[0][1].suffix.lower() in MATRIX_SUFFIXES:
        return bool(frames)
    try:  # luminescence pictures are named by their exposure in the same way
        _read_frame(frames[0][1], ThermalOptions(), forced=False)
    except PlmlError:
        return False
    return True


def measure_heating_series(source: Source, settings: Settings) -> ImageMeasurement:
    """Time-resolved thermography of the module in a folder of frames."""
    times_s, paths = zip(*_timed_frames(source.path), strict=True)
    try:
        first = _read_frame(paths[0], settings.thermal)
        modules = measure_heating(
            lambda index: _read_frame(paths[index], settings.thermal, first), times_s, source.name, settings
        )
    except PlmlError as error:
        if error.file is None or Path(error.file) not in paths:
            raise
        raise PlmlError(f"frame {Path(error.file).name}: {error.cause}", source.name) from error
    return _image(modules, first, source.name)


def _image(modules: list[ThermalMeasurement], picture: Picture, name: str) -> ImageMeasurement:
    warned = (replace(m, warnings=(*picture.warnings, *m.grid.warnings, *m.warnings)) for m in modules)
    return ImageMeasurement(name, picture.pixels.shape, tuple(warned), dict(picture.meta))


def _timed_frames(folder: Path) -> list[tuple[float, Path]]:
    """A folder's frames by their time in seconds; empty if it holds anything but one such run and notes."""
    frames, runs = {}, set()
    for path in folder.glob("[!.]*"):
        if match := _TIMED_NAME.fullmatch(path.stem):
            frames[float(match[2].replace(",", ".")) * _SECONDS[match[3].lower()]] = path
            runs.add((match[1], path.suffix.lower()))
        elif path.is_dir() or path.suffix.lower() not in _NOTES:
            return []
    return sorted(frames.items()) if len(frames) > 1 and len(runs) == 1 else []


def _read_frame(
    path: Path, options: ThermalOptions, like: Picture | None = None, forced: bool = True
) -> Picture:
    name = str(path)
    return _check_frame(read_thermal(read_bytes(Source.at(path)), name, options, forced), name, like)


def _check_frame(picture: Picture | None, name: str, like: Picture | None) -> Picture:
    if picture is None or not picture.radiometric:
        raise PlmlError("a rise needs temperatures, not a picture; export them from the camera", name)
    if like is not None and picture.pixels.shape != like.pixels.shape:
        sizes = [f"{frame.pixels.shape[1]}×{frame.pixels.shape[0]}" for frame in (picture, like)]
        raise PlmlError(f"{sizes[0]} pixels where the other frame has {sizes[1]}; export them alike", name)
    return picture
