"""Everything that decides a result, apart from the image itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

from plml.daylight.options import DaylightOptions
from plml.errors import PlmlError
from plml.io.corners import EVERY_IMAGE
from plml.io.thermal import Radiometry
from plml.records import Kind, Modality
from plml.rules import Rules

Corners = tuple[float, ...]  # x0, y0, ... x3, y3


@dataclass(frozen=True)
class ThermalOptions(Radiometry):
    """How temperatures are read, and the conditions they were taken in."""

    irradiance: float | None = None  # W/m²
    noct_c: float = 45.0
    efficiency: float = 0.2
    injected_current: bool = False  # heated by forward current in the dark, not by sunlight
    unheated: Path | None = None  # the reference image of synchronized thermography


@dataclass(frozen=True)
class Settings:
    """How to inspect. The defaults find everything from the image."""

    modality: Modality | Literal["auto"] = "auto"
    kind: Kind = "scene"
    grid: tuple[int, int] | None = None  # rows, columns
    model: str | None = None  # a model folder or a shipped model's name
    thresholds: Mapping[str, float] = field(default_factory=dict)  # in place of the model's own
    rules: Rules = field(default_factory=Rules)
    # The corners of each module by image name; those under "" hold for every other image.
    corners: Mapping[str, tuple[Corners, ...]] = field(default_factory=dict)
    lens: Path | None = None  # an OpenCV calibration file
    dark: Path | None = None
    flat: Path | None = None
    daylight: DaylightOptions = field(default_factory=DaylightOptions)
    thermal: ThermalOptions = field(default_factory=ThermalOptions)
    threads: int = 0  # for the model; 0 uses every core. Results do not depend on it.

    def __post_init__(self) -> None:
        for name, choices in (("modality", ("auto", *get_args(Modality))), ("kind", get_args(Kind))):
            if getattr(self, name) not in choices:
                raise PlmlError(f"{name} is {getattr(self, name)!r}; choose from {', '.join(choices)}")


def given_corners(settings: Settings, image: str) -> tuple[Corners, ...]:
    """The corners of each module that the user marked in an image; empty if they are to be found."""
    return settings.corners.get(image) or settings.corners.get(EVERY_IMAGE, ())
