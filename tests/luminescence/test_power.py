import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plml
from plml.geometry.warp import even_grid, frame_corners, mosaic
from plml.luminescence.dark_area import cell_brightness
from plml.luminescence.intensity import relative_intensity
from plml.luminescence.measure import measure_module
from plml.luminescence.power import estimate_loss
from plml.luminescence.two_currents import compare_currents
from plml.simulate.cells import CellDesign, procedural_tiles


def sound(rows=6, cols=10, **design):
    return procedural_tiles(np.random.default_rng(0), rows, cols, 48, CellDesign(**design))


def brightness(tiles):
    return cell_brightness(tiles, np.ones(tiles.shape[:2], bool), (48, 48))


def loss_of(tiles, low=None):
    intensity = relative_intensity(tiles, np.ones(tiles.shape[:2], bool))
    return estimate_loss(brightness(tiles), intensity, None if low is None else brightness(low))


def damaged(level, rows=14):
    tiles = sound()
    tiles[2, 3, :rows] *= level
    return tiles


@pytest.mark.parametrize("design", [{}, {"mono": False, "grain": 0.5}, {"chamfer": 0.25, "finger_loss": 0.4}])
def test_grain_chamfers_busbars_and_vignetting_cost_nothing(design):
    tiles = sound(**design) * (1 - 0.4 * np.linspace(-1, 1, 10) ** 2)[:, None, None]
    assert loss_of(tiles).power_loss < 0.005


def test_dark_and_partly_dark_area_are_told_apart():
    tiles = damaged(0.1)
    tiles[2, 3, -13:] *= 0.42
    dark, partly_dark = brightness(tiles).areas()
    assert (dark[2, 3], partly_dark[2, 3]) == pytest.approx((0.26, 0.24), abs=0.04)
    assert np.delete(dark + partly_dark, 23).max() < 0.01


@given(st.floats(0, 0.9), st.integers(4, 42), st.floats(0.01, 60_000))
def test_the_bounds_hold_the_estimate_at_any_exposure(level, rows, exposure):
    loss = loss_of(damaged(level, rows) * exposure)
    assert 0 <= loss.power_loss_low <= loss.power_loss <= loss.power_loss_high < 0.36
    assert loss.power_loss == pytest.approx(loss_of(damaged(level, rows)).power_loss, abs=0.002)


def test_a_darker_or_larger_area_costs_more():
    losses = [loss_of(damaged(*each)).power_loss for each in ((0.6, 14), (0.25, 14), (0.02, 14), (0.02, 41))]
    assert losses == sorted(set(losses)) and losses[-1] == pytest.approx(1 / 3, abs=0.02)


def test_a_shorted_cell_costs_its_own_voltage_and_a_dark_substring_a_third():
    assert loss_of(damaged(0.02, 48)).power_loss == pytest.approx(1 / 60, abs=0.004)
    tiles = sound()
    tiles[2:4] *= 0.02
    loss = loss_of(tiles)
    assert (loss.power_loss_low, loss.power_loss_high) == pytest.approx((1 / 3, 1 / 3), abs=0.01)


def test_an_open_half_of_a_substring_costs_more_than_its_sixth_of_the_cells():
    tiles = sound(6, 20)
    tiles[:2, :10] *= 0.02
    assert loss_of(tiles).power_loss == pytest.approx(1 / 3, abs=0.03)


def test_a_low_current_tells_a_resistive_area_from_one_that_is_cut_off():
    high = damaged(0.15)
    alone, lights_up, stays_dark = (loss_of(high, low) for low in (None, sound(), high))
    assert lights_up.power_loss_high < 0.5 * alone.power_loss_high
    assert stays_dark.power_loss_low > 10 * alone.power_loss_low
    assert stays_dark.power_loss == pytest.approx(alone.power_loss_high, abs=0.005)


def test_an_inspection_gives_the_loss_of_whole_modules_only_and_narrows_it_by_a_low_current():
    high, low = (plml.Picture(mosaic(tiles[:4, :6])) for tiles in (damaged(0.15), 0.2 * sound()))
    corners = frame_corners(high.pixels.shape)
    module = measure_module(high, even_grid(corners, 4, 6), plml.Settings())
    narrowed = compare_currents([module], high, low)[0].loss
    assert module.loss.power_loss_low <= narrowed.power_loss_low
    assert narrowed.power_loss_high < 0.5 * module.loss.power_loss_high
    cut = measure_module(high, even_grid(corners + np.array([40, 0]), 4, 6), plml.Settings())
    assert cut.loss is None and np.isnan(cut.cells.dark_area[:, -1]).all()


def test_a_washed_out_black_or_tiny_picture_has_no_estimate():
    assert brightness(5 + damaged(0.1)) is None and brightness(0 * sound()) is None
    assert cell_brightness(sound(), np.ones((6, 10), bool), (8, 8)) is None


def test_two_stages_of_a_real_cell_lose_what_was_measured(shared_data):
    with (shared_data / "cell_power" / "power.csv").open() as file:
        watts = {row["image"]: float(row["pmp_w"]) for row in csv.DictReader(file)}
    for image in ("A1_init.png", "A1_deg1.png", "A1_deg2.png"):
        values = (
            plml.inspect(shared_data / "cell_power" / image, plml.Settings(kind="cell")).modules[0].values
        )
        assert values["power_loss"] == pytest.approx(1 - watts[image] / watts["A1_init.png"], abs=0.03)
