"""Lay out a Chart in the coordinates of its SVG."""

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from plml.records import Array, Chart, Series

WIDTH, HEIGHT = 400, 220
LEFT, RIGHT, TOP, BOTTOM = 62, 388, 10, 178  # the plotting area
MAX_POINTS = 2 * (RIGHT - LEFT)  # more cannot be seen
# Series differ in their dashes as well as their colour.
_STROKES = (
    ("#0072b2", "none"),
    ("#d55e00", "6 3"),
    ("#009e73", "2 3"),
    ("#cc79a7", "9 3 2 3"),
    ("#18232e", "12 4"),
    ("#e69f00", "2 6"),
)


@dataclass(frozen=True)
class Axis:
    """Round ticks, whose first and last lie at `start` and `end` in the SVG."""

    ticks: tuple[float, ...]
    start: float
    end: float

    def place(self, values: Array | float) -> Array:
        share = (np.asarray(values) - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return self.start + share * (self.end - self.start)

    def marks(self) -> list[tuple[str, float]]:
        """Each tick's text and place."""
        places = self.place(np.array(self.ticks)).round(1).tolist()
        return [(f"{tick:g}", place) for tick, place in zip(self.ticks, places, strict=True)]


@dataclass(frozen=True)
class Trace:
    """One series as the stroke of an SVG path."""

    label: str
    path: str
    colour: str
    dashes: str
    width: float
    cap: str


def lay_out(chart: Chart, y_span: tuple[float, ...] = ()) -> tuple[Axis, Axis, list[Trace]]:
    """The x axis, a y axis that also holds `y_span`, and a trace for each series with a finite point."""
    drawn = [(series, points) for series in chart.series if len(points := _points(series))]
    everything = np.concatenate([points for _, points in drawn] or [np.zeros((1, 2))])
    low, high = everything.min(axis=0), everything.max(axis=0)
    if any(series.style == "bars" for series, _ in drawn):
        y_span = (*y_span, 0)
    whole = bool((everything[:, 0] % 1 == 0).all())
    x = Axis(round_ticks(low[0], high[0], min_step=whole), LEFT, RIGHT)
    y = Axis(round_ticks(min((low[1], *y_span)), max((high[1], *y_span))), BOTTOM, TOP)
    return x, y, [_trace(*pair, x, y, *stroke) for pair, stroke in zip(drawn, cycle(_STROKES))]


def round_ticks(low: float, high: float, min_step: float = 0) -> tuple[float, ...]:
    """Up to seven multiples of 1, 2 or 5 times a power of ten that span `low` to `high`."""
    if high - low <= 1e-6 * max(abs(low), abs(high), 1e-6):
        high = low + max(abs(low) / 10, 1)
    rough = max((high - low) / 5, min_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    return tuple(index * step for index in range(math.floor(low / step), math.ceil(high / step) + 1))


def _points(series: Series) -> Array:
    """The finite points; of a long series, the lowest and highest of each stretch, so that peaks stay."""
    points = np.column_stack([series.x, series.y])
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) <= MAX_POINTS:
        return points
    stretches = np.array_split(points, MAX_POINTS // 2)
    return np.concatenate([part[sorted({part[:, 1].argmin(), part[:, 1].argmax()})] for part in stretches])


def _trace(series: Series, points: Array, x: Axis, y: Axis, colour: str, dashes: str) -> Trace:
    xs, ys = x.place(points[:, 0]), y.place(points[:, 1])
    spots = [f"{a:.1f} {b:.1f}" for a, b in zip(xs.tolist(), ys.tolist(), strict=True)]
    if series.style == "bars":
        base = f"V{y.place(0):.1f}"
        width = min(max(0.85 * np.ptp(xs) / len(xs), 1), 30)
        return Trace(series.label, "".join(f"M{s}{base}" for s in spots), colour, "none", width, "butt")
    if series.style == "points" or len(spots) == 1:  # a stroke of no length with round ends is a dot
        return Trace(series.label, "".join(f"M{s}h0" for s in spots), colour, "none", 5, "round")
    return Trace(series.label, "M" + "L".join(spots), colour, dashes, 1.8, "butt")
