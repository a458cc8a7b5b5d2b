import numpy as np
import pytest

from plml.daylight.charts import current_chart, signal_chart
from plml.daylight.quality import resolution_bits, snr, snr_25


def test_snr_50_by_hand():
    first, second, background = np.array([110.0, 96]), np.array([106.0, 104]), np.array([8.0, 10])
    assert snr((first + second) / 2 - background, first - second) == pytest.approx(190 / (12 * 0.886227))


def test_snr_25_is_the_mean_of_the_lowest_quarter():
    assert snr_25(np.array([30.0, 12, 25, 40, 14, 22, 28, 35])) == 13


def test_2353_levels_are_11_2_bits():
    assert resolution_bits(np.repeat([100.0, 2353], [89, 11])) == pytest.approx(11.2, abs=0.01)


def test_delta_pl_falls_in_line_with_the_current_drawn():
    current_a = np.array([8.0, 6, 0, 2, 8])
    chart, r_squared = current_chart(120 - 12 * current_a, current_a)
    assert r_squared == pytest.approx(1)
    assert (chart.series[1].x, chart.series[1].y) == ((0, 8), (0, 96))


def test_a_short_sweep_stays_in_the_plot_of_a_long_recording():
    signal = np.full(200_000, np.nan)
    signal[7000:7101] = 120 * np.hanning(101)
    line, used = signal_chart(signal, np.arange(7000, 7101), frame_rate=100).series
    assert len(line.x) <= 600 and max(line.y) == 120
    assert (used.x[0], used.x[-1]) == (70, 71)
