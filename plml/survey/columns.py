"""The columns of the three tables, and the rows that a result gives them."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from plml.io.corners import COLUMNS as CORNERS
from plml.records import Array, ImageResult, ModuleResult, Value

Columns = dict[str, type | None]  # int, float or str; None while a column has held no value

CLASSES = ("crack", "isolated", "pid", "corrosion", "defect")
_CELL_PLACE: Columns = {"image": str, "module": int, "row": int, "col": int, **dict.fromkeys(CORNERS, float)}
CELL_COLUMNS: Columns = {
    **_CELL_PLACE,
    **{column: kind for name in CLASSES for column, kind in ((f"p_{name}", float), (name, int))},
    **{"isolated_area": float, "rel_intensity": float, "review": int},
}
MODULE_COLUMNS: Columns = {
    **{"image": str, "module": int, "modality": str, "rows": int, "cols": int},
    **dict.fromkeys(CORNERS, float),
    **{"px_per_cell": float, "partial": int},
    **{f"n_{name}": int for name in CLASSES},
    **{"p_pid": float, "pid": int, "thermal_class": str, "delta_t_k": float, "action": str, "warnings": str},
    **{"reason": str, "grid_confidence": float},
}
ERROR_COLUMNS: Columns = {"image": str, "reason": str}

DECIMALS = 4
PIXEL_DECIMALS = 2
_DECIMALS = dict.fromkeys((*CORNERS, "px_per_cell"), PIXEL_DECIMALS) | {"latitude": 7, "longitude": 7}  # 1 cm
_WIDENING = (None, int, float, str)


class Schema:
    """The fixed columns, then by name every other one that the results hold, such as users' classes."""

    def __init__(self) -> None:
        self._cells: Columns = {}
        self._modules: Columns = {}

    def add(self, result: ImageResult) -> None:
        for module in result.modules:
            for column, array in module.cells.items():
                is_flag = f"p_{column}" in module.cells
                _widen(self._cells, column, str if array.dtype.kind == "U" else int if is_flag else float)
            for column, value in _values(result, module).items():
                kind = None if value is None else int if isinstance(value, bool) else type(value)
                _widen(self._modules, column, kind)

    @property
    def cells(self) -> Columns:
        return _after(CELL_COLUMNS, self._cells)

    @property
    def modules(self) -> Columns:
        return _after(MODULE_COLUMNS, self._modules)


def module_rows(result: ImageResult, columns: Columns) -> Iterator[list[Value]]:
    for number, module in enumerate(result.modules, 1):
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
        yield [_as_written(row.get(column), column, kind) for column, kind in columns.items()]


def cell_rows(result: ImageResult, columns: Columns) -> Iterator[tuple[Value, ...]]:
    measured = [(column, kind) for column, kind in columns.items() if column not in _CELL_PLACE]
    for number, module in enumerate(result.modules, 1):
        grid = module.grid
        count = grid.rows * grid.cols
        places = (np.indices((grid.rows, grid.cols)).reshape(2, count) + 1).tolist()
        corners = (grid.cells.reshape(count, 8).T.round(PIXEL_DECIMALS) + 0.0).tolist()
        values = [_cell_values(module.cells.get(column), kind, count) for column, kind in measured]
        yield from zip([result.name] * count, [number] * count, *places, *corners, *values, strict=True)


def _values(result: ImageResult, module: ModuleResult) -> dict[str, Value]:
    return {**result.values, **module.values}


def _as_written(value: Value, column: str, kind: type | None) -> Value:
    if value is None or isinstance(value, str):
        return value
    if not math.isfinite(value):
        return None
    return int(value) if kind is int else round(value, _DECIMALS.get(column, DECIMALS)) + 0  # no -0.0


def _cell_values(array: Array | None, kind: type | None, count: int) -> list[Value]:
    if array is None:
        return [None] * count
    if array.dtype.kind == "U":
        return array.ravel().tolist()
    known = np.isfinite(array)
    numbers = np.where(known, array, 0).astype(int) if kind is int else array.round(DECIMALS) + 0.0
    return np.where(known, numbers.astype(object), np.array(None)).ravel().tolist()


def _widen(columns: Columns, column: str, kind: type | None) -> None:
    if (known := columns.setdefault(column, kind)) is not kind:
        columns[column] = max(known, kind, key=_WIDENING.index)


def _after(fixed: Mapping[str, type | None], seen: Columns) -> Columns:
    """A class's probability goes just before its flag, as in the fixed columns."""
    others = sorted(seen.keys() - fixed.keys(), key=lambda name: (name.removeprefix("p_"), -len(name)))
    return {**fixed, **{column: seen[column] for column in others}}
