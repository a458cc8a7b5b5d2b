from dataclasses import asdict, replace

import numpy as np
import pytest

from plml.errors import PlmlError
from plml.rules import Rules
from tests.measurements import assessed, luminescence

DEFAULTS = Rules()


def judged(thresholds=None, rules=DEFAULTS, p_module=0.0, area=np.nan, novelty=0, **first_cell):
    """A sound 2 × 5 module, but for the scores and sizes of its first cell."""
    module = luminescence((2, 5), first_cell, p_module)
    for name, p in first_cell.items():
        module.cells.scores[name][0, 0] = p
    module.cells.isolated_area[0, 0], module.cells.novelty[0, 0] = area, novelty
    return assessed(module, thresholds, rules)


def test_a_sound_module_needs_nothing():
    module = judged()
    assert (module.values["action"], module.values["n_defect"], module.cells["review"].sum()) == (
        "none",
        0,
        0,
    )


def test_any_fault_is_a_defect_but_a_broken_finger_is_not():
    assert judged(crack=0.9).cells["defect"][0, 0] == 1
    assert judged(delamination=0.9).values["reason"] == "1 of 10 cells with delamination"
    assert judged(finger=0.9).values["n_defect"] == 0


@pytest.mark.parametrize(("area", "action"), [(0.03, "observe"), (0.1, "investigate"), (0.4, "replace")])
def test_the_action_grows_with_the_isolated_area(area, action):
    assert judged(isolated=0.9, area=area).values["action"] == action


def test_a_dark_cell_is_pid_only_in_a_module_that_has_it():
    assert judged(pid=0.9).values["n_pid"] == 0
    assert judged(pid=0.9, p_module=0.9).values["n_pid"] == 1


def test_what_was_not_measured_stays_empty():
    module = luminescence()
    for p in module.cells.scores.values():
        p[:] = np.nan
    blind = assessed(module)
    assert np.isnan(blind.cells["crack"]).all()
    assert (blind.values["n_crack"], blind.values["action"]) == (None, None)


@pytest.mark.parametrize(("unseen", "action"), [(1, "none"), (6, "none"), (7, None), (59, None)])
def test_a_module_is_cleared_only_if_nearly_all_its_cells_were_judged(unseen, action):
    module = luminescence()
    for p in module.cells.scores.values():
        p.flat[:unseen] = np.nan
    values = assessed(module).values
    assert values["action"] == action
    assert f"{unseen} of 60 cells could not be judged" in values["reason"]


def test_an_all_clear_names_the_class_that_was_not_judged():
    module = luminescence()
    module.cells.scores["crack"][:] = np.nan
    assert assessed(module).values["reason"] == "no fault found; not judged: crack"


def test_a_region_too_faint_to_measure_has_no_area_and_does_not_outrank_a_certain_one():
    eager = {"crack": 0.3, "isolated": 0.3}
    faint, certain = judged(eager, isolated=0.35), judged(eager, isolated=0.95, area=0.03)
    assert (faint.values["action"], certain.values["action"]) == ("observe", "observe")
    assert np.isnan(faint.cells["isolated_area"][0, 0])
    assert faint.cells["isolated_area"][0, 1] == 0


def test_an_isolated_region_is_investigated_if_the_model_measures_no_areas():
    module = luminescence()
    module.cells.scores["isolated"][0, 0] = 0.9
    module = replace(module, cells=replace(module.cells, isolated_area=None))
    assert assessed(module).values["action"] == "investigate"


def test_a_finding_that_the_rules_ignore_hides_no_other():
    lenient = Rules(dark_substring_action="none", pid_action="none")
    module = luminescence(p_pid=0.9)
    module.cells.rel_intensity[:2] = 0.02
    module.cells.scores["defect"][:2] = 1
    assert assessed(module, rules=lenient).values["action"] == "none"
    module.cells.scores["defect"][4, 4] = 0.9
    assert assessed(module, rules=lenient).values["action"] == "observe"
    module.cells.rel_intensity[4, 4] = 0.02
    assert assessed(module, rules=lenient).values["action"] == "investigate"


def test_crack_mode_a_follows_the_threshold():
    module = luminescence((2, 5))
    module.cells.scores["crack"][0, :2] = 0.35
    modes = np.array([["", "B", "", "", ""], [""] * 5])
    module = replace(module, cells=replace(module.cells, dark_area_mode=modes))
    assert assessed(module).cells["crack_mode"][0, :3].tolist() == ["", "B", ""]
    assert assessed(module, {"crack": 0.3}).cells["crack_mode"][0, :3].tolist() == ["A", "B", ""]


def test_uncertain_and_unfamiliar_cells_are_for_review():
    assert judged(crack=0.45).cells["review"].sum() == 1
    assert judged(novelty=3).cells["review"].sum() == 1


def test_rules_can_be_changed_and_stored():
    rules = Rules.from_mapping({"investigate_share": 0.1})
    assert judged(rules=rules, crack=0.9).values["action"] == "investigate"
    assert Rules.from_mapping(asdict(rules)) == rules


@pytest.mark.parametrize(
    "changes", [{"share": 1}, {"pid_action": "burn"}, {"review_margin": "a"}, {"thermal": 1}]
)
def test_a_wrong_rule_is_refused_by_name(changes):
    with pytest.raises(PlmlError, match=f"rules.toml: .*{next(iter(changes))}"):
        Rules.from_mapping(changes, "rules.toml")
