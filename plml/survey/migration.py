"""Records of store format 1 as those of format 2. They are converted as they are read, never rewritten.

Format 1 kept each module as its table columns, with the verdicts of the day among them. Those are dropped.
The names here are the stored ones, so they do not follow the code or the schema.
"""

from typing import Any

import numpy as np

from plml.survey.arrays import pack_array, unpack_array

Record = dict[str, Any]


def from_format_1(record: Record) -> Record:
    """One image's JSON."""
    return record | {"modules": [_module(module) for module in record["modules"]]}


def _module(old: Record) -> Record:
    grid = _pick(old, "corners", "confidence", "partial")
    grid |= {"cells": old["cell_corners"], "warnings": old["grid_warnings"]}
    own = (_thermal if old["modality"] == "ir" else _luminescence)(old["cells"], old["values"])
    return _pick(old, "modality", "warnings", "view_range", "charts") | {"grid": grid} | own


def _luminescence(columns: Record, values: Record) -> Record:
    scores = {name[2:]: p for name, p in columns.items() if name.startswith("p_")}
    columns = {name: each for name, each in columns.items() if name not in scores}  # without the flags
    cells = {"scores": scores} | _pick(columns, "rel_intensity", "novelty", "voltage_drop_mv")
    for name, packed in _pick(columns, "isolated_area", "crack_length").items():
        size = unpack_array(packed)
        cells[name] = pack_array(np.where(size == 0, np.nan, size))  # 0 stood for not measured
    if "crack_mode" in columns:
        modes = unpack_array(columns["crack_mode"])
        cells["dark_area_mode"] = pack_array(np.where(modes == "A", "", modes))  # A follows the threshold
    p_pid = values.get("p_pid")
    if p_pid is None and "pid" in scores:  # one unknown cell blanked the verdict of a user's model
        highest = float(np.fmax.reduce(unpack_array(scores["pid"]), axis=None))
        p_pid = None if np.isnan(highest) else highest
    figures = _pick(values, "weakest_cell_ratio", "dark_pixel_share", "bimodality")
    return {"record": "luminescence", "cells": cells, "p_pid": p_pid, "figures": figures or None}


def _thermal(columns: Record, values: Record) -> Record:
    name = values.get("thermal_class")
    steps = _pick(values, "delta_t_k", "cell_delta_t_k", "substring_delta_t_k", "module_delta_t_k")
    return _pick(values, "thermal_pattern", "p_anomaly", "expected_delta_t_k", "heating_s") | {
        "record": "thermal",
        "cells": _pick(columns, "delta_t_k", "temperature_c", "rise_k", "defective_lines"),
        "patchwork": columns.get("pid") if values.get("thermal_pattern") == "patchwork" else None,
        "class_scores": {name: values["p_thermal_class"]} if name else {},  # only the chosen one was kept
        "steps": steps or None,
        "loss": _pick(values, "power_loss", "weakest_row", "weakest_col") or None,
    }


def _pick(record: Record, *names: str) -> Record:
    return {name: record[name] for name in names if name in record}
