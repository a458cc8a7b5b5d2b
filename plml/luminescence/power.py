"""A module's loss of power from its inactive area, with bounds. docs/power.md says what it leaves out."""

from dataclasses import astuple, dataclass

import numpy as np

from plml.luminescence.circuit import relative_power, zone_shares
from plml.luminescence.crack_modes import THERMAL_VOLTAGE_V
from plml.luminescence.dark_area import PARTLY_DARK, Brightness
from plml.luminescence.substrings import dark_substrings
from plml.records import Array

SOUND_SPREAD_V = 0.015  # that of parts at 0.67 of the light, as in sound cells. Fitted by benchmarks/power.py
SCATTERED = 0.2  # of the sound part: at best, a darker area is this bright, and still partly connected
CUT_OFF = 0.35  # and at worst, an area this dark is cut off, and lit by scattered light
CAMERA_GAMMA = 1.5  # at worst, a tone curve has also flattened the picture by this much
LOW_CURRENT = 0.1  # of Isc


@dataclass(frozen=True)
class PowerLoss:
    """Shares of the power that the module would have with sound cells."""

    power_loss: float
    power_loss_low: float
    power_loss_high: float

    def within(self, other: "PowerLoss") -> "PowerLoss":
        """Held to the bounds of another estimate of the same module."""
        return PowerLoss(*np.clip(astuple(self), other.power_loss_low, other.power_loss_high).tolist())


def resistance_v(relative: Array, current: float = 1.0) -> Array:
    """The resistance that leaves an area this share of the light, as the volts that it would drop at Isc.

    An area with a share φ of the light lies V_T ln(1/φ) below the rest (IEA-PVPS T13-10:2018, §3.2.3), and
    takes φ times the current density. So r = V_T ln(1/φ) / (φ I), less what sound cells have.

    Args:
        relative: φ, from 0 to 1.
        current: I, that of the picture as a share of Isc.
    """
    share = np.maximum(relative, 1e-6)
    return np.maximum(-THERMAL_VOLTAGE_V * np.log(share) / (share * current) - SOUND_SPREAD_V, 0)


def estimate_loss(
    brightness: Brightness, rel_intensity: Array | None, at_low_current: Brightness | None = None
) -> PowerLoss:
    """The loss of a whole module, from a picture near Isc and perhaps an aligned one at a tenth of that."""
    least, likely, most = _resistances(brightness, 1.0)
    if at_low_current is not None:
        # Resistance darkens less at a low current, which tells large ones apart. A shunt darkens more.
        tells = (brightness.relative < PARTLY_DARK) & ~at_low_current.unlit[..., None, None]
        second = _resistances(at_low_current, LOW_CURRENT)
        least, likely, most = (
            np.where(tells, new.clip(least, most), old)
            for old, new in zip((least, likely, most), second, strict=True)
        )
    bypassed, disconnected = np.zeros((2, *brightness.unlit.shape), bool)
    for substring in [] if rel_intensity is None else dark_substrings(rel_intensity):
        (disconnected if substring.half else bypassed)[substring.index] = True

    def loss(resistance: Array, shorted: Array) -> float:
        # The current that lit the others went through an unlit cell, so that one blocks nothing.
        resistance = np.where(brightness.unlit[..., None, None], 0, resistance)
        resistance[disconnected] = np.inf
        power = relative_power(zone_shares(resistance, brightness.counted), shorted & ~disconnected)
        return float(np.clip(1 - power, 0, 1))

    dead = bypassed | brightness.unlit
    estimate = loss(likely, dead)
    return PowerLoss(estimate, min(loss(least, bypassed), estimate), max(loss(most, dead), estimate))


def _resistances(brightness: Brightness, current: float) -> tuple[Array, Array, Array]:
    """Of each pixel: the least that fits the picture, the likely one, and the most."""
    relative = brightness.relative
    best = np.maximum(brightness.with_black, SCATTERED)
    worst = np.where(relative < CUT_OFF, 0, relative**CAMERA_GAMMA)
    return resistance_v(best, current), resistance_v(relative, current), resistance_v(worst, current)
