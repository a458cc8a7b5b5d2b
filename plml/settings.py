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

Effort = Literal["fast", "balanced", "best"]
Corners = tuple[float, ...]  # x0, y0, ... x3, y3


@dataclass(frozen=True)
class ThermalOptions(Radiometry):
    """How temperatures are read, and the conditions they were taken in. See docs/thermal.md.

    Attributes:
        emissivity: From 0 to 1, in place of that in a FLIR file.
        reflected_c: The reflected temperature in °C, likewise.
        kelvin_per_count: Of an integer TIFF: °C = count × kelvin_per_count + offset_c.
        offset_c: See `kelvin_per_count`.
        irradiance: In W/m². It gives `expected_delta_t_k`, and a warning under 600.
        noct_c: The modules' nominal operating cell temperature in °C.
        efficiency: The modules', from 0 to 1.
        injected_current: Whether the module is heated by forward current in the dark, not by sunlight.
        unheated: The same view before heating, for synchronized thermography.
    """

    irradiance: float | None = None
    noct_c: float = 45.0
    efficiency: float = 0.2
    injected_current: bool = False
    unheated: Path | None = None


@dataclass(frozen=True)
class Settings:
    """How to inspect. The defaults find everything from the image. Pass the fields by keyword.

    Attributes:
        modality: "el", "dpl", "pcc" or "ir"; with "auto" the file tells, and a plain picture is EL.
        kind: What the image shows: a "scene" to search, exactly one "module", or one "cell".
        grid: Rows and columns of each module, if they are not to be counted.
        model: A model folder, or a shipped model's name.
        thresholds: By class, the probability from which it is reported, in place of the model's own.
        rules: The limits that turn findings into actions.
        corners: By image name, each module's x0, y0, ... x3, y3. Those under "" hold for every other image.
        lens: An OpenCV calibration file.
        dark: A dark frame, which is subtracted.
        flat: A flat field, by which the image is divided.
        daylight: How stacks are read and extracted.
        thermal: How temperatures are read.
        threads: For the model; 0 uses every core. Results do not depend on it.
        effort: "fast" uses the small cell model, "best" the strong one, and "balanced" the strong one for
            the cells that the small one does not clear.
        locator: The folder of a locator of your own.

    Raises:
        PlmlError: If `modality`, `kind` or `effort` is none of its choices.
    """

    modality: Modality | Literal["auto"] = "auto"
    kind: Kind = "scene"
    grid: tuple[int, int] | None = None
    model: str | None = None
    thresholds: Mapping[str, float] = field(default_factory=dict)
    rules: Rules = field(default_factory=Rules)
    corners: Mapping[str, tuple[Corners, ...]] = field(default_factory=dict)
    lens: Path | None = None
    dark: Path | None = None
    flat: Path | None = None
    daylight: DaylightOptions = field(default_factory=DaylightOptions)
    thermal: ThermalOptions = field(default_factory=ThermalOptions)
    threads: int = 0
    effort: Effort = "balanced"
    locator: str | None = None

    def __post_init__(self) -> None:
        known = {
            "modality": ("auto", *get_args(Modality)),
            "kind": get_args(Kind),
            "effort": get_args(Effort),
        }
        for name, choices in known.items():
            if getattr(self, name) not in choices:
                raise PlmlError(f"{name} is {getattr(self, name)!r}; choose from {', '.join(choices)}")


def given_corners(settings: Settings, image: str) -> tuple[Corners, ...]:
    """The corners of each module that the user marked in an image; empty if they are to be found."""
    return settings.corners.get(image) or settings.corners.get(EVERY_IMAGE, ())
