import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from plml.records import Chart, Series
from plml.report.charts import TOP, lay_out, round_ticks

numbers = st.floats(-1e9, 1e9)


def chart(x, y):
    return Chart("title", "x", "y", (Series("one", tuple(x), tuple(y)),))


@given(numbers, numbers)
def test_a_few_ticks_span_any_range(a, b):
    low, high = sorted((a, b))
    ticks = round_ticks(low, high)
    slack = 1e-9 * max(abs(low), abs(high), 1)
    assert 2 <= len(ticks) <= 7
    assert ticks[0] <= low + slack and ticks[-1] >= high - slack


def test_a_short_peak_survives_in_a_long_recording():
    y = np.zeros(200_000)
    y[123_457] = 100
    (trace,) = lay_out(chart(range(len(y)), y))[2]
    assert f" {TOP:.1f}" in trace.path
    assert len(trace.path) < 10_000


def test_unknown_points_are_left_out():
    assert "nan" not in lay_out(chart([1, 2, 3], [1, np.nan, 2]))[2][0].path
    assert lay_out(chart([1], [np.nan]))[2] == []
