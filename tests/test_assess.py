"""What must hold for every measurement, threshold and rule."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plml.records import ImageMeasurement
from plml.rules import Rules, ThermalRules
from plml.schema import ACTIONS, CLASSES, defect_class
from plml.survey.site import SiteRow, join_site
from plml.survey.store import Store
from plml.thermal.modules import KelvinSteps, PowerLoss, ThermalMeasurement
from tests.measurements import assessed, grid_of, luminescence
from tests.survey.builders import fill

SHAPE = (4, 6)
OWN_THRESHOLD = 0.45  # the model's, from which it measures an area
seeded = settings(derandomize=True, deadline=None, max_examples=150)
shares = st.floats(0, 1)
seeds = st.integers(0, 2**32 - 1)
thresholds = st.dictionaries(st.sampled_from([*CLASSES, "snail"]), st.floats(0.05, 1))
# A rule that makes a pattern milder than its own cells is the user's choice, so those two stay urgent.
rules = st.builds(
    Rules,
    investigate_isolated_area=shares,
    replace_isolated_area=shares,
    investigate_share=shares,
    dead_cell_intensity=st.floats(0, 0.5),
    dark_substring_action=st.sampled_from(ACTIONS[2:]),
    pid_action=st.sampled_from(ACTIONS[1:]),
)


def module_with(evidence):
    """`evidence` is (classes + 3, rows, cols) from 0 to 1: the scores, then area, darkness and PID."""
    module = luminescence(SHAPE, ["snail"], float(evidence[-1].max()))
    for p, level in zip(module.cells.scores.values(), evidence, strict=False):
        p[:] = level
    module.cells.isolated_area[:] = np.where(
        module.cells.scores["isolated"] >= OWN_THRESHOLD, evidence[-3], np.nan
    )
    module.cells.rel_intensity[:] = 1 - evidence[-2]
    return module


def sparse_evidence(rng):
    shape = (len(CLASSES) + 4, *SHAPE)
    return rng.random(shape) * (rng.random(shape) < rng.choice([0.005, 0.03, 0.1]))


def urgency(module):
    return ACTIONS.index(module.values["action"] or "none")


@seeded
@given(seeds, thresholds, rules)
def test_stronger_evidence_never_gives_a_milder_action(seed, thresholds, rules):
    rng = np.random.default_rng(seed)
    weak = sparse_evidence(rng)
    weak[-3] = rng.random(SHAPE) * rng.choice([0.05, 0.4])
    strong = np.maximum(weak, sparse_evidence(rng))
    strong[:-3] = np.minimum(strong[:-3] * rng.uniform(1, 2), 1)
    assert urgency(assessed(module_with(strong), thresholds, rules)) >= urgency(
        assessed(module_with(weak), thresholds, rules)
    )


@seeded
@given(st.lists(st.floats(0, 40), min_size=4, max_size=4), st.lists(shares, min_size=4, max_size=4))
def test_more_heat_or_loss_never_gives_a_milder_action(kelvins, losses):
    limits = Rules(thermal=ThermalRules(*kelvins[2:], *losses[2:]))
    weak, strong = (
        ThermalMeasurement(
            grid=grid_of(SHAPE),
            thermal_pattern="hot_cell",
            steps=KelvinSteps(cell_delta_t_k=pick(kelvins[:2])),
            loss=PowerLoss(pick(losses[:2]), 1, 1),
        )
        for pick in (min, max)
    )
    assert urgency(assessed(strong, rules=limits)) >= urgency(assessed(weak, rules=limits))


@seeded
@given(seeds, thresholds, rules)
def test_unknown_cells_never_cancel_a_finding(seed, thresholds, rules):
    rng = np.random.default_rng(seed)
    evidence = sparse_evidence(rng)
    unknown = (evidence == 0).all(axis=0) & (rng.random(SHAPE) < rng.random())
    whole, cut = module_with(evidence), module_with(evidence)
    for each in (*cut.cells.scores.values(), cut.cells.rel_intensity):
        each[unknown] = np.nan
    assert urgency(assessed(cut, thresholds, rules)) >= urgency(assessed(whole, thresholds, rules))


@seeded
@given(seeds, thresholds)
def test_every_fault_is_a_defect(seed, thresholds):
    module = assessed(module_with(sparse_evidence(np.random.default_rng(seed))), thresholds)
    for name in filter(lambda name: defect_class(name).fault, module.assessment.flags):
        assert (module.cells["defect"] >= module.cells[name]).all()
        assert (module.cells["p_defect"] >= module.cells[f"p_{name}"]).all()


@pytest.mark.parametrize(("string", "pid"), [("PP...", [1, 1, 0, 0, 0]), ("P..P.", [None, 0, 0, None, 0])])
def test_the_survey_table_tells_whether_a_patchwork_follows_the_string(tmp_path, string, pid):
    scattered = np.zeros((6, 10))
    scattered[2:4, 3:6] = 1
    sound = ThermalMeasurement(grid=grid_of((6, 10)), thermal_pattern="none")
    marks = {".": sound, "P": replace(sound, thermal_pattern="patchwork", patchwork=scattered)}
    images = [ImageMeasurement(f"{n}.tif", (60, 100), (marks[mark],)) for n, mark in enumerate(string)]
    with Store.open(tmp_path / "out", create=True) as store:
        fill(store, tmp_path / "in", images)
        assert store.result("0.tif").modules[0].values["pid"] is None
        join_site(store, [SiteRow(n, f"{n}.tif", None, {"string": "S1", "position": n}) for n in range(5)])
        assert [result.modules[0].values["pid"] for result in store.results()] == pid
