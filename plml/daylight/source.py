"""A daylight frame stack to one luminescence picture, and such pictures made ready to classify."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from plml.daylight.charts import current_chart, signal_chart
from plml.daylight.linearity import from_pcc, without_ground_glow
from plml.daylight.methods import Extraction, extract, extract_windows
from plml.daylight.options import DaylightOptions, FrameRange
from plml.errors import PlmlError
from plml.io.current_log import read_current_log
from plml.io.pictures import read_pixels
from plml.io.stacks.base import Stack
from plml.io.stacks.formats import open_stack
from plml.records import Array, Chart, Grid, Picture, Source, Value

MIN_R_SQUARED = 0.95  # sound modules gave 0.9987
DARK_FRAMES = 200  # averaged from a dark stack
_MIRRORED_CORNERS = [1, 0, 3, 2]


def extract_source(source: Source, options: DaylightOptions) -> Picture | None:
    """The luminescence picture of a stack, with its figures in `meta`; None for an ordinary picture."""
    if options.off_band:
        with _frames(source, options) as on_band, _frames(Source.at(options.off_band), options) as off_band:
            return _extract(*_through_two_filters(on_band, off_band, options))
    with open_stack(source, options.frame_size, options.raw_type) as stack:
        if stack is None:
            return None
        if len(stack) > 1:
            return _extract(stack, options)
        pixels = np.nan_to_num(stack[0].astype(np.float32), posinf=0, neginf=0)
        return Picture(pixels, stack.modality, meta=dict(stack.figures), warnings=stack.warnings)


def window_pictures(source: Source, options: DaylightOptions) -> Iterator[tuple[FrameRange, Picture]]:
    """The PCC picture of each sliding window."""
    with _frames(source, options) as stack:
        for span, image in extract_windows(stack, options, _dark_frame(options)):
            yield span, Picture(image, "pcc")


def linearise(picture: Picture) -> Picture:
    """A `dpl` or `pcc` picture as EL would show it: proportional to brightness, with black around."""
    pixels = from_pcc(picture.pixels) if picture.modality == "pcc" else picture.pixels.astype(np.float32)
    return replace(picture, pixels=without_ground_glow(pixels).clip(0))


def seen_from_front(grid: Grid) -> Grid:
    """The grid of a rear view, mirrored so that its tiles and column numbers are those of the front."""
    cells = grid.cells[:, ::-1][:, :, _MIRRORED_CORNERS]
    return replace(grid, corners=grid.corners[_MIRRORED_CORNERS], cells=cells)


def _extract(stack: Stack, options: DaylightOptions) -> Picture:
    frame_rate = options.frame_rate or stack.frame_rate
    current_a = read_current_log(options.current_log, len(stack), frame_rate) if options.current_log else None
    result = extract(stack, options, _dark_frame(options))
    figures, charts, warnings = _describe(result, frame_rate, current_a)
    return Picture(
        result.image, result.modality, meta=figures, warnings=(*stack.warnings, *warnings), charts=charts
    )


def _describe(
    result: Extraction, frame_rate: float | None, current_a: Array | None
) -> tuple[dict[str, Value], tuple[Chart, ...], list[str]]:
    figures, warnings = dict(result.figures), list(result.warnings)
    if frame_rate and isinstance(period := figures.get("period_frames"), float):
        figures["frequency_hz"] = frame_rate / period
    if np.isnan(result.signal).all():
        return figures, (), warnings
    charts = [signal_chart(result.signal, result.used, frame_rate)]
    if current_a is not None:
        chart, r_squared = current_chart(result.signal, current_a) or (None, 0.0)
        if chart:
            charts.append(chart)
            figures["current_r2"] = r_squared
        if r_squared < MIN_R_SQUARED:
            warnings.append(
                f"ΔPL is not in line with the logged current (R² = {r_squared:.2f}): series resistance, "
                "or a log that is out of step with the frames"
            )
    return figures, tuple(charts), warnings


def _through_two_filters(
    on_band: Stack, off_band: Stack, options: DaylightOptions
) -> tuple[Stack, DaylightOptions]:
    """Both views as one stack, whose first part is the high frames."""
    if on_band.shape != off_band.shape:
        raise PlmlError(f"differs in size from {off_band.name}; take both with one camera", on_band.name)
    split, count = len(on_band), len(on_band) + len(off_band)
    joined = Stack(
        on_band.name, count, on_band.shape, lambda i: on_band[i] if i < split else off_band[i - split]
    )
    return joined, replace(options, frames=None, high_frames=(1, split), low_frames=(split + 1, count))


def _dark_frame(options: DaylightOptions) -> Array | None:
    if options.dark_frame is None:
        return None
    with _frames(Source.at(options.dark_frame), options) as stack:
        count = min(len(stack), DARK_FRAMES)
        return np.asarray(sum(stack[index].astype(np.float32) for index in range(count))) / count


@contextmanager
def _frames(source: Source, options: DaylightOptions) -> Iterator[Stack]:
    """A stack, or a picture as a stack of one."""
    with open_stack(source, options.frame_size, options.raw_type) as stack:
        if stack is None:
            pixels = read_pixels(source)
            stack = Stack(source.name, 1, pixels.shape, lambda _: pixels)
        yield stack
