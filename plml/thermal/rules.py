"""From a thermal module's measurements to its findings (IEA-PVPS T13-10:2018, §2.2 and §2.3)."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from plml.flags import imply_defect
from plml.records import Array, Assessment, Finding, Value
from plml.rules import ThermalRules
from plml.schema import ANOMALY, DEFAULT_THRESHOLD, SOUND_CLASS
from plml.thermal.modules import KelvinSteps, ThermalMeasurement

MIN_IRRADIANCE = 600.0  # W/m²; below it an inactive part is too little warmer to be seen for sure
COMMON_CAUSE_SHARE = 0.10  # sorting and production tolerances explain up to this share of abnormal modules
NOCT_IRRADIANCE = 800.0  # W/m²
STANDARD_IRRADIANCE = 1000.0  # W/m²
NOCT_AMBIENT_C = 20.0
MAX_CHANCE = 0.02  # that scattered cells lie along the frame as much; five of five in a 6×10 module pass
MIN_STRING_END = 2  # modules with a patchwork, and as many without: one alone says nothing of the string

# Each pattern's rule and its reason.
_PATTERNS = {
    "warm_substring": ("substring", "warm substring{step}: a bypass diode is active"),
    "cool_substring": ("substring", "cool substring{step}: it carries no current"),
    "warm_module": ("warm_module", "whole module warm{step}: check its wiring"),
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

    ΔT = (G / 800 W/m²)(NOCT − 20 °C) η (IEA-PVPS T13-10:2018, §2.2).

    Args:
        irradiance: G, in the module's plane, in W/m².
        noct_c: The nominal operating cell temperature in °C.
        efficiency: η, the module's, from 0 to 1.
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


def thermal_class(module: ThermalMeasurement, thresholds: Mapping[str, float]) -> str | None:
    """The most probable class among those that agree with the measured pattern, if there is one.

    Without a pattern, an anomaly is named if all of them together are probable or reach their threshold.
    """
    scores, pattern = module.class_scores, module.thermal_pattern
    if pattern is None:
        least = min(thresholds.get(ANOMALY, DEFAULT_THRESHOLD), 0.5)
        sound = module.p_anomaly is not None and module.p_anomaly < least
        fitting = [name for name in scores if (name == SOUND_CLASS) == sound]
    elif pattern == "warm_substring":
        fitting = ["diode_multi" if module.warm_substrings > 1 else "diode"]
    else:
        fitting = list(_PATTERN_CLASSES.get(pattern, ()))
    return max([name for name in fitting if name in scores] or scores, key=scores.__getitem__, default=None)


def follows_frame(patchwork: Array) -> bool:
    """Whether more of a patchwork's cells touch the frame than chance would put there, as PID's do."""
    inner = patchwork[1:-1, 1:-1]
    count, inside, rim = int(patchwork.sum()), int(inner.sum()), patchwork.size - inner.size
    ways = sum(math.comb(inner.size, k) * math.comb(rim, count - k) for k in range(inside + 1))
    return ways / math.comb(patchwork.size, count) < MAX_CHANCE


def follows_string(patchwork: Mapping[int, bool]) -> bool:
    """Whether the modules with a patchwork, given by position, are those at one end of their string."""
    ordered = [patchwork[position] for position in sorted(patchwork)]
    at_one_end = ordered in (sorted(ordered), sorted(ordered, reverse=True))
    return at_one_end and MIN_STRING_END <= sum(ordered) <= len(ordered) - MIN_STRING_END


def judge(
    module: ThermalMeasurement,
    name: str | None,
    thresholds: Mapping[str, float],
    rules: ThermalRules,
    along_string: bool = False,
    irradiance: float | None = None,
) -> Assessment:
    """The findings of a module whose class is `name`. The class decides only where no pattern was measured.

    `along_string` says that patchworks gather at one end of its string. `irradiance` is the survey table's.
    """
    pattern = module.thermal_pattern
    findings, values = [], dict[str, Value]()
    if name is not None:
        values |= {"thermal_class": name, "p_thermal_class": module.class_scores.get(name)}
    pid: int | None = 0
    if pattern == "patchwork":
        along_frame = module.patchwork is not None and follows_frame(module.patchwork)
        where = "along the frame" if along_frame else "at one end of the string" if along_string else None
        cause = f" {where}: PID" if where else ": suspected PID or a short circuit"
        findings.append(Finding(rules.patchwork, f"patchwork of cells{cause}"))
        pid = 1 if where else None
    findings += _measured_findings(module, rules)
    if pattern is not None:
        values |= {"pid": pid, "n_pid": None}  # the count follows the flags, where there are cells
    elif name not in (None, SOUND_CLASS):
        least = thresholds.get(ANOMALY, DEFAULT_THRESHOLD)
        if module.p_anomaly is None or module.p_anomaly >= least:
            action = getattr(rules, _CLASS_RULES.get(str(name), "hot_cell"))
            findings.append(Finding(action, f"classified as {str(name).replace('_', ' ')}"))
    # A module under injected current has no class scores, and its steps do not follow the sunlight.
    sunlight = module.irradiance if irradiance is None else irradiance
    if sunlight and module.steps and module.steps.delta_t_k is not None and module.class_scores:
        values["delta_t_1000_k"] = module.steps.delta_t_k * STANDARD_IRRADIANCE / sunlight
    warning = irradiance_warning(irradiance)
    return Assessment(
        flags=_flag_cells(module, pid, rules) if pattern and module.grid.rows else {},
        findings=tuple(findings),
        judged=pattern is not None or name is not None,
        module_columns=values,
        warnings=(warning,) if warning else (),
    )


def _flag_cells(module: ThermalMeasurement, pid: int | None, rules: ThermalRules) -> dict[str, Array]:
    """A cell of a patchwork is a `defect` whatever its cause, and `pid` is empty while that is unknown."""
    cells, shape = module.cells, (module.grid.rows, module.grid.cols)
    patchwork = np.zeros(shape) if module.patchwork is None else module.patchwork
    flags = {"pid": np.full(shape, np.nan) if pid is None else patchwork}
    if cells.delta_t_k is not None:
        faulty = cells.delta_t_k >= rules.observe_k
        if cells.defective_lines is not None:
            faulty |= cells.defective_lines >= rules.investigate_loss
        flags["defect"] = faulty.astype(float)
    elif patchwork.any():
        flags["defect"] = np.full(shape, np.nan)
    return imply_defect(flags | {"pid": patchwork}) | {"pid": flags["pid"]}


def _measured_findings(module: ThermalMeasurement, rules: ThermalRules) -> Iterator[Finding]:
    pattern, steps, loss = module.thermal_pattern, module.steps or KelvinSteps(), module.loss
    cell_k = steps.cell_delta_t_k
    if pattern in _PATTERNS:
        step_k = steps.module_delta_t_k if pattern == "warm_module" else steps.substring_delta_t_k
        rule, text = _PATTERNS[pattern]
        yield Finding(getattr(rules, rule), text.format(step="" if step_k is None else f" ({step_k:+.1f} K)"))
    if pattern == "hot_cell" and cell_k is None:
        yield Finding(rules.hot_cell, "hot cell: measure its temperature")
    if cell_k is not None and (cell_k >= rules.observe_k or cell_k > rules.replace_k):
        action = "replace" if cell_k > rules.replace_k else "observe"
        yield Finding(action, f"a cell is {cell_k:.1f} K above its neighbours")
    if loss and loss.power_loss >= min(rules.observe_loss, rules.investigate_loss):
        action = "investigate" if loss.power_loss >= rules.investigate_loss else "observe"
        cell = f"row {loss.weakest_row}, column {loss.weakest_col}"
        yield Finding(action, f"estimated power loss {loss.power_loss:.0%}, from the cell in {cell}")
