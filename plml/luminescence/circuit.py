"""A module as a circuit: cells in series, substrings with bypass diodes, and parallel halves.

Currents are shares of a sound cell's photocurrent, so a resistance is given as the volts that it drops at
that current. A cell is a set of zones in parallel, each a single diode behind a resistance of its own.
"""

from functools import cache

import numpy as np

from plml.luminescence.substrings import MIN_CUT_STRING_CELLS, MIN_STRING_CELLS, MIN_STRINGS
from plml.records import Array

# An ordinary silicon cell at 25 °C, with a fill factor of 0.77. A relative loss depends little on these.
OPEN_CIRCUIT_V = 0.63
DIODE_V = 0.028  # the ideality factor times kT/q
SERIES_V = 0.035
SHUNT_V = 150.0
BYPASS_V = 0.5  # across a conducting bypass diode

# The zones: sound, then ever more resistance in steps of a third, and last one that is cut off.
ZONES_V = np.concatenate([[0], np.geomspace(0.01, 10, 25), [np.inf]])

_CELL_V = np.concatenate([[-30, -10, -3, -1], np.linspace(-0.5, 0.3, 17), np.linspace(0.31, 0.66, 71)])
_CURRENTS = np.linspace(0, 1, 201)


def zone_shares(resistance_v: Array, counted: Array) -> Array:
    """The share of each cell in each of `ZONES_V`, as (rows, cols, zones).

    Args:
        resistance_v: (rows, cols, height, width): what lies between each pixel and the busbars.
        counted: (height, width): the pixels that are cell.
    """
    rows, cols = resistance_v.shape[:2]
    steps = ZONES_V[1:-1]
    edges = np.concatenate([[steps[0] / 2], np.sqrt(steps[1:] * steps[:-1]), [2 * steps[-1]]])
    zones = np.searchsorted(edges, resistance_v[:, :, counted])
    zones += len(ZONES_V) * np.arange(rows * cols).reshape(rows, cols, 1)
    counts = np.bincount(zones.ravel(), minlength=rows * cols * len(ZONES_V))
    return counts.reshape(rows, cols, -1) / counted.sum()


def relative_power(shares: Array, shorted: Array | None = None) -> float:
    """A module's maximum power over that of the same module with sound cells.

    Args:
        shares: From `zone_shares`, with the cells as they lie in the module.
        shorted: (rows, cols): cells that pass the current but add no voltage.
    """
    volts = _cell_voltages(shares.reshape(-1, len(ZONES_V))).reshape(*shares.shape[:2], -1)
    if shorted is not None:
        volts[shorted] = 0
    return _maximum_power(volts) / _sound_power(shares.shape[:2])


@cache
def _sound_power(shape: tuple[int, int]) -> float:
    return _maximum_power(np.tile(_cell_voltages(np.eye(1, len(ZONES_V))), (*shape, 1)))


def _cell_voltages(shares: Array) -> Array:
    """Each cell's voltage at each of `_CURRENTS`."""
    currents = shares @ _zone_currents()
    volts = [np.interp(_CURRENTS, each[::-1], _CELL_V[::-1]) for each in currents]
    return np.array(volts) - SERIES_V * _CURRENTS


@cache
def _zone_currents() -> Array:
    """The current of a whole cell made of each zone, at each of `_CELL_V`."""
    junction_v = np.concatenate([[-40], np.linspace(0, 0.7, 1401)])
    saturation = (1 - OPEN_CIRCUIT_V / SHUNT_V) / np.expm1(OPEN_CIRCUIT_V / DIODE_V)
    current = 1 - saturation * np.expm1(junction_v / DIODE_V) - junction_v / SHUNT_V
    curves = [np.interp(_CELL_V, junction_v - current * zone_v, current) for zone_v in ZONES_V[:-1]]
    return np.array([*curves, np.zeros(len(_CELL_V))])


def _maximum_power(volts: Array) -> float:
    """Of (rows, cols, currents) cell voltages. Strings run along the longer side, two to a bypass diode."""
    strings = volts.swapaxes(0, 1) if volts.shape[0] > volts.shape[1] else volts
    count, length = strings.shape[:2]
    if count < MIN_STRINGS or length < MIN_STRING_CELLS:
        return max(float(np.max(strings.sum(axis=(0, 1)) * _CURRENTS)), 0)
    module_v = np.zeros(len(_CURRENTS))
    for first in range(0, count, 2):
        pair = strings[first : first + 2].sum(axis=0)
        if length >= MIN_CUT_STRING_CELLS:
            substring_v = _in_parallel(pair[: length // 2].sum(axis=0), pair[length // 2 :].sum(axis=0))
        else:
            substring_v = pair.sum(axis=0)
        module_v += np.maximum(substring_v, -BYPASS_V)
    return max(float(np.max(module_v * _CURRENTS)), 0)


def _in_parallel(one_v: Array, other_v: Array) -> Array:
    """The voltage of two branches at each of `_CURRENTS`, which is now the mean of theirs."""
    volts = np.union1d(one_v, other_v)
    currents = [np.interp(volts, branch[::-1], _CURRENTS[::-1]) for branch in (one_v, other_v)]
    return np.interp(_CURRENTS, np.mean(currents, axis=0)[::-1], volts[::-1])
