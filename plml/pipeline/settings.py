"""Everything that decides a result, apart from the image itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from plml.diagnose.rules import Rules
from plml.pipeline.daylight import DaylightOptions
from plml.pipeline.thermal import ThermalOptions
from plml.records import Kind, Modality

Corners = tuple[float, ...]  # x0, y0, ... x3, y3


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
