import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib import pvsystem

from plml.luminescence import circuit
from plml.luminescence.circuit import ZONES_V, relative_power, zone_shares

SATURATION = (1 - circuit.OPEN_CIRCUIT_V / circuit.SHUNT_V) / np.expm1(
    circuit.OPEN_CIRCUIT_V / circuit.DIODE_V
)
CURRENTS = np.linspace(0, 1, 1001)


def cut_off(isolated):
    shares = np.zeros((*np.shape(isolated), len(ZONES_V)))
    shares[..., 0], shares[..., -1] = 1 - np.array(isolated), isolated
    return shares


def pvlib_cell(active, resistance_v=0.0):
    """The five parameters of a cell of which this share is connected."""
    return (
        active,
        active * SATURATION,
        circuit.SERIES_V + resistance_v,
        circuit.SHUNT_V / active,
        circuit.DIODE_V,
    )


def pvlib_power(isolated, half_cut):
    """Of a module whose strings run along its rows."""
    cells = pvsystem.v_from_i(CURRENTS, *pvlib_cell(1 - isolated[..., None]))
    volts = 0
    for substring in np.split(cells, len(cells) // 2):
        own = substring.sum(axis=(0, 1))
        if half_cut:
            grid = np.linspace(16, -2, 4000)
            halves = (half.sum(axis=(0, 1))[::-1] for half in np.split(substring, 2, axis=1))
            own = np.interp(CURRENTS, sum(np.interp(grid, half, CURRENTS[::-1]) for half in halves) / 2, grid)
        volts += np.maximum(own, -circuit.BYPASS_V)
    return np.max(volts * CURRENTS)


@pytest.mark.parametrize("zone", [1, 8, 14, 20])
def test_a_cell_behind_a_resistance_agrees_with_pvlib(zone):
    sound, resisted = (pvsystem.singlediode(*pvlib_cell(1, v))["p_mp"] for v in (0, ZONES_V[zone]))
    assert relative_power(np.eye(len(ZONES_V))[None, None, zone]) == pytest.approx(
        resisted / sound, abs=0.002
    )


@given(st.integers(0, 1000), st.integers(0, 12), st.booleans())
def test_a_module_with_isolated_areas_agrees_with_pvlib(seed, damaged, half_cut):
    rng, isolated = np.random.default_rng(seed), np.zeros((6, 20 if half_cut else 10))
    isolated.flat[rng.choice(isolated.size, damaged)] = rng.uniform(0, 0.9, damaged)
    expected = pvlib_power(isolated, half_cut) / pvlib_power(0 * isolated, half_cut)
    assert relative_power(cut_off(isolated)) == pytest.approx(expected, abs=0.005)
    assert relative_power(cut_off(isolated.T)) == pytest.approx(expected, abs=0.005)


def loss_with_one_cell(isolated, cols=10):
    shares = np.zeros((6, cols))
    shares[0, 0] = isolated
    return 1 - relative_power(cut_off(shares))


def test_a_small_isolated_area_costs_next_to_nothing_and_the_bypass_diode_caps_a_large_one():
    assert loss_with_one_cell(0.05) < 0.01
    assert loss_with_one_cell(0.6) == pytest.approx(1 / 3, abs=0.02)
    assert loss_with_one_cell(1.0) == pytest.approx(loss_with_one_cell(0.6), abs=0.005)


def test_the_other_half_of_a_half_cut_module_carries_on():
    assert loss_with_one_cell(0.3, cols=20) < 0.6 * loss_with_one_cell(0.3)


def test_pixels_fall_into_the_zone_of_their_resistance():
    resistance = np.array([[[[0, ZONES_V[5] * 1.05, np.inf, 1e9, 0.3]]]])
    shares = zone_shares(resistance, np.array([[True] * 4 + [False]]))[0, 0]
    assert (shares[0], shares[5], shares[-1], shares.sum()) == (0.25, 0.25, 0.5, 1)
