import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.survey.comparison.pairing import pair_modules
from plml.survey.comparison.places import METRES_A_DEGREE, same_places
from tests.survey.comparison.shots import cell, light, photographed, surveyed


def shot(name, module, later=False, **values):
    return surveyed(name, photographed(light(module), later, shift=(later, 0)), **values)


def outcome(before, after):
    pairs = pair_modules(before, after)
    return {(pair.before and pair.before.image, pair.after and pair.after.image): pair for pair in pairs}


@pytest.mark.parametrize("mono", [False, True])
def test_modules_are_known_again_when_turned_and_through_another_camera(mono):
    grid = (6, 10)
    before = [surveyed(f"b{n}", photographed(light(n, mono, grid))) for n in range(5)]
    views = {n: photographed(light(n, mono, grid), 1, (1.5, -1), gamma=0.6, blur=1.2) for n in range(1, 6)}
    after = [surveyed(f"a{n}", np.rot90(view, n).copy()) for n, view in views.items()]
    pairs = outcome(before, after)
    assert set(pairs) == {*((f"b{n}", f"a{n}") for n in range(1, 5)), ("b0", None), (None, "a5")}
    assert [pairs[f"b{n}", f"a{n}"].turns for n in range(1, 5)] == [1, 2, 3, 0]


def test_heavy_new_damage_does_not_hide_a_module():
    broken = light(0)
    for at in list(np.ndindex(4, 6))[::2]:
        cell(broken, *at)[:30] *= 0.1
    assert (
        outcome([shot("b", 0)], [surveyed("a", photographed(broken, 1))])["b", "a"].matched_by == "appearance"
    )


def test_dust_on_the_camera_pairs_nothing():
    dust = 1 - 0.25 * np.kron(np.random.default_rng(0).random((64, 96)), np.ones((4, 4)))
    before, after = (
        [surveyed(str(n), photographed(light(n, mono=True) * dust, n)) for n in numbers]
        for numbers in (range(9), range(9, 18))
    )
    pairs = pair_modules(before, after)
    assert not any(pair.matched_by for pair in pairs)
    assert "looks like several" in pairs[0].warnings[0]


def test_a_second_picture_of_a_module_is_left_over_with_a_note():
    pairs = outcome([shot("b", 0)], [shot("same", 0), shot("later", 0, later=True)])
    assert set(pairs) == {("b", "same"), (None, "later")}
    assert "looks like b, module 1" in pairs[None, "later"].warnings[0]


def test_blank_pictures_and_single_cells_are_not_paired_by_appearance():
    for view in (np.full((256, 384), 200, np.uint8), photographed(light(0, grid=(1, 1)))):
        assert set(outcome([surveyed("b", view)], [surveyed("a", view)])) == {("b", None), (None, "a")}


def test_a_serial_number_comes_before_a_position_whatever_its_case():
    before = [surveyed("b1", serial="ab 1", string="S", position=1), surveyed("b2", string="S", position=3)]
    after = [surveyed("a1", serial="AB1", string="S", position=2), surveyed("a2", string="s", position=3)]
    ways = {names: pair.matched_by for names, pair in outcome(before, after).items()}
    assert ways == {("b1", "a1"): "serial", ("b2", "a2"): "position"}


def test_one_position_on_two_sites_is_two_places():
    before, after = ([surveyed(site, site=site, string="1", position=1)] for site in ("north", "south"))
    assert set(outcome(before, after)) == {("north", None), (None, "south")}


def test_a_replaced_module_is_no_partner_of_the_one_it_replaced():
    before, after = ([surveyed(serial, serial=serial, string="1", position=1)] for serial in ("old", "new"))
    assert "has the serial number new" in outcome(before, after)["old", None].warnings[0]


def test_a_serial_number_that_two_modules_have_pairs_neither():
    pairs = outcome([surveyed("b", serial="1")], [surveyed("a1", serial="1"), surveyed("a2", serial="1")])
    assert len(pairs) == 3 and "several modules" in pairs["b", None].warnings[0]


def test_swapped_modules_keep_their_serial_numbers_and_get_a_warning():
    before = [shot("b0", 0, serial="0"), shot("b1", 1, serial="1")]
    pairs = outcome(before, [shot("a0", 1, True, serial="0"), shot("a1", 0, True, serial="1")])
    assert set(pairs) == {("b0", "a0"), ("b1", "a1")} and all(pair.disputed for pair in pairs.values())
    assert "swapped, and now looks like b1" in pairs["b0", "a0"].warnings[0]


def test_one_picture_under_two_serial_numbers_gets_a_warning():
    pair = outcome([shot("b", 0, serial="1")], [shot("a", 0, True, serial="2")])["b", "a"]
    assert pair.matched_by == "appearance" and "serial numbers differ" in pair.warnings[0]


def test_modules_that_changed_places_follow_their_pictures():
    before = [shot(f"b{n}", n, string="S", position=n) for n in (0, 1)]
    pairs = outcome(before, [shot(f"a{n}", n, True, string="S", position=1 - n) for n in (0, 1)])
    assert set(pairs) == {("b0", "a0"), ("b1", "a1")} and "moved" in pairs["b0", "a0"].warnings[0]


def test_thermal_goes_with_thermal_before_it_goes_with_luminescence():
    before = [shot("el1", 0, serial="1"), surveyed("ir1", serial="1"), shot("el2", 1, serial="2")]
    after = [surveyed("later1", serial="1"), surveyed("later2", serial="2")]
    assert set(outcome(before, after)) == {("ir1", "later1"), ("el2", "later2"), ("el1", None)}


def table(rows=2, cols=15, offset=(0, 0), jitter=0.0, seed=0):
    metres = np.indices((rows, cols)).reshape(2, -1).T * (1.7, 1.0) + offset
    metres += np.random.default_rng(seed).normal(0, jitter, metres.shape)
    return [tuple(each) for each in ((60, 10) + metres / METRES_A_DEGREE / (1, 0.5)).tolist()]


@given(st.floats(-3.5, 3.5), st.floats(-3.5, 3.5))
def test_a_gps_offset_never_shifts_the_pairs_along_a_row(north, east):
    pairs = same_places(table(), table(offset=(north, east), jitter=0.05))
    assert sorted(pairs) == [(n, n) for n in range(30)]


def test_part_of_a_plant_is_paired_by_planned_coordinates_but_not_by_gps():
    assert same_places(table(), table()[3:8]) == [(n + 3, n) for n in range(5)]
    assert same_places(table(), table(offset=(0, 0.8), jitter=0.05)[3:8]) == []


def test_modules_that_share_their_cameras_coordinates_are_not_paired_by_them():
    before, after = ([surveyed(f"{side}{n}", place=(50.0, 8.0)) for n in range(2)] for side in "ba")
    assert not any(pair.matched_by for pair in pair_modules(before, after))
    assert pair_modules(before[:1], after[:1])[0].matched_by == "place"
