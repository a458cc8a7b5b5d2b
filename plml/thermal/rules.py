"""From a thermal module's measurements to its action (IEA-PVPS T13-10:2018, §2.2 and §2.3)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from plml.records import ACTIONS, ModuleResult, Value
from plml.rules import ThermalRules

SOUND_CLASS = "no_anomaly"
MIN_IRRADIANCE = 600.0  # W/m²; below it an inactive part is too little warmer to be seen for sure
COMMON_CAUSE_SHARE = 0.10  # sorting and production tolerances explain up to this share of abnormal modules
NOCT_IRRADIANCE = 800.0  # W/m²
NOCT_AMBIENT_C = 20.0

# Each pattern's rule and its reason.
_PATTERNS = {
    "warm_substring": ("substring", "warm substring{step}: a bypass diode is active"),
    "cool_substring": ("substring", "cool substring{step}: it carries no current"),
    "warm_module": ("warm_module", "whole module warm{step}: check its wiring"),
    "patchwork": ("patchwork", "patchwork of cells: suspect PID or a short circuit"),
}
_SPOTS = ("cell_multi", "hot_spot_multi", "cracking", "shadowing", "soiling", "vegetation")
# The Raptor Maps classes that can lie behind each pattern.
_PATTERN_CLASSES = {
    "none": (SOUND_CLASS,),
    "hot_cell": ("cell", "hot_spot", *_SPOTS),
    "warm_module": ("offline_module",),
    "patchwork": _SPOTS,
}
# The rule for a class where no pattern could be measured. The others fall under hot_cell.
_CLASS_RULES = {
    "diode": "substring",
    "diode_multi": "substring",
    "offline_module": "warm_module",
    "cracking": "patchwork",
}


def expected_delta_t(irradiance: float, noct_c: float = 45.0, efficiency: float = 0.2) -> float:
    """How much warmer an inactive part is than a working one, in kelvin.

    ΔT = (G / 800 W/m²)(NOCT − 20 °C) η, for irradiance G in W/m² and efficiency η from 0 to 1.
    """
    return irradiance / NOCT_IRRADIANCE * (noct_c - NOCT_AMBIENT_C) * efficiency


def irradiance_warning(irradiance: float | None) -> str | None:
    """The warning for a thermal image taken in too little sunlight, if it was."""
    if irradiance is None or irradiance >= MIN_IRRADIANCE:
        return None
    return f"irradiance {irradiance:g} W/m² is under {MIN_IRRADIANCE:g} W/m²: inactive parts may not show"


def common_cause_note(abnormal: int, total: int) -> str | None:
    """The note for a survey in which over 10% of the thermal modules are abnormal, if they are."""
    if abnormal < 2 or abnormal <= COMMON_CAUSE_SHARE * total:
        return None
    return (
        f"{abnormal} of {total} thermal modules ({abnormal / total:.0%}) are abnormal. Over "
        f"{COMMON_CAUSE_SHARE:.0%} points to a common cause in the modules, their installation or operation."
    )


def class_for_pattern(scores: Mapping[str, float], pattern: str | None, substrings: int = 0) -> str:
    """The most probable class among those that agree with the measured pattern, if there is one.

    Without a pattern, an anomaly is named whenever all anomalies together are more probable than none.
    """
    if pattern is None:
        fitting = [name for name in scores if (name == SOUND_CLASS) == (scores.get(SOUND_CLASS, 0) > 0.5)]
    elif pattern == "warm_substring":
        fitting = ["diode_multi" if substrings > 1 else "diode"]
    else:
        fitting = list(_PATTERN_CLASSES.get(pattern, ()))
    return max([name for name in fitting if name in scores] or scores, key=scores.__getitem__)


def decide_thermal(
    module: ModuleResult, thresholds: Mapping[str, float], rules: ThermalRules
) -> ModuleResult:
    """Fill `action`, `reason` and the cells' `defect` from the measurements. The most urgent finding wins.

    The network's class decides only where no pattern could be measured, and from `thresholds["anomaly"]` up.
    """
    values = module.values
    findings = [
        *_pattern_findings(values, rules),
        *_cell_findings(values, rules),
        *_loss_findings(values, rules),
    ]
    if values.get("thermal_pattern") is None:
        findings += _class_findings(values, thresholds.get("anomaly", 0.5), rules)
    findings.sort(key=lambda finding: -ACTIONS.index(finding[0]))
    decided: dict[str, Value] = {
        "action": findings[0][0] if findings else "none",
        "reason": "; ".join(reason for _, reason in findings),
    }

    cells = dict(module.cells)
    if "delta_t_k" in cells:
        faulty = cells["delta_t_k"] >= rules.observe_k
        if "defective_lines" in cells:
            faulty |= cells["defective_lines"] >= rules.investigate_loss
        cells["defect"] = faulty.astype(np.float64)
        decided["n_defect"] = int(faulty.sum())
    return replace(module, cells=cells, values={**values, **decided})


def _number(values: Mapping[str, Value], column: str) -> float:
    value = values.get(column)
    return np.nan if value is None else float(value)


def _pattern_findings(values: Mapping[str, Value], rules: ThermalRules) -> list[tuple[str, str]]:
    pattern = str(values.get("thermal_pattern"))
    delta_t_k = _number(values, "module_delta_t_k" if pattern == "warm_module" else "substring_delta_t_k")
    if pattern == "hot_cell" and values.get("cell_delta_t_k") is None:
        return [(rules.hot_cell, "hot cell: measure its temperature")]
    if pattern not in _PATTERNS:
        return []
    step = "" if np.isnan(delta_t_k) else f" ({delta_t_k:+.1f} K)"
    rule, reason = _PATTERNS[pattern]
    return [(getattr(rules, rule), reason.format(step=step))]


def _cell_findings(values: Mapping[str, Value], rules: ThermalRules) -> list[tuple[str, str]]:
    delta_t_k = _number(values, "cell_delta_t_k")
    if not delta_t_k >= rules.observe_k:
        return []
    action = "replace" if delta_t_k > rules.replace_k else "observe"
    return [(action, f"a cell is {delta_t_k:.1f} K above its neighbours")]


def _loss_findings(values: Mapping[str, Value], rules: ThermalRules) -> list[tuple[str, str]]:
    loss = _number(values, "power_loss")
    if not loss >= rules.observe_loss:
        return []
    action = "investigate" if loss >= rules.investigate_loss else "observe"
    cell = f"row {values['weakest_row']}, column {values['weakest_col']}"
    return [(action, f"estimated power loss {loss:.0%}, from the cell in {cell}")]


def _class_findings(
    values: Mapping[str, Value], threshold: float, rules: ThermalRules
) -> list[tuple[str, str]]:
    name = values.get("thermal_class")
    if name in (None, SOUND_CLASS) or _number(values, "p_anomaly") < threshold:
        return []
    action = getattr(rules, _CLASS_RULES.get(str(name), "hot_cell"))
    return [(action, f"classified as {str(name).replace('_', ' ')}")]
