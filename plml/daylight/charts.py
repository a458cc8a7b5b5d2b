"""Plots of an extraction for the report: the signal over time, and ΔPL against ΔI."""

import numpy as np

from plml.records import Array, Chart, Series

MAX_POINTS = 600
MIN_FITTED_FRAMES = 3


def signal_chart(signal: Array, used: Array, frame_rate: float | None = None) -> Chart:
    """The luminescence in each frame, and the frames that went into the image."""
    time = np.arange(len(signal)) / frame_rate if frame_rate else np.arange(1, len(signal) + 1)
    signal = np.nan_to_num(signal)
    buckets = np.array_split(np.arange(len(signal)), min(len(signal), MAX_POINTS // 2))
    extremes = np.unique([part[[signal[part].argmin(), signal[part].argmax()]] for part in buckets])
    marked = _thinned(used)
    series = (
        Series("signal", _plain(time[extremes]), _plain(signal[extremes])),
        Series("frames used", _plain(time[marked]), _plain(signal[marked]), "points"),
    )
    return Chart("Signal over time", "Time, s" if frame_rate else "Frame", "Luminescence, counts", series)


def current_chart(signal: Array, current_a: Array) -> tuple[Chart, float] | None:
    """ΔPL against ΔI from the brightest frame, and the R² of its line (Vuković 2023, paper C, eq. 6).

    None if the current does not change during the frames that have a signal.
    """
    known = np.isfinite(signal) & np.isfinite(current_a)
    signal, current_a = signal[known], current_a[known]
    if len(signal) < MIN_FITTED_FRAMES or not np.ptp(current_a) or not np.ptp(signal):
        return None
    delta_pl, delta_i = signal.max() - signal, current_a - current_a[signal.argmax()]
    delta_i *= 1 if delta_i.mean() >= 0 else -1  # current is drawn for PL, and injected for EL
    r_squared = float(np.corrcoef(delta_i, delta_pl)[0, 1] ** 2)
    ends = np.array([delta_i.min(), delta_i.max()])
    line = np.polyval(np.polyfit(delta_i, delta_pl, 1), ends)
    shown = _thinned(np.arange(len(signal)))
    series = (
        Series("frames", _plain(delta_i[shown]), _plain(delta_pl[shown]), "points"),
        Series(f"line, R² = {r_squared:.4f}", _plain(ends), _plain(line)),
    )
    return Chart("ΔPL against ΔI", "ΔI, A", "ΔPL, counts", series), r_squared


def _thinned(indices: Array) -> Array:
    """Evenly at random: every n-th frame could fall in step with a wave."""
    return np.sort(np.random.default_rng(0).permutation(indices)[: MAX_POINTS // 2])


def _plain(values: Array) -> tuple[float, ...]:
    return tuple(np.round(values.astype(float), 4).tolist())
