"""A thermal image to its modules, their temperature differences and classes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from plml.errors import PlmlError
from plml.records import ImageResult, Picture, Source


@dataclass(frozen=True)
class ThermalOptions:
    """How temperatures are read, and the conditions they were taken in."""

    emissivity: float | None = None  # None: as stored in the FLIR file
    reflected_c: float | None = None
    kelvin_per_count: float | None = None  # of an integer TIFF: °C = count × kelvin_per_count + offset_c
    offset_c: float = -273.15
    irradiance: float | None = None  # W/m²
    noct_c: float = 45.0
    efficiency: float = 0.2
    injected_current: bool = False  # heated by forward current in the dark, not by sunlight
    unheated: Path | None = None  # the reference image of synchronized thermography


def read_thermal_source(source: Source, data: bytes, options: ThermalOptions, forced: bool) -> Picture | None:
    """The temperatures or thermal picture in `data`; None unless the file says it is thermal or `forced`."""
    return None


def inspect_thermal(picture: Picture, name: str, settings: Any) -> ImageResult:
    """Find, measure and classify the modules of one thermal image."""
    raise PlmlError("thermal images are not read yet", name)


def is_heating_series(path: Path) -> bool:
    """Whether a folder holds the frames of one heating run, named by their time: 0s.txt, 10s.txt, ..."""
    return False


def inspect_heating_series(source: Source, settings: Any) -> ImageResult:
    """Time-resolved thermography of the module in a folder of frames."""
    raise PlmlError("thermal images are not read yet", source.name)
