import numpy as np
import pytest

from plml.records import Grid
from plml.rules import Rules, ThermalRules
from plml.thermal.modules import KelvinSteps, ThermalCells, ThermalMeasurement
from plml.thermal.rules import (
    common_cause_note,
    expected_delta_t,
    follows_string,
    irradiance_warning,
    thermal_class,
)
from tests.measurements import assessed, grid_of

NO_CELLS = Grid(np.zeros((4, 2)), np.empty((0, 0, 4, 2)))


def action(rules=None, thresholds=None, cell_delta_t_k=None, **fields):
    module = ThermalMeasurement(grid=NO_CELLS, steps=KelvinSteps(cell_delta_t_k=cell_delta_t_k), **fields)
    return assessed(module, thresholds, Rules(thermal=rules or ThermalRules())).values["action"]


def class_for_pattern(scores, pattern, thresholds=None):
    p_anomaly = 1 - scores.get("no_anomaly", 0)
    module = ThermalMeasurement(
        grid=NO_CELLS, thermal_pattern=pattern, class_scores=scores, p_anomaly=p_anomaly
    )
    return thermal_class(module, thresholds or {})


def patchwork_of(warm, kelvin=True):
    cells = np.zeros((6, 10))
    cells[warm] = 1
    steps = ThermalCells(delta_t_k=5 * cells if kelvin else None)
    module = ThermalMeasurement(
        grid=grid_of((6, 10)), cells=steps, thermal_pattern="patchwork", patchwork=cells
    )
    return assessed(module), cells


@pytest.mark.parametrize(
    ("kelvin", "wanted"), [(9.9, "none"), (10, "observe"), (20, "observe"), (20.1, "replace")]
)
def test_a_hot_cell_follows_the_iea_limits(kelvin, wanted):
    assert action(thermal_pattern="hot_cell", cell_delta_t_k=kelvin) == wanted


def test_each_pattern_has_its_action_and_the_most_urgent_wins():
    assert action(thermal_pattern="warm_substring") == "replace"
    assert action(thermal_pattern="warm_module") == "investigate"
    assert action(thermal_pattern="patchwork", cell_delta_t_k=12) == "investigate"
    assert action(thermal_pattern="patchwork", cell_delta_t_k=25) == "replace"
    assert action(ThermalRules(substring="observe"), thermal_pattern="warm_substring") == "observe"


def test_the_network_decides_only_where_nothing_was_measured():
    diode = {"class_scores": {"diode": 0.8}, "p_anomaly": 0.8}
    assert action(**diode) == "replace"
    assert action(thresholds={"anomaly": 0.9}, **diode) == "none"
    assert action(thermal_pattern="none", **diode) == "none"


def test_the_class_agrees_with_the_pattern():
    scores = {"no_anomaly": 0.4, "cell": 0.35, "diode": 0.25}
    assert class_for_pattern(scores, None) == "cell"
    assert class_for_pattern(scores, "none") == "no_anomaly"
    assert class_for_pattern(scores, "warm_substring") == "diode"
    assert class_for_pattern({"good": 0.3, "bad": 0.7}, "patchwork") == "bad"


def test_an_inactive_part_is_warmer_by_the_power_that_it_does_not_deliver():
    assert expected_delta_t(1000, noct_c=60, efficiency=0.15) == pytest.approx(7.5)


def test_thermography_is_valid_from_600_watts():
    assert "599 W/m²" in irradiance_warning(599)
    assert irradiance_warning(600) is None


def test_over_a_tenth_abnormal_points_to_a_common_cause():
    assert common_cause_note(10, 100) is None
    assert "11 of 100" in common_cause_note(11, 100)


def test_a_low_threshold_names_an_anomaly_that_is_less_probable_than_none():
    scores = {"no_anomaly": 0.6, "diode": 0.4}
    assert class_for_pattern(scores, None) == "no_anomaly"
    assert class_for_pattern(scores, None, {"anomaly": 0.3}) == "diode"
    assert action(thresholds={"anomaly": 0.3}, class_scores=scores, p_anomaly=0.4) == "replace"


def test_a_module_with_neither_pattern_nor_class_is_not_cleared():
    assert action() is None


@pytest.mark.parametrize("kelvin", [True, False])
def test_a_scattered_patchwork_is_a_defect_and_only_suspected_of_pid(kelvin):
    module, warm = patchwork_of(([1, 2, 3, 4, 2, 4, 0], [1, 3, 5, 7, 8, 2, 5]), kelvin)
    assert "suspected PID or a short circuit" in module.values["reason"]
    assert [module.values[name] for name in ("pid", "n_pid", "n_defect")] == [None, None, 7]
    assert np.array_equal(module.cells["defect"] == 1, warm)


@pytest.mark.parametrize("kelvin", [True, False])
def test_a_patchwork_along_the_frame_is_pid_and_a_defect(kelvin):
    module, warm = patchwork_of(np.s_[5, 1:9], kelvin)
    assert module.values["reason"] == "patchwork of cells along the frame: PID"
    assert [module.values[name] for name in ("pid", "n_pid", "n_defect")] == [1, 8, 8]
    assert np.array_equal(module.cells["pid"], warm)


@pytest.mark.parametrize(
    ("string", "follows"),
    [("PPP...", True), ("....PP", True), ("P.....", False), (".PP...", False), ("PPPPPP", False)],
)
def test_pid_gathers_at_one_end_of_a_string_and_a_short_circuit_does_not(string, follows):
    assert follows_string({position: mark == "P" for position, mark in enumerate(string)}) == follows
