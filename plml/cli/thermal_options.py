"""The flags of `plml inspect` for thermal images. Each is named after its field of ThermalOptions."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(flag: str, text: str, **limits: Any) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="Thermal images", **limits)


Emissivity = Annotated[
    float | None,
    _option(
        "--emissivity", "For FLIR files: glass 0.85, back sheet 0.95. Default: the file's.", min=0.1, max=1
    ),
]
ReflectedC = Annotated[
    float | None,
    _option("--reflected-temp", "For FLIR files, in °C. Default: the file's.", min=-100, max=200),
]
KelvinPerCount = Annotated[
    float | None,
    _option("--temp-scale", "Kelvin per count of an integer TIFF, such as 0.04 or 0.01.", min=1e-6),
]
OffsetC = Annotated[float, _option("--temp-offset", "The °C that count 0 stands for, with --temp-scale.")]
Irradiance = Annotated[
    float | None, _option("--irradiance", "Sunlight on the modules, in W/m².", min=0, max=2000)
]
NoctC = Annotated[float, _option("--noct", "Nominal operating cell temperature, in °C.", min=20, max=100)]
Efficiency = Annotated[float, _option("--efficiency", "Module efficiency, from 0 to 1.", min=0, max=1)]
InjectedCurrent = Annotated[
    bool, _option("--injected-current", "The module was heated by forward current, not by sunlight.")
]
Unheated = Annotated[
    Path | None,
    _option(
        "--unheated", "The same view before heating: synchronized thermography.", exists=True, dir_okay=False
    ),
]
