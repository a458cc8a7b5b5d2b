"""Find defects in photovoltaic modules from luminescence and thermal images.

The names exported here are the public API; see docs/api.md. Everything else is private.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that the command line starts at once and torch is needed only to train.
_PUBLIC = {
    "errors": ("PlmlError",),
    "records": ("Grid", "ImageResult", "ModuleResult", "Picture"),
    "settings": ("Settings", "DaylightOptions", "ThermalOptions"),
    "rules": ("Rules",),
    "pipeline": ("inspect", "read"),
    "geometry.outline": ("median_filter", "threshold", "convex_hull", "fit_corners"),
    "geometry.find": ("find_modules",),
    "geometry.warp": ("warp_quad", "cut_tiles"),
    "classify.inference": ("load_model",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'plml' has no attribute {name!r}")
    return getattr(importlib.import_module(f"plml.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
