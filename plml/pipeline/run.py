"""One source in, one result out: read it, and hand it to the pipeline of its modality."""

from dataclasses import replace

from plml.errors import PlmlError
from plml.io.pictures import read_picture
from plml.io.sources import read_bytes
from plml.io.thermal import read_thermal
from plml.pipeline.daylight import extract_source
from plml.pipeline.luminescence import inspect_picture
from plml.pipeline.settings import Settings
from plml.pipeline.thermal import (
    inspect_heating_series,
    inspect_thermal,
    is_heating_series,
)
from plml.pipeline.two_currents import compare_currents, low_current_source
from plml.records import Chart, ImageResult, Picture, Source, Value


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
