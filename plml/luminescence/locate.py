"""A luminescence picture, corrected for its camera, and the modules in it."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from plml.classify.locator import load_locator
from plml.daylight.source import linearise, seen_from_front
from plml.geometry.correct import correct_frame
from plml.geometry.find import find_grids, reading_order
from plml.geometry.lens import read_calibration
from plml.io.pictures import read_pixels
from plml.model_choice import locator_folder
from plml.records import Array, Grid, Picture, Source
from plml.settings import Settings, given_corners


def corrected(picture: Picture, settings: Settings) -> Picture:
    """The picture to cut tiles from: proportional to brightness, and with its modality set."""
    if picture.modality is None and (settings.dark or settings.flat):  # a stack has its own dark frame
        dark, flat = (
            _frame(path, path.stat().st_mtime_ns) if path else None for path in (settings.dark, settings.flat)
        )
        picture = replace(picture, pixels=correct_frame(picture.pixels, dark, flat))
    modality = picture.modality or ("el" if settings.modality == "auto" else settings.modality)
    picture = replace(picture, modality=modality)
    return linearise(picture) if modality in ("dpl", "pcc") else picture


def locate(picture: Picture, name: str, settings: Settings) -> tuple[Picture, list[Grid]]:
    """The corrected picture, and its modules in reading order."""
    picture = corrected(picture, settings)
    lens = read_calibration(settings.lens) if settings.lens else None
    locator = load_locator(locator_folder(settings), settings.threads)
    outlines = [np.reshape(corners, (4, 2)) for corners in given_corners(settings, name)]
    grids = reading_order(
        grid
        for corners in outlines or (None,)
        for grid in find_grids(picture.pixels, locator, settings.kind, settings.grid, corners, lens)
    )
    return picture, [seen_from_front(grid) for grid in grids] if settings.daylight.rear else grids


@lru_cache(maxsize=2)
def _frame(path: Path, _changed_ns: int) -> Array:
    return read_pixels(Source.at(path))
