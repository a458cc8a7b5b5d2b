"""The columns that a run's tables have, and the rows that a result gives them."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from plml.records import Array, ImageResult, ModuleResult, Value
from plml.schema import (
    ANOMALY,
    CELL_COLUMNS,
    CORNERS,
    DECIMALS,
    FIXED_CELL_COLUMNS,
    FIXED_MODULE_COLUMNS,
    MODULE_COLUMNS,
    PLANT_COLUMNS,
    Column,
    cell_class_columns,
    module_class_columns,
    score_column,
)

Columns = dict[str, type | None]  # int, float or str; None while an unknown column has held no value

_CELL_PLACE = ("image", "module", "row", "col", *CORNERS)
_WIDENING = (None, int, float, str)


class Headers:
    """The fixed columns, then by name every other one that the results hold, such as users' classes."""

    def __init__(self) -> None:
        self._classes: set[str] = set()
        self._cells: set[str] = set()
        self._modules: Columns = {}

    def add(self, result: ImageResult) -> None:
        for module in result.modules:
            self._classes.update(module.assessment.flags)
            self._cells.update(module.cells)
            # An extracted TIFF brings its own figures, which may have any name and type.
            for column, value in _values(result, module).items():
                kind = None if value is None else int if isinstance(value, bool) else type(value)
                if (known := self._modules.setdefault(column, kind)) is not kind:
                    self._modules[column] = max(known, kind, key=_WIDENING.index)

    @property
    def cells(self) -> Columns:
        known = types_of([*CELL_COLUMNS.values(), *cell_class_columns(self._classes)])
        return self._ordered(FIXED_CELL_COLUMNS, {name: known[name] for name in self._cells})

    @property
    def modules(self) -> Columns:
        known = types_of([*MODULE_COLUMNS.values(), *module_class_columns(self._classes)])
        seen = {name: max(kind, known.get(name), key=_WIDENING.index) for name, kind in self._modules.items()}
        return self._ordered(FIXED_MODULE_COLUMNS, seen)

    def _ordered(self, fixed: Mapping[str, Column], seen: Columns) -> Columns:
        """A class's probability goes just before its flag, as in the fixed columns."""
        flags = {score_column(name): name for name in (*self._classes, ANOMALY, "thermal_class")}
        others = sorted(seen.keys() - fixed.keys(), key=lambda name: (flags.get(name, name), -len(name)))
        return types_of(fixed.values()) | {name: seen[name] for name in others}


def types_of(columns: Iterable[Column]) -> Columns:
    return {column.name: column.type for column in columns}


def module_rows(result: ImageResult, columns: Columns) -> Iterator[list[Value]]:
    return (module_row(result, number, module, columns) for number, module in enumerate(result.modules, 1))


def module_row(result: ImageResult, number: int, module: ModuleResult, columns: Columns) -> list[Value]:
    grid = module.grid
    row = _values(result, module) | dict(zip(CORNERS, grid.corners.ravel().tolist(), strict=True))
    row |= {
        "image": result.name,
        "module": number,
        "modality": module.modality,
        "rows": grid.rows or None,
        "cols": grid.cols or None,
        "px_per_cell": grid.px_per_cell,
        "partial": grid.partial,
        "warnings": "; ".join(module.warnings),
        "grid_confidence": grid.confidence,
    }
    return [_as_written(row.get(column), column, kind) for column, kind in columns.items()]


def plant_columns(modules: Columns) -> Columns:
    """Of plant.csv, given those of modules.csv."""
    further = {name: kind for name, kind in modules.items() if name not in (*PLANT_COLUMNS, *CORNERS)}
    return types_of(PLANT_COLUMNS.values()) | further


def cell_rows(result: ImageResult, columns: Columns) -> Iterator[tuple[Value, ...]]:
    measured = [(column, kind) for column, kind in columns.items() if column not in _CELL_PLACE]
    for number, module in enumerate(result.modules, 1):
        if module.assessment.excluded:
            continue
        grid = module.grid
        count = grid.rows * grid.cols
        places = (np.indices((grid.rows, grid.cols)).reshape(2, count) + 1).tolist()
        corners = (grid.cells.reshape(count, 8).T.round(CELL_COLUMNS["x0"].decimals) + 0.0).tolist()
        values = [_cell_values(module.cells.get(column), kind, count) for column, kind in measured]
        yield from zip([result.name] * count, [number] * count, *places, *corners, *values, strict=True)


def _values(result: ImageResult, module: ModuleResult) -> dict[str, Value]:
    return {**result.values, **module.values}


def _as_written(value: Value, column: str, kind: type | None) -> Value:
    if value is None or isinstance(value, str):
        return value
    if not math.isfinite(value):
        return None
    decimals = MODULE_COLUMNS[column].decimals if column in MODULE_COLUMNS else DECIMALS
    return int(value) if kind is int else round(value, decimals) + 0  # no -0.0


def _cell_values(array: Array | None, kind: type | None, count: int) -> list[Value]:
    if array is None:
        return [None] * count
    if array.dtype.kind == "U":
        return array.ravel().tolist()
    known = np.isfinite(array)
    numbers = np.where(known, array, 0).astype(int) if kind is int else array.round(DECIMALS) + 0.0
    return np.where(known, numbers.astype(object), np.array(None)).ravel().tolist()
