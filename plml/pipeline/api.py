"""The pipeline for a notebook: a path or an array in, a result out."""

from os import PathLike
from pathlib import Path

import numpy as np

from plml.errors import PlmlError
from plml.pipeline.luminescence import inspect_picture
from plml.pipeline.run import inspect_source, read_source
from plml.pipeline.settings import Settings
from plml.pipeline.thermal import inspect_thermal
from plml.records import Array, ImageResult, Picture, Source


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
