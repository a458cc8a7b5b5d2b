"""Everything that decides a result, apart from the image itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from plml.diagnose.rules import Rules
from plml.errors import PlmlError
from plml.extract.recipe import Recipe
from plml.io.corners import EVERY_IMAGE
from plml.io.thermal import Radiometry
from plml.records import Kind, Modality

Corners = tuple[float, ...]  # x0, y0, ... x3, y3


@dataclass(frozen=True)
class DaylightOptions(Recipe):
    """How stacks are read and extracted, and what else is known of the recording."""

    off_band: Path | None = None
    dark_frame: Path | None = None
    current_log: Path | None = None
    frame_rate: float | None = None
    frame_size: tuple[int, int] | None = None  # width and height of a raw stack
    raw_type: str = "uint16"
    rear: bool = False
    low_current: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.method == "filters") != bool(self.off_band):
            raise PlmlError("--method filters and --off-band go together")
        if self.frame_size and min(self.frame_size) < 1:
            raise PlmlError("--frame-size must be at least 1x1")
        try:
            known = np.dtype(self.raw_type).kind in "uif"
        except (TypeError, ValueError, SyntaxError):
            known = False
        if not known:
            raise PlmlError(f"--raw-type {self.raw_type}: give a type such as uint8, uint16, >u2 or float32")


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
