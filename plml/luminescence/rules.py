"""From probabilities to flags, counts and an action. Needs no model, so a run can be decided again."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from plml.records import ACTIONS, Array, ModuleResult, Value
from plml.rules import Rules
from plml.schema import DEFAULT_THRESHOLD, NOT_DEFECTS

NO_FINDING = "no fault found"
NOT_JUDGED = "no fault found in the module as a whole; its cells could not be judged"


def decide(module: ModuleResult, thresholds: Mapping[str, float], rules: Rules) -> ModuleResult:
    """Fill `<class>`, `n_<class>`, `pid`, `review`, `action` and `reason` from the `p_<class>` columns."""
    scores = {name[2:]: p for name, p in module.cells.items() if name.startswith("p_")}
    limits = {name: thresholds.get(name, DEFAULT_THRESHOLD) for name in scores}
    flags = {name: np.where(np.isnan(p), np.nan, p >= limits[name]) for name, p in scores.items()}
    values = dict(module.values)

    p_pid = values.get("p_pid")
    if isinstance(p_pid, float):
        values["pid"] = int(p_pid >= limits["pid"])
        flags["pid"] = flags["pid"] * values["pid"]  # a dark cell is PID only in a module that has it
    faults = [flag == 1 for name, flag in flags.items() if name not in NOT_DEFECTS]
    if "defect" in flags:
        flags["defect"] = np.where(np.any(faults, axis=0), 1.0, flags["defect"])
    for name, flag in flags.items():
        values[f"n_{name}"] = None if np.isnan(flag).all() else int(np.nansum(flag))

    cells = {**module.cells, **flags}
    cells["review"] = needs_review(scores, limits, cells.get("novelty"), rules).astype(float)
    values["action"], values["reason"] = _action(cells, values, rules)
    return replace(module, cells=cells, values=values)


def needs_review(
    scores: Mapping[str, Array], thresholds: Mapping[str, float], novelty: Array | None, rules: Rules
) -> Array:
    """Where a score lies near its threshold, or the tile is unlike the training data."""
    near = [
        np.abs(p - thresholds[name]) < rules.review_margin for name, p in scores.items() if name != "finger"
    ]
    return np.any(near, axis=0) | (False if novelty is None else novelty > rules.review_novelty)


def _action(cells: Mapping[str, Array], values: Mapping[str, Value], rules: Rules) -> tuple[str, str]:
    """The most urgent action that a rule asks for, and every finding, most urgent first."""
    total = cells["review"].size
    classes = [name for name in cells if f"p_{name}" in cells]
    counts = {name: int(np.nansum(cells[name])) for name in classes}
    found: list[tuple[str, str]] = []

    def note(action: str, name: str, what: str) -> None:
        if count := counts.pop(name, 0):
            found.append((action, f"{count} of {total} cells {what}"))

    if values.get("dark_substrings"):
        found.append((rules.dark_substring_action, f"dark substring in {values['dark_substrings']}"))
    elif dead := int(np.sum(cells.get("rel_intensity", np.nan) < rules.dead_cell_intensity)):
        found.append(("investigate", f"{dead} of {total} cells give almost no light"))
    if values.get("pid"):
        found.append((rules.pid_action, f"PID pattern, with {counts.pop('pid')} darkened cells"))
    if counts.get("isolated"):
        area = np.nanmax(np.where(cells["isolated"] == 1, np.nan_to_num(cells.get("isolated_area", 0)), 0))
        action = "replace" if area >= rules.replace_isolated_area else "observe"
        if rules.investigate_isolated_area <= area < rules.replace_isolated_area or not area:
            action = "investigate"
        note(
            action,
            "isolated",
            "with an isolated region" + (f", up to {area:.0%} of a cell" if area >= 0.01 else ""),
        )
    for name, what in (("crack", "cracked"), ("corrosion", "corroded")):
        many = counts.get(name, 0) >= rules.investigate_share * total
        note("investigate" if many else "observe", name, what)
    for name in [name for name in counts if name not in NOT_DEFECTS]:
        note("observe", name, f"with {name}")
    if not found:
        note("observe", "defect", "with a fault of no known class")
    if not found:
        judged = any(not np.isnan(cells[f"p_{name}"]).all() for name in classes if name != "pid")
        return "none", NO_FINDING if judged else NOT_JUDGED
    found.sort(key=lambda finding: -ACTIONS.index(finding[0]))
    return found[0][0], "; ".join(text for _, text in found)
