from dataclasses import asdict

import numpy as np
import pytest

from plml.errors import PlmlError
from plml.geometry.warp import even_grid, frame_corners
from plml.pipeline import decide
from plml.records import ModuleResult
from plml.rules import Rules

DEFAULTS = Rules()


def judged(thresholds=None, rules=DEFAULTS, values=None, **first_cell):
    """A sound 2 × 5 module, but for the values of its first cell."""
    names = ("p_crack", "p_isolated", "p_pid", "p_finger", "p_defect", "isolated_area", *first_cell)
    cells = {name: np.zeros((2, 5)) for name in names}
    for name, value in first_cell.items():
        cells[name][0, 0] = value
    module = ModuleResult(even_grid(frame_corners((20, 50)), 2, 5), "el", cells, values or {"p_pid": 0.0})
    return decide(module, thresholds or {}, rules)


def test_a_sound_module_needs_nothing():
    module = judged()
    assert (module.values["action"], module.values["n_defect"], module.cells["review"].sum()) == (
        "none",
        0,
        0,
    )


def test_any_fault_is_a_defect_but_a_broken_finger_is_not():
    assert judged(p_crack=0.9).cells["defect"][0, 0] == 1
    assert judged(p_delamination=0.9).values["reason"] == "1 of 10 cells with delamination"
    assert judged(p_finger=0.9).values["n_defect"] == 0


@pytest.mark.parametrize(("area", "action"), [(0.03, "observe"), (0.1, "investigate"), (0.4, "replace")])
def test_the_action_grows_with_the_isolated_area(area, action):
    assert judged(p_isolated=0.9, isolated_area=area).values["action"] == action


def test_a_dark_cell_is_pid_only_in_a_module_that_has_it():
    assert judged(p_pid=0.9).values["n_pid"] == 0
    assert judged(p_pid=0.9, values={"p_pid": 0.9}).values["n_pid"] == 1


def test_what_was_not_measured_stays_empty():
    module = judged()
    blind = decide(ModuleResult(module.grid, "el", {"p_crack": np.full((2, 5), np.nan)}, {}), {}, DEFAULTS)
    assert np.isnan(blind.cells["crack"]).all()
    assert blind.values["n_crack"] is None


def test_deciding_again_forgets_the_earlier_threshold():
    eager = judged({"crack": 0.2}, p_crack=0.3)
    assert eager.values["n_crack"] == 1
    assert decide(eager, {}, DEFAULTS).values == judged(p_crack=0.3).values


def test_uncertain_and_unfamiliar_cells_are_for_review():
    assert judged(p_crack=0.45).cells["review"].sum() == 1
    assert judged(novelty=3).cells["review"].sum() == 1


def test_rules_can_be_changed_and_stored():
    rules = Rules.from_mapping({"investigate_share": 0.1})
    assert judged(rules=rules, p_crack=0.9).values["action"] == "investigate"
    assert Rules.from_mapping(asdict(rules)) == rules


@pytest.mark.parametrize(
    "changes", [{"share": 1}, {"pid_action": "burn"}, {"review_margin": "a"}, {"thermal": 1}]
)
def test_a_wrong_rule_is_refused_by_name(changes):
    with pytest.raises(PlmlError, match=f"rules.toml: .*{next(iter(changes))}"):
        Rules.from_mapping(changes, "rules.toml")
