"""What a person's word does to an assessment. The model's scores and all measurements stay as they were."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from plml.flags import any_fault, imply_defect
from plml.luminescence import rules as luminescence
from plml.luminescence.measure import LuminescenceMeasurement
from plml.records import Array, Assessment, Finding, Review, Value
from plml.rules import Rules
from plml.schema import SOUND_CLASS, defect_class
from plml.thermal import rules as thermal
from plml.thermal.modules import ThermalMeasurement

EXCLUDED = "excluded by a person"
ACTION_SET = "action set by a person"
_PATTERNS_OF_CELLS = ("none", "hot_cell", "patchwork")  # whose findings fall with the cells that show them


def corrected_flags(model: Mapping[str, Array], review: Review, shape: tuple[int, int]) -> dict[str, Array]:
    """The model's flags with a person's labels over them. ledger.js does the same while the person works."""
    said = review.cell_labels(shape)
    unknown = np.full(shape, np.nan)
    sound = said.get("defect", unknown) == 0
    flags = {}
    checked = review.checked or ()
    for name in dict.fromkeys([*model, *said, *checked]):
        own = model.get(name, np.zeros(shape) if name in checked else unknown)
        label = said.get(name, unknown)
        absent = (name in checked) | (sound & defect_class(name).fault)
        flags[name] = np.where(np.isnan(label), np.where(absent, 0 * own, own), label)
    if "defect" in flags:  # it goes with the last fault that implied it
        cleared = any_fault(model, shape) & ~any_fault(flags, shape) & np.isnan(said.get("defect", unknown))
        flags["defect"] = np.where(cleared, 0 * flags["defect"], flags["defect"])
    return imply_defect(flags)


def correct_luminescence(
    module: LuminescenceMeasurement, flagged: luminescence.Flagged, review: Review, rules: Rules
) -> Assessment:
    """Judge a module by the same rules, on the corrected flags."""
    model = imply_defect(flagged.flags)
    flags = corrected_flags(model, review, (module.grid.rows, module.grid.cols))
    cells = module.cells
    if cells.rel_intensity is not None and "defect" in model:  # a cell that was cleared is not dead either
        cleared = (model["defect"] == 1) & (flags["defect"] == 0)
        cells = replace(cells, rel_intensity=np.where(cleared, np.nan, cells.rel_intensity))
    flagged = replace(flagged, flags=flags, pid=_pid(flagged.pid, model, flags))
    return luminescence.judge(replace(module, cells=cells), flagged, rules)


def correct_thermal(
    module: ThermalMeasurement, model: Assessment, review: Review, rules: Rules
) -> Assessment:
    """Measured findings stand until a person calls the module sound, or clears every cell that shows them."""
    shape = (module.grid.rows, module.grid.cols)
    name, values = review.thermal_class, dict(model.module_columns)
    renamed = name not in (None, values.get("thermal_class"))
    called_sound = renamed and name == SOUND_CLASS
    start = {each: 0 * flags for each, flags in model.flags.items()} if called_sound else model.flags
    flags = corrected_flags(start, review, shape)
    faulty, was_faulty = (any((each == 1).any() for each in both.values()) for both in (flags, model.flags))
    findings = model.findings
    if "pid" in values:
        values["pid"] = _pid(values["pid"], model.flags, flags)
    if called_sound or (was_faulty and not faulty and module.thermal_pattern in _PATTERNS_OF_CELLS):
        findings = ()
        if module.thermal_pattern:
            values |= {"thermal_pattern": "none", "pid": _pid(0, {}, flags)}
        name = name or (SOUND_CLASS if "thermal_class" in values else None)
    if name is not None:
        values |= {"thermal_class": name, "p_thermal_class": module.class_scores.get(name)}
    if renamed and not (findings and module.thermal_pattern):
        unmeasured = ThermalMeasurement(grid=module.grid)
        findings = thermal.judge(unmeasured, name, {}, rules.thermal).findings
    if faulty and not findings:
        findings = (Finding("observe", "cells marked by a person"),)
    judged = model.judged or name is not None
    return replace(model, flags=flags, findings=findings, judged=judged, module_columns=values)


def with_review(
    assessment: Assessment, model: Assessment, review: Review, shape: tuple[int, int]
) -> Assessment:
    """The corrected assessment with the person's action, and the columns that show what was changed."""
    changed = np.zeros(shape, bool)
    for name, flags in assessment.flags.items():
        changed |= (flags == 1) != (model.flags.get(name, 0) == 1)
    checked = review.checked_cells(shape)
    cells = {**assessment.cell_columns, "corrected": changed * 1.0, "checked": checked * 1.0}
    if "review" in cells:
        cells["review"] = np.where(checked, 0, cells["review"])
    notes = (*assessment.notes, ACTION_SET) if review.action else assessment.notes
    assessment = replace(assessment, notes=notes, cell_columns=cells if changed.size else {}, review=review)
    if review.excluded:
        assessment = Assessment(scores=model.scores, notes=(EXCLUDED,), review=replace(review, action=None))
    classes = {each.module_columns.get("thermal_class") for each in (assessment, model)}
    corrected = review.excluded or changed.any() or assessment.action != model.action or len(classes) > 1
    values: dict[str, Value] = {
        "corrected": int(corrected),
        "checked": int(review.checked is not None),
        "excluded": int(review.excluded),
        "model_action": model.action,
        "note": review.note,
    }
    return replace(assessment, module_columns={**assessment.module_columns, **values}, model=model)


def _pid(verdict: Value, model: Mapping[str, Array], flags: Mapping[str, Array]) -> int | None:
    """A module has PID if a cell has, and has none once all its PID cells are cleared."""
    now, before = (bool(np.any(each.get("pid", 0) == 1)) for each in (flags, model))
    return int(now) if now or before else None if verdict is None else int(verdict)
