"""A stack of daylight frames to one image, by any of the methods."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from plml.daylight import daylight_el, difference, pcc, quality
from plml.daylight.binning import bin_frames
from plml.daylight.extraction import Estimate, Stretch
from plml.daylight.options import FrameRange, Recipe
from plml.daylight.recording import AlignedFrames, Area, Frames
from plml.daylight.regression import Regression, frames_near_signal
from plml.daylight.signals import MIN_FRAMES, find_signals
from plml.daylight.waveform import count_sweeps, describe
from plml.errors import PlmlError
from plml.records import Array, Modality, Value

NO_SIGNAL = "no luminescence signal found"
SEGMENT_FRAMES = 3000  # searched at a time, so that memory does not grow with the recording
SEGMENT_OVERLAP = 200  # a step at the end of one segment lies inside the next
MAX_FRAME_PIXELS = 2500 * 2400  # four times the largest InGaAs sensor; some dozens are in memory at once
MODULATED_REFERENCE = 0.1  # of the bright cells' signal
SATURATED_SHARE = 0.01
# Of the view. Strings that were mixed up left up to 22% of it at zero, in simulated recordings.
MIN_UNLIT_SHARE = 0.25
NO_ZERO = (
    "several sweeps, and modules fill the view: strings may be mixed up, which makes the image wrong; "
    "keep ground or sky in view, or take one sweep with --frames"
)


@dataclass(frozen=True, eq=False)
class Extraction:
    """The image of a stack, in the frames' own geometry, and how it came about."""

    image: Array  # float32: counts, or ρ for pcc
    modality: Modality
    figures: dict[str, Value]
    used: Array  # indices of the frames that went into the image
    signal: Array  # (frames,): the bright cells' luminescence in counts; NaN where none was found
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Search:
    """What one pass over the recording found."""

    regression: Regression
    stretches: list[Stretch]  # for each string in each segment, the strongest first

    def shortened(self, indices: Array) -> Array:
        """All of a short recording, and the frames around the strongest signal of a long one."""
        if len(indices) <= SEGMENT_FRAMES or not self.stretches:
            return indices
        return self.stretches[0].indices[frames_near_signal([self.stretches[0].waveform])]


def extract(frames: Frames, recipe: Recipe | None = None, dark: Array | None = None) -> Extraction:
    """The luminescence image of a (frames, height, width) array, or of any sequence of frames."""
    recipe = recipe or Recipe()
    indices = _indices(recipe.frames or (1, len(frames)), len(frames))
    recording = _open(frames, indices, recipe, dark)
    search = _search(recording, indices, regress=recipe.method == "auto" or bool(recipe.white_reference))
    warnings = []
    if recipe.white_reference:
        area = _area(recipe.white_reference, recording.shape)
        if search.stretches and _is_modulated(search.regression.estimate().image, area):
            warnings.append("the white reference is itself modulated; choose an area that does not emit")
        recording.correct_by(area, indices[0])
    estimate: Estimate | None
    if recipe.method == "auto" and search.stretches:
        estimate = search.regression.estimate()
    elif recipe.method == "auto":
        estimate = difference.from_few_frames(recording, indices) if len(indices) < MIN_FRAMES else None
    else:
        estimate = _as_published(recording, indices, recipe, search, len(frames))
        if not search.stretches and not recipe.high_frames and len(indices) >= MIN_FRAMES:
            warnings.append(f"{NO_SIGNAL}: the image may show only sunlight and noise")
    if estimate is None:
        raise PlmlError(
            f"{NO_SIGNAL} in {len(indices)} frames; record while the current sweeps or is switched, "
            "or choose frames with --method dpl --high-frames --low-frames"
        )
    return _finish(recording, estimate, recipe.method, search, len(frames), warnings)


def extract_windows(
    frames: Frames, recipe: Recipe, dark: Array | None = None
) -> Iterator[tuple[FrameRange, Array]]:
    """The PCC image of each sliding window over the frames that `extract` would correlate."""
    indices = _indices(recipe.frames or (1, len(frames)), len(frames))
    recording = _open(frames, indices, recipe, dark)
    if len(indices) > SEGMENT_FRAMES:
        indices = _search(recording, indices, regress=False).shortened(indices)
    if len(indices) < pcc.WINDOW_FRAMES:
        raise PlmlError(f"sliding windows need {pcc.WINDOW_FRAMES} frames or more, not {len(indices)}")
    if recipe.white_reference:
        recording.correct_by(_area(recipe.white_reference, recording.shape), indices[0])
    for window in pcc.sliding_windows(indices):
        reference = pcc.frame_means(recording, window, recipe.smooth)
        yield (window[0] + 1, window[-1] + 1), pcc.correlation(recording, window, reference)


def _open(frames: Frames, indices: Array, recipe: Recipe, dark: Array | None) -> AlignedFrames:
    if len(indices) < 2:
        raise PlmlError("one frame is a picture, not a stack; inspect it as it is, or give more frames")
    height, width = frames[indices[0]].shape
    if height * width > MAX_FRAME_PIXELS:
        raise PlmlError(f"frames of {width}×{height} are over the limit of 2500×2400; scale them down")
    if dark is not None and dark.shape != (height, width):
        raise PlmlError(f"the dark frame is {dark.shape[1]}×{dark.shape[0]}, the frames {width}×{height}")
    return AlignedFrames(frames, indices, None if dark is None else dark.astype(np.float32), recipe.align)


def _search(recording: AlignedFrames, indices: Array, regress: bool) -> _Search:
    """Look for a signal in one segment after another. Those with none are dropped as they arrive."""
    regression, stretches = Regression(recording), []
    count = max(-(-(len(indices) - SEGMENT_OVERLAP) // (SEGMENT_FRAMES - SEGMENT_OVERLAP)), 1)
    starts = np.linspace(0, len(indices) - SEGMENT_OVERLAP, count + 1).astype(int)
    for start, end in pairwise(starts):
        segment = indices[start : end + SEGMENT_OVERLAP]
        if signals := find_signals(bin_frames(recording, segment)):
            stretches += [Stretch(segment, string) for string in signals.strings]
            if regress:
                regression.add(segment, signals)
    return _Search(regression, sorted(stretches, key=lambda stretch: -stretch.waveform.swing))


def _as_published(
    recording: AlignedFrames, indices: Array, recipe: Recipe, search: _Search, count: int
) -> Estimate:
    method = recipe.method
    if recipe.high_frames and recipe.low_frames:
        every = np.arange(count)
        high, low = (
            np.isin(every, _indices(span, count)) for span in (recipe.high_frames, recipe.low_frames)
        )
        if (high & low).any():
            raise PlmlError("--high-frames and --low-frames overlap; choose frames at two currents")
        return difference.subtract(recording, every, difference.mean_difference(high, low))
    if method == "filters":
        raise PlmlError("--method filters needs the view through the other filter; pass --off-band")
    if method == "pcc":
        return _correlate(recording, search.shortened(indices), search.stretches, recipe.smooth)

    whole = method in ("lock-in", "batches") and len(indices) > SEGMENT_FRAMES
    found = search.stretches and not whole
    stretch = search.stretches[0] if found else Stretch(indices, describe(recording.means(indices)))
    levels, shape = stretch.waveform.levels, stretch.waveform.shape
    if method == "frequency":
        return daylight_el.frequency_domain(recording, stretch)
    if method == "time":
        return daylight_el.time_domain(recording, stretch)
    warnings = []
    if method == "lock-in" or shape == "alternating":
        weights = difference.lock_in_weights(levels)
        if found and shape != "alternating":
            warnings.append(f"the frames do not alternate (found: {shape}); try --method auto")
    else:
        weights = difference.batch_weights(levels, nearest=shape == "sweep")
        if method == "batches" and min(map(len, difference.find_batches(levels))) < difference.MIN_BATCH:
            warnings.append(f"a batch has fewer than {difference.MIN_BATCH} frames")
    return replace(difference.subtract(recording, stretch.indices, weights), warnings=tuple(warnings))


def _correlate(recording: AlignedFrames, indices: Array, stretches: list[Stretch], smooth: bool) -> Estimate:
    reference = pcc.frame_means(recording, indices, smooth)
    estimate = Estimate(pcc.correlation(recording, indices, reference), indices)
    levels = np.array([np.interp(indices, found.indices, found.waveform.levels) for found in stretches])
    if stretches and pcc.follows_sunlight(reference, levels):
        return replace(estimate, warnings=("the frame mean follows the sunlight too; try --method auto",))
    return estimate


def _finish(
    recording: AlignedFrames,
    estimate: Estimate,
    method: str,
    search: _Search,
    count: int,
    warnings: list[str],
) -> Extraction:
    saturated = recording.saturated
    image = np.where(saturated, 0, estimate.image).astype(np.float32)
    figures: dict[str, Value] = {"method": method, "frames_used": len(estimate.used)}
    signal = np.full(count, np.nan)
    for stretch in search.stretches:
        counts = stretch.waveform.levels * stretch.waveform.swing
        signal[stretch.indices] = np.fmax(signal[stretch.indices], counts)
    if search.stretches:
        waveform = search.stretches[0].waveform
        figures["modulation"] = waveform.shape
        figures["period_frames"] = waveform.frequency and 1 / waveform.frequency
        sweeps = 0
        if waveform.shape == "sweep":
            apart = count_sweeps(np.nan_to_num(signal) / waveform.swing)
            figures["sweeps"] = sweeps = max(apart, search.regression.string_count)
        figures["strings"] = search.regression.string_count or None
        if method == "auto" and sweeps > 1 and quality.unlit_share(image, estimate.halves) < MIN_UNLIT_SHARE:
            warnings.append(NO_ZERO)
    if method != "pcc":
        figures |= quality.figures(replace(estimate, image=image))
    snr = figures.get("snr_avg")
    if isinstance(snr, float) and snr < quality.MIN_SNR:
        warnings.append(
            f"SNR_AVG is {snr:.1f}, under {quality.MIN_SNR}: too noisy to rely on; use more frames"
        )
    if saturated.mean() > SATURATED_SHARE:
        warnings.append(
            f"{saturated.mean():.0%} of the pixels saturate and were set to 0; shorten the exposure"
        )
    modality: Modality = "pcc" if method == "pcc" else "dpl"
    return Extraction(image, modality, figures, estimate.used, signal, (*warnings, *estimate.warnings))


def _is_modulated(image: Array, area: Area) -> bool:
    return bool(image[area].mean() > MODULATED_REFERENCE * np.percentile(image, 99))


def _indices(span: FrameRange, count: int) -> Array:
    if span[1] > count:
        raise PlmlError(f"has {count} frames, so frames {span[0]}-{span[1]} cannot be used")
    return np.arange(span[0] - 1, span[1])


def _area(box: tuple[int, int, int, int], shape: tuple[int, int]) -> Area:
    left, top, width, height = box
    if not (0 <= left < left + width <= shape[1] and 0 <= top < top + height <= shape[0]):
        raise PlmlError(f"the white reference {box} does not lie within the {shape[1]}×{shape[0]} frames")
    return np.s_[top : top + height, left : left + width]
