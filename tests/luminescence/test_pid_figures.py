import numpy as np
import pytest

from plml.luminescence.pid_figures import pid_figures


def module(dark_cells):
    levels = np.where(np.arange(60) < dark_cells, 300, 1000).reshape(6, 10, 1, 1)
    return levels + np.random.default_rng(0).normal(0, 20, (6, 10, 16, 16))


def test_half_the_cells_at_30_percent_give_two_peaks():
    values, chart = pid_figures(module(30))
    assert vars(values) == pytest.approx(
        {"weakest_cell_ratio": 0.3, "dark_pixel_share": 0.5, "bimodality": 1}, abs=0.06
    )
    assert sum(chart.series[0].y) == pytest.approx(100, abs=0.1)


def test_a_sound_module_has_one_peak_even_with_a_hot_pixel():
    tiles = module(0)
    tiles[0, 0, 0, 0] = 4000
    expected = {"weakest_cell_ratio": 1, "dark_pixel_share": 0, "bimodality": 0}
    assert vars(pid_figures(tiles)[0]) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("tiles", [module(0)[:1, :1], np.zeros((6, 10, 8, 8))])
def test_a_lone_cell_or_a_black_module_has_no_figures(tiles):
    assert set(vars(pid_figures(tiles)[0]).values()) == {None}
