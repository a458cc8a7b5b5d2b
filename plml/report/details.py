"""What the page holds about one module: the data of its card, its values, cell scores and charts."""

import math
from typing import Any

import numpy as np

from plml.records import Array, Chart, ModuleResult, Value
from plml.report.legend import NOT_JUDGED, label, marked_cells
from plml.report.templating import macro
from plml.schema import MODULE_COLUMNS, SHARE

_ON_THE_CARD = ("action", "reason", "pid", "corrected", "checked", "excluded", "model_action", "note")
_OF_A_FLIGHT = (
    "location",
    "table",
    "table_row",
    "table_col",
    "n_views",
    "n_agreeing",
    "tied",
)  # on the card too
_IN_WORDS = ("thermal_class", "thermal_pattern")
_COORDINATES = ("latitude", "longitude")


def describe(module: ModuleResult, image_charts: tuple[Chart, ...]) -> dict[str, Any]:
    """Everything but the pictures, as plain data."""
    grid, model = module.grid, module.assessment.model or module.assessment
    values: dict[str, Value] = {"modality": label(module.modality)}
    if grid.rows * grid.cols > 1:
        values["grid"] = f"{grid.rows} × {grid.cols}"
    if grid.rows:
        values["px_per_cell"] = round(grid.px_per_cell)
    values |= {
        name: value for name, value in module.values.items() if name not in _ON_THE_CARD + _OF_A_FLIGHT
    }
    corners = grid.corners.tolist()
    top, right, bottom, left = (math.dist(corners[side], corners[(side + 1) % 4]) for side in range(4))
    card = {
        "thermal": module.thermal,
        "aspect": round(max(top + bottom, 1) / max(left + right, 1), 3),
        "view_range": module.view_range,
        "marked": marked_cells(module),
        "warnings": module.warnings,
        "model_verdict": model.action or NOT_JUDGED,
    }
    detail: dict[str, Any] = {
        "card": card,
        "shape": (grid.rows, grid.cols),
        "values": {name: _text(name, value) for name, value in values.items() if value not in (None, "")},
        "cells": {name: _cell_values(column) for name, column in module.cells.items()},
        "charts": "".join(macro("chart")(chart) for chart in (*module.charts, *image_charts)),
    }
    if module.assessment.model:  # the flags among the cells are then not the model's
        detail["model"] = {name: _cell_values(flags) for name, flags in model.flags.items()}
    if module.thermal:
        detail["thermalClass"] = model.module_columns.get("thermal_class")
    return detail


def _text(name: str, value: Value) -> str:
    if isinstance(value, float) and name in MODULE_COLUMNS and MODULE_COLUMNS[name].unit == SHARE:
        return f"{value:.0%}"
    if isinstance(value, float):
        return f"{value:.6f}" if name in _COORDINATES else f"{value:.{2 if abs(value) < 10 else 1}f}"
    return label(str(value)) if name in _IN_WORDS and value != "none" else str(value)


def _cell_values(column: Array) -> list[Value]:
    if column.dtype.kind in "OU":
        return [text or None for text in column.ravel().tolist()]
    return [value if math.isfinite(value) else None for value in np.round(column, 2).ravel().tolist()]
