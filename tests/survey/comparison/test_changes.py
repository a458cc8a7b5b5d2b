import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.survey.comparison.changes import compare_pair
from plml.survey.comparison.pairing import pair_modules
from tests.survey.comparison.shots import GRID, PX, cell, crack, light, photographed, surveyed


def compared(earlier, later, before=None, after=None, labels=None, **camera):
    views = photographed(earlier), photographed(later, 1, **camera)
    modules = [
        surveyed("m", view, serial="1", **(own or {}))
        for view, own in zip(views, (before, after), strict=True)
    ]
    modules[1].labels = labels or {}
    return compare_pair(pair_modules(modules[:1], modules[1:])[0], *views)


def at(mask):
    return [tuple(each) for each in np.argwhere(mask).tolist()]


def score(value, *cells):
    scores = np.zeros(GRID)
    scores[tuple(np.transpose(cells))] = value
    return scores


@given(st.floats(-2.5, 2.5), st.floats(-2.5, 2.5), st.floats(0.6, 1.2), st.floats(0.4, 1.2))
def test_another_camera_changes_nothing(x, y, gamma, blur):
    damaged = light(0)
    crack(damaged, 1, 1)
    cell(damaged, 2, 3)[:20] *= 0.15
    result = compared(damaged, damaged, shift=(x, y), gamma=gamma, blur=blur)
    assert not (result.cells.worse | result.cells.recovered).any() and not result.warnings


def test_a_score_that_crosses_its_threshold_is_no_change_and_neither_is_its_action():
    before, after = ({"scores": {"crack": score(p, (0, 0)), "pid": score(p, (1, 1))}} for p in (0.1, 0.9))
    result = compared(light(0), light(0), before | {"action": "none"}, after | {"action": "observe"})
    assert not result.cells.worse.any() and result.action_steps == 0


@pytest.mark.parametrize("turns", range(4))
def test_new_damage_is_found_without_the_model_however_the_module_lay(turns):
    later = light(0)
    crack(later, 0, 4)
    cell(later, 2, 1)[:16] *= 0.15
    cell(later, 3, 3)[:] *= 0.3
    result = compared(
        np.rot90(light(0), turns), later, {"action": "none"}, {"action": "replace"}, shift=(1, 1)
    )
    cells = result.cells
    assert (at(cells.new["crack"]), at(cells.new["isolated"]), at(cells.darkened)) == (
        [(0, 4)],
        [(2, 1)],
        [(3, 3)],
    )
    assert cells.dark_area[2, 1] == pytest.approx(0.2, abs=0.05)
    assert cells.crack_length[0, 4] == pytest.approx(0.9, abs=0.25)
    assert result.action_steps == 3 and not result.currents_differ


def test_damage_in_a_cell_that_had_some_has_grown():
    earlier, later = light(0), light(0)
    cell(earlier, 1, 2)[:12] *= 0.15
    cell(later, 1, 2)[:28] *= 0.15
    crack(later, 3, 0)
    cells = compared(
        earlier, later, {"scores": {"isolated": score(1, (1, 2)), "crack": score(1, (3, 0))}}
    ).cells
    assert (at(cells.grown["isolated"]), at(cells.grown["crack"])) == ([(1, 2)], [(3, 0)])
    assert not (cells.new["isolated"] | cells.new["crack"]).any()


def test_an_area_that_shines_again_is_no_damage():
    earlier = light(0)
    cell(earlier, 1, 2)[:20] *= 0.15
    cells = compared(earlier, light(0)).cells
    assert at(cells.recovered) == [(1, 2)] and not cells.worse.any()


def test_pid_is_new_only_where_the_cell_is_darker():
    later = light(0)
    later[3 * PX :, : 3 * PX] *= 0.55
    flagged = score(1, (3, 0), (3, 1), (3, 2), (0, 5))
    assert at(compared(light(0), later, after={"scores": {"pid": flagged}}).cells.new["pid"]) == [
        (3, 0),
        (3, 1),
        (3, 2),
    ]


def test_a_dark_area_behind_a_fresh_crack_is_no_corrosion_unless_a_person_says_so():
    later = light(0)
    for col in (1, 4):
        cell(later, 2, col)[:16] *= 0.3
    after = {"scores": {"corrosion": score(1, (2, 1), (2, 4)), "crack": score(1, (2, 4))}}
    cells = compared(light(0), later, after=after).cells
    assert (at(cells.new["corrosion"]), at(cells.new["isolated"])) == ([(2, 1)], [(2, 4)])
    labels = {"corrosion": np.where(score(1, (2, 4)), 1, np.nan)}
    assert compared(light(0), later, after=after, labels=labels).cells.new["corrosion"][2, 4]


def test_a_person_can_rule_a_change_out():
    later = light(0)
    crack(later, 0, 4)
    labels = {"crack": np.where(score(1, (0, 4)), 0, np.nan)}
    assert not compared(light(0), later, labels=labels).cells.worse.any()


def test_a_higher_current_is_told_from_the_dimming_between_busbars_or_from_the_record():
    between = 1 - 0.2 * np.cos(np.pi * 3 * (np.arange(GRID[0] * PX) + 0.5) / PX) ** 2
    assert "currents seem to differ" in compared(light(0), light(0) * between[:, None]).warnings[0]
    assert compared(light(0), light(0), {"current_a": 9.0}, {"current_a": 0.9}).currents_differ
    assert not compared(light(0), light(0), {"current_a": 9.0}, {"current_a": 8.5}).currents_differ


def test_damage_in_nearly_every_cell_is_not_taken_for_another_current():
    later = light(0)
    for row, col in list(np.ndindex(GRID))[3:]:
        cell(later, row, col)[:24] *= 0.3
    assert not compared(light(0), later).currents_differ


def test_what_cannot_be_compared_is_unknown():
    assert compared(light(0), light(1)).cells is None
    miscounted = compared(light(0), light(0)[PX:])
    assert miscounted.cells is None and "4x6 and 3x6" in miscounted.warnings[0]
    hazy = 200 + 0.15 * light(0)
    assert "far less contrast" in compared(light(0), hazy).warnings[0]
    assert "crack" not in compared(hazy, hazy).cells.new


def test_a_single_cell_with_a_serial_number_is_compared():
    earlier, later = light(0, grid=(1, 1)), light(0, grid=(1, 1))
    later[:16] *= 0.15
    assert compared(earlier, later).cells.new["isolated"].all()
    assert not compared(earlier, earlier).cells.worse.any()
