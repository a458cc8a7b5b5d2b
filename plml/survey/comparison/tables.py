"""pairs.csv and changes.csv, and the totals of a comparison. docs/compare.md lists the columns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from plml.io.csv_output import write_csv
from plml.records import Array, Value
from plml.schema import DECIMALS, FIXED_CLASSES
from plml.survey.comparison.changes import CellChanges, Comparison
from plml.survey.comparison.pairing import Pair

PAIRS_FILE, CHANGES_FILE = "pairs.csv", "changes.csv"
_NAMES = ("before_image", "before_module", "after_image", "after_module")
_IMPLIED = ("new_defect", "grown_defect")  # by any other change
_OF_EACH_SIDE = (
    *("modality", "action", "reason", "power_loss", "thermal_class", "delta_t_k"),
    *("serial", "site", "string", "position"),
)


@dataclass
class Totals:
    """What a comparison found. Pairs whose currents seem to differ are left out of the changes."""

    matched_by: Counter[str] = field(default_factory=Counter)
    only_before: int = 0
    only_after: int = 0
    disputed: int = 0
    side_by_side: int = 0
    currents_differ: int = 0
    with_warnings: int = 0
    compared: int = 0  # cell by cell
    cells: int = 0
    worse: int = 0  # modules
    cells_worse: int = 0
    cells_darkened: int = 0
    cells_recovered: int = 0
    more_urgent: int = 0
    less_urgent: int = 0
    new: Counter[str] = field(default_factory=Counter)  # cells, by class
    grown: Counter[str] = field(default_factory=Counter)
    modules: Counter[str] = field(default_factory=Counter)  # that have either

    @property
    def pairs(self) -> int:
        return self.matched_by.total()

    def add(self, comparison: Comparison) -> None:
        pair = comparison.pair
        self.only_before += pair.after is None
        self.only_after += pair.before is None
        if pair.matched_by is None:
            return
        self.matched_by[pair.matched_by] += 1
        self.disputed += pair.disputed
        self.side_by_side += comparison.side_by_side
        self.with_warnings += bool(comparison.warnings)
        self.currents_differ += comparison.currents_differ
        if comparison.currents_differ:
            return
        steps = comparison.action_steps or 0
        self.more_urgent += steps > 0
        self.less_urgent += steps < 0
        if cells := comparison.cells:
            self._add_cells(cells)

    def _add_cells(self, cells: CellChanges) -> None:
        self.compared += 1
        self.cells += cells.worse.size
        self.worse += bool(cells.worse.any())
        self.cells_worse += int(cells.worse.sum())
        self.cells_darkened += int(cells.darkened.sum())
        self.cells_recovered += int(cells.recovered.sum())
        for name, new in cells.new.items():
            self.new[name] += int(new.sum())
            self.grown[name] += int(cells.grown[name].sum())
            self.modules[name] += bool((new | cells.grown[name]).any())


def classes_of(comparisons: Sequence[Comparison]) -> list[str]:
    """The built-in classes, then the users' own."""
    found = {name for each in comparisons if each.cells for name in each.cells.new}
    return [*FIXED_CLASSES, *sorted(found - set(FIXED_CLASSES))]


def write_comparison(comparisons: Sequence[Comparison], out: Path) -> Totals:
    """Write both tables into the folder `out`."""
    classes, totals = classes_of(comparisons), Totals()
    for comparison in comparisons:
        totals.add(comparison)
    kinds = [f"{kind}_{name}" for kind in ("new", "grown") for name in classes]
    header = [
        *_NAMES,
        "matched_by",
        *(f"n_{kind}" for kind in kinds),
        "n_darkened",
        "n_recovered",
        "n_changed",
    ]
    header += ["new_crack_length", "new_dark_area", "action_changed", "likeness", "turned_deg"]
    header += ["currents_differ", "warnings"]
    header += [f"{side}_{name}" for name in _OF_EACH_SIDE for side in ("before", "after")]
    write_csv(out / PAIRS_FILE, header, (map(_pair_row(each).get, header) for each in comparisons))
    columns = [*_NAMES, "row", "col", "before_row", "before_col", "change", *kinds, "darkened", "recovered"]
    columns += ["new_crack_length", "new_dark_area", "brightness_ratio", "currents_differ"]
    rows = (map(row.get, columns) for each in comparisons for row in _cell_rows(each))
    write_csv(out / CHANGES_FILE, columns, rows)
    return totals


def change_masks(cells: CellChanges) -> dict[str, Array]:
    """The cells of each kind of change, by its column in changes.csv."""
    masks = {f"new_{name}": each for name, each in cells.new.items()}
    masks |= {f"grown_{name}": each for name, each in cells.grown.items()}
    return masks | {"darkened": cells.darkened, "recovered": cells.recovered}


def _names(pair: Pair) -> dict[str, Value]:
    row: dict[str, Value] = {}
    for side, module in (("before", pair.before), ("after", pair.after)):
        if module:
            row |= {f"{side}_image": module.image, f"{side}_module": module.number}
    return row


def _pair_row(comparison: Comparison) -> dict[str, Value]:
    pair, steps = comparison.pair, comparison.action_steps
    row = _names(pair) | {"matched_by": pair.matched_by, "warnings": "; ".join(comparison.warnings)}
    row |= {"likeness": pair.likeness, "action_changed": None if steps is None else int(steps != 0)}
    for side, module in (("before", pair.before), ("after", pair.after)):
        if module:
            values = {**module.values, "modality": module.modality}
            row |= {f"{side}_{name}": values.get(name) for name in _OF_EACH_SIDE}
    if cells := comparison.cells:
        row |= {f"n_{name}": int(mask.sum()) for name, mask in change_masks(cells).items()}
        row |= {
            "n_changed": int((cells.worse | cells.recovered).sum()),
            "new_crack_length": float(cells.crack_length.sum()) if "crack" in cells.new else None,
            "new_dark_area": float(cells.dark_area.sum()),
            "turned_deg": 90 * pair.turns,
            "currents_differ": int(comparison.currents_differ),
        }
    return _rounded(row)


def _cell_rows(comparison: Comparison) -> Iterator[dict[str, Value]]:
    pair, cells = comparison.pair, comparison.cells
    if not (cells and pair.before):
        return
    masks = change_masks(cells)
    was_at = np.rot90(np.indices(pair.before.grid), pair.turns, axes=(1, 2))
    for at in map(tuple, np.argwhere(cells.worse | cells.recovered).tolist()):
        words = [name.replace("_", " ") for name, mask in masks.items() if mask[at] and name not in _IMPLIED]
        row = _names(pair) | {name: int(mask[at]) for name, mask in masks.items()}
        row |= {
            "row": at[0] + 1,
            "col": at[1] + 1,
            "before_row": int(was_at[0][at]) + 1,
            "before_col": int(was_at[1][at]) + 1,
            "change": "; ".join(words),
            "new_crack_length": float(cells.crack_length[at]) if "crack" in cells.new else None,
            "new_dark_area": float(cells.dark_area[at]),
            "brightness_ratio": float(cells.gain[at]),
            "currents_differ": int(comparison.currents_differ),
        }
        yield _rounded(row)


def _rounded(row: dict[str, Value]) -> dict[str, Value]:
    return {name: round(each, DECIMALS) if isinstance(each, float) else each for name, each in row.items()}
