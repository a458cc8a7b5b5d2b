"""The words, colours and letters that the report and the label tools use for columns and classes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import cycle

import numpy as np

from plml.records import Array, ModuleResult

# Okabe and Ito's palette, which stays apart under colour blindness. All are light enough for a black letter.
_COLOURS = {
    "crack": "#e69f00",
    "isolated": "#56b4e9",
    "pid": "#cc79a7",
    "corrosion": "#00b386",
    "defect": "#f0e442",
    "finger": "#b3a2f5",
}
_FURTHER_COLOURS = ("#ff7f50", "#7fe5e0", "#b5d96b", "#d9b38c")

LABELS = {
    "none": "No action",
    "el": "Electroluminescence",
    "dpl": "Daylight photoluminescence (ΔPL)",
    "pcc": "Daylight photoluminescence (PCC)",
    "ir": "Thermography",
    "isolated": "Isolated region",
    "pid": "PID",
    "defect": "Any defect",
    "finger": "Interrupted finger",
    "review": "Needs review",
    "isolated_area": "Isolated share of the cell",
    "rel_intensity": "Relative brightness",
    "px_per_cell": "Pixels a cell",
    "serial": "Serial number",
    "p_thermal_class": "Probability of that class",
    "power_loss": "Estimated power loss",
    "novelty": "Novelty (over 1 is unusual)",
    "dark_pixel_share": "Pixels under 44% of the maximum",
    "weakest_cell_ratio": "Weakest to strongest cell",
    "substring_intensities": "Brightness of each substring",
    "current_r2": "R² of ΔPL against ΔI",
    "voltage_drop": "Voltage drop, dark 0 to bright 150 mV",
}
_UNITS = {"_k": "K", "_c": "°C", "_a": "A", "_mv": "mV", "_w_m2": "W/m²", "_hz": "Hz", "_db": "dB", "_s": "s"}
_SYMBOLS = {"snr": "SNR", "pid": "PID"}


@cache
def label(name: str) -> str:
    """A column, class or action in words: cell_delta_t_k is "Cell ΔT, K"."""
    if name in LABELS:
        return LABELS[name]
    if name.startswith("p_"):
        return f"{label(name[2:])}, probability"
    if name.startswith("n_"):
        return f"{label(name[2:])}, cells"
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


def class_flags(module: ModuleResult) -> dict[str, Array]:
    """For each class, 1 or 0 in every cell, or NaN where it was not judged."""
    return {name: flags for name, flags in module.cells.items() if f"n_{name}" in module.values}


def marked_cells(module: ModuleResult) -> list[tuple[int, int, list[str]]]:
    """Row and column (from 1) of each faulty cell, and its classes; `defect` only where it is alone."""
    found: dict[tuple[int, ...], list[str]] = {}
    for name, flags in sorted(class_flags(module).items(), key=lambda item: item[0] == "defect"):
        if module.values[f"n_{name}"]:
            for place in np.argwhere(flags == 1).tolist():
                names = found.setdefault(tuple(place), [])
                if name != "defect" or not set(names) - {"finger"}:
                    names.append(name)
    return [(row + 1, col + 1, names) for (row, col), names in sorted(found.items())]
