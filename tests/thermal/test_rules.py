import numpy as np
import pytest

from plml.records import Grid, ModuleResult
from plml.thermal.rules import (
    ThermalRules,
    class_for_pattern,
    common_cause_note,
    decide_thermal,
    expected_delta_t,
    irradiance_warning,
)


def action(rules=None, thresholds=None, **values):
    module = ModuleResult(Grid(np.zeros((4, 2)), np.empty((0, 0, 4, 2))), "ir", {}, values)
    return decide_thermal(module, thresholds or {}, rules or ThermalRules()).values["action"]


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
    diode = {"thermal_class": "diode", "p_anomaly": 0.8}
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
