"""The words, colours and letters that the report and the label tools use for columns and classes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import cycle

import numpy as np

from plml.records import Array, ModuleResult
from plml.schema import (
    ACTIONS,
    CELL_COLUMNS,
    CLASSES,
    MODULE_COLUMNS,
    PLANT_COLUMNS,
    count_column,
    defect_class,
    score_column,
)

NOT_JUDGED = "not_judged"  # stands for an empty action
EXCLUDED = "excluded"  # is no verdict: such a module is listed last, so that it can be taken back in
VERDICTS = (ACTIONS[0], NOT_JUDGED, *ACTIONS[1:])  # as the report ranks modules, the best first

_COLOURS = {name: each.colour for name, each in CLASSES.items() if each.colour}
_FURTHER_COLOURS = ("#ff7f50", "#7fe5e0", "#b5d96b", "#d9b38c")

LABELS = {
    "none": "No action",
    "el": "Electroluminescence",
    "dpl": "Daylight photoluminescence (ΔPL)",
    "pcc": "Daylight photoluminescence (PCC)",
    "ir": "Thermography",
    "voltage_drop": "Voltage drop, dark 0 to bright 150 mV",
}
_UNITS = {
    "_k": "K",
    "_c": "°C",
    "_a": "A",
    "_mv": "mV",
    "_w_m2": "W/m²",
    "_hz": "Hz",
    "_db": "dB",
    "_s": "s",
    "_w": "W",
}
_SYMBOLS = {"snr": "SNR", "pid": "PID"}


@cache
def label(name: str, classes: tuple[str, ...] = ()) -> str:
    """A column, class or action in words: cell_delta_t_k is "Cell ΔT, K". `classes` adds a user's own."""
    column = CELL_COLUMNS.get(name) or MODULE_COLUMNS.get(name) or PLANT_COLUMNS.get(name)
    if words := LABELS.get(name) or (column and column.label):
        return words
    for each in (*CLASSES, *classes):
        if name in (score_column(each), count_column(each)):
            return f"{label(each)}, {'probability' if name == score_column(each) else 'cells'}"
    for suffix, unit in _UNITS.items():
        if name.endswith(suffix):
            return f"{label(name.removesuffix(suffix))}, {unit}"
    words = "_".join(_SYMBOLS.get(word, word) for word in name.split("_")).replace("delta_t", "ΔT")
    return words[:1].upper() + words[1:].replace("_", " ")


@dataclass(frozen=True)
class Mark:
    """How one class is drawn."""

    number: int
    letter: str
    colour: str

    @property
    def rgb(self) -> list[float]:
        """Red, green and blue from 0 to 1."""
        return [round(channel / 255, 3) for channel in bytes.fromhex(self.colour[1:])]


def marks_for(classes: Iterable[str]) -> dict[str, Mark]:
    """A colour for each class, and the first letter of its name that no other has. Shipped classes first."""
    present = dict.fromkeys(classes)
    further = cycle(_FURTHER_COLOURS)
    marks: dict[str, Mark] = {}
    for number, name in enumerate(dict.fromkeys([*_COLOURS, *present])):
        taken = {mark.letter for mark in marks.values()}
        letter = next((c for c in name.upper() if c.isalpha() and c not in taken), str(number))
        marks[name] = Mark(number, letter, _COLOURS.get(name) or next(further))
    return {name: mark for name, mark in marks.items() if name in present}


def verdict(module: ModuleResult) -> str:
    """Its action, or that it was not judged or is excluded."""
    return EXCLUDED if module.assessment.excluded else module.assessment.action or NOT_JUDGED


def class_flags(module: ModuleResult) -> dict[str, Array]:
    """For each class, 1 or 0 in every cell, or NaN where it was not judged."""
    return dict(module.assessment.flags)


def marked_cells(module: ModuleResult) -> list[tuple[int, int, list[str], bool]]:
    """Row and column (from 1) of each marked cell, its classes, and whether a person changed them.

    `defect` is named only where it is alone.
    """
    changed = module.assessment.cell_columns.get("corrected", np.zeros((0, 0)))
    corrected = set(map(tuple, np.argwhere(changed == 1).tolist()))
    found: dict[tuple[int, ...], list[str]] = {place: [] for place in corrected}
    for name, flags in sorted(class_flags(module).items(), key=lambda item: item[0] == "defect"):
        for place in np.argwhere(flags == 1).tolist():
            names = found.setdefault(tuple(place), [])
            if name != "defect" or not any(defect_class(other).fault for other in names):
                names.append(name)
    return [(row + 1, col + 1, names, (row, col) in corrected) for (row, col), names in sorted(found.items())]
