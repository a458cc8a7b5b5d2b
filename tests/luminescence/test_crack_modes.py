import numpy as np
import pytest

from plml.luminescence.crack_modes import dark_areas, voltage_drop
from plml.simulate.cells import procedural_tiles


def test_3500_counts_against_11_are_149_mv():
    assert voltage_drop(np.array([11.0, 3500, 0, -4]), 3500) == pytest.approx(
        [0.14896, 0, 0.15, 0.15], abs=1e-5
    )


def test_an_area_that_lights_up_at_low_current_is_b_and_one_that_stays_dark_is_c():
    high = procedural_tiles(np.random.default_rng(0), 2, 5, 64)
    low = 0.05 * high
    high[0, 0, 30] *= 0.2  # a crack and nothing more
    high[0, 1, :30, :30] *= 0.2
    low[0, 1, :30, :30] *= 0.8
    for tiles in (high, low):
        tiles[0, 2, :30, :30] *= 0.03
        tiles[0, 3] *= 0.02  # a whole cell
    low[0, 4] *= 0.3  # shunted: evenly dim at low current
    areas = dark_areas(high, low)
    modes, cell_drops_v, drops_v = areas.modes, areas.cell_drops_v, areas.drops_v
    assert modes.tolist() == [["", "B", "C", "C", ""], [""] * 5]
    assert drops_v[0, 1, 15, 15] == pytest.approx(0.02585 * np.log(5), abs=0.004)
    assert cell_drops_v[0, 1] == pytest.approx(0.0416, abs=0.005)
    assert cell_drops_v[1].max() < 0.01
