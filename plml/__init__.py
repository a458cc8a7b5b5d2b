"""Find defects in photovoltaic modules from luminescence and thermal images.

The names exported here are the public API; see docs/api.md. Everything else is private.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plml.classify.inference import load_model
    from plml.errors import PlmlError
    from plml.geometry.outline import convex_hull, fit_corners, median_filter, threshold
    from plml.geometry.warp import cut_tiles, warp_quad
    from plml.luminescence.find import find_modules
    from plml.pipeline import inspect, read
    from plml.records import Grid, ImageResult, ModuleResult, Picture
    from plml.rules import Rules
    from plml.settings import DaylightOptions, Settings, ThermalOptions

__version__ = "0.1.0"

# ONNX Runtime reads this as it is imported. Every process of plml comes by here first.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

# Imported on first use, so that the command line starts at once and torch is needed only to train.
_PUBLIC = {
    "errors": ("PlmlError",),
    "records": ("Grid", "ImageResult", "ModuleResult", "Picture"),
    "settings": ("Settings", "DaylightOptions", "ThermalOptions"),
    "rules": ("Rules",),
    "pipeline": ("inspect", "read"),
    "geometry.outline": ("median_filter", "threshold", "convex_hull", "fit_corners"),
    "luminescence.find": ("find_modules",),
    "geometry.warp": ("warp_quad", "cut_tiles"),
    "classify.inference": ("load_model",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = [
    "DaylightOptions",
    "Grid",
    "ImageResult",
    "ModuleResult",
    "Picture",
    "PlmlError",
    "Rules",
    "Settings",
    "ThermalOptions",
    "convex_hull",
    "cut_tiles",
    "find_modules",
    "fit_corners",
    "inspect",
    "load_model",
    "median_filter",
    "read",
    "threshold",
    "warp_quad",
]


if not TYPE_CHECKING:  # so that an editor marks a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'plml' has no attribute {name!r}")
        return getattr(importlib.import_module(f"plml.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
