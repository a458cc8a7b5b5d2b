"""One source in, one result out: read it, and hand it to the pipeline of its modality."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from plml.daylight.source import extract_source
from plml.errors import PlmlError
from plml.io.pictures import read_picture
from plml.io.sources import read_bytes
from plml.io.thermal import read_thermal
from plml.luminescence.measure import inspect_picture
from plml.luminescence.rules import decide as decide_cells
from plml.luminescence.two_currents import compare_currents, low_current_source
from plml.records import Array, Chart, ImageResult, ModuleResult, Picture, Source, Value
from plml.rules import Rules
from plml.settings import Settings
from plml.thermal.measure import (
    inspect_heating_series,
    inspect_thermal,
    is_heating_series,
)
from plml.thermal.rules import decide_thermal


def read(path: str | PathLike[str], settings: Settings | None = None) -> Picture:
    """A file as one channel in its own bit depth, or in °C; a daylight stack is extracted first."""
    return read_source(Source(Path(path).name, Path(path)), settings or Settings())


def inspect(image: str | PathLike[str] | Picture | Array, settings: Settings | None = None) -> ImageResult:
    """Find, measure and judge the modules of a file, a `Picture` or a 2-D array. Writes nothing."""
    settings = settings or Settings()
    if isinstance(image, str | PathLike):
        return inspect_source(Source(Path(image).name, Path(image)), settings)
    picture = image if isinstance(image, Picture) else Picture(np.asarray(image))
    if picture.pixels.ndim != 2 or not np.isfinite(picture.pixels).all():
        raise PlmlError("an image must be a 2-D array of finite numbers")
    is_thermal = "ir" in (picture.modality, settings.modality) or picture.radiometric
    return (inspect_thermal if is_thermal else inspect_picture)(picture, "image", settings)


def decide(module: ModuleResult, thresholds: Mapping[str, float], rules: Rules) -> ModuleResult:
    """A stored module's flags and action under these thresholds and rules."""
    if module.modality == "ir":
        return decide_thermal(module, thresholds, rules.thermal)
    return decide_cells(module, thresholds, rules)


def inspect_source(source: Source, settings: Settings) -> ImageResult:
    """Inspect one file, archive member or folder of frames."""
    try:
        return _inspect(source, settings)
    except PlmlError as error:
        if error.file is None:
            raise PlmlError(error.cause, source.name) from error
        raise


def read_source(source: Source, settings: Settings) -> Picture:
    """The picture of a source; a stack is extracted first."""
    return _read(source, settings)[0]


def _inspect(source: Source, settings: Settings) -> ImageResult:
    if source.member is None and is_heating_series(source.path):
        return inspect_heating_series(source, settings)
    picture, values, charts = _read(source, settings)
    if picture.modality == "ir":
        return inspect_thermal(picture, source.name, settings)
    result = inspect_picture(picture, source.name, settings)
    if settings.daylight.low_current:
        low = read_source(low_current_source(source, settings.daylight.low_current), settings)
        result = compare_currents(result, picture, low)
    return replace(result, values={**result.values, **values}, charts=(*result.charts, *charts))


def _read(source: Source, settings: Settings) -> tuple[Picture, dict[str, Value], tuple[Chart, ...]]:
    if settings.modality != "ir" and (extracted := extract_source(source, settings.daylight)):
        return extracted
    data = read_bytes(source)
    if settings.modality in ("auto", "ir"):
        # An even cell can have the values of a warm scene, and no thermal image is one cell.
        forced, guess = settings.modality == "ir", settings.kind != "cell"
        thermal = read_thermal(data, source.name, settings.thermal, forced, guess)
        if thermal is not None:
            return replace(thermal, modality="ir"), {}, ()
    return read_picture(data, source.name), {}, ()
