import cv2
import numpy as np
import pytest

from plml.daylight import methods
from plml.daylight.methods import extract
from plml.daylight.options import Recipe
from plml.errors import PlmlError
from tests.daylight.recordings import likeness, record


@pytest.mark.parametrize("modulation", ["sweep", "sine", "square", "alternating", "batches"])
def test_each_modulation_is_recognised_and_gives_the_luminescence_in_counts(modulation):
    frames, stack = record(modulation=modulation)
    result = extract(frames)
    assert result.figures["modulation"] == modulation
    assert likeness(result.image, stack.truth) > 0.99
    slope, offset = np.polyfit(stack.truth.ravel(), result.image.ravel(), 1)
    assert (slope, offset) == (pytest.approx(1, abs=0.05), pytest.approx(0, abs=2))
    assert not result.warnings


@pytest.mark.parametrize(
    ("changes", "least"),
    [
        ({"fill": 0.25}, 0.97),
        ({"fill": 1.5}, 0.98),
        ({"fill": 1.5, "drift": 0}, 0.98),
        ({"fill": 1.5, "modulation": "square"}, 0.99),
        ({"drift": 0.3}, 0.99),
        ({"cloud": 0.2}, 0.97),
        ({"cloud": 0.2, "modulation": "square"}, 0.99),
        ({"shake_px": 0.8}, 0.98),
        ({"modulation": "sine", "signal": 20, "frames": 400, "period": 7.3}, 0.95),
    ],
    ids=str,
)
def test_framing_weather_and_shake_do_not_matter(changes, least):
    frames, stack = record(**changes)
    assert likeness(extract(frames).image, stack.truth) > least


def test_unaligned_shake_spoils_the_image():
    frames, stack = record(shake_px=0.8)
    recipe = Recipe("dpl", high_frames=(85, 115), low_frames=(1, 30))
    aligned = extract(frames, recipe).image
    unaligned = extract(frames, Recipe(**vars(recipe) | {"align": False})).image
    assert likeness(aligned, stack.truth) > likeness(unaligned, stack.truth) + 0.1


def test_a_camera_that_turns_is_followed():
    frames, stack = record(modulation="square")
    degrees = np.random.default_rng(0).normal(0, 0.5, len(frames))
    turns = [cv2.getRotationMatrix2D((47.5, 39.5), angle, 1) for angle in degrees]
    smooth = [cv2.GaussianBlur(cv2.medianBlur(frame, 3), (0, 0), 0.8) for frame in frames]
    turned = [
        cv2.warpAffine(frame, turn, (96, 80), borderMode=cv2.BORDER_REFLECT)
        for frame, turn in zip(smooth, turns, strict=True)
    ]
    assert likeness(extract(turned).image, cv2.GaussianBlur(stack.truth, (0, 0), 1)) > 0.97


@pytest.mark.parametrize(
    "changes", [{}, {"drift": 0}, {"cloud": 0.3}, {"shake_px": 0.8}, {"frames": 3}], ids=str
)
def test_sunlight_and_noise_are_no_signal(changes):
    with pytest.raises(PlmlError, match="no luminescence signal found"):
        extract(record(modulation="none", **changes)[0])


@pytest.mark.parametrize("level", [0, 5000, 16383])
def test_blank_frames_are_no_signal(level):
    with pytest.raises(PlmlError, match="no luminescence signal found"):
        extract(np.full((30, 48, 64), level, np.uint16))


def test_one_pair_of_frames_gives_their_difference():
    frames, stack = record(modulation="alternating", frames=2, drift=0)
    assert likeness(extract(frames).image, stack.truth) > 0.9


def test_modulated_el_in_the_dark_is_found():
    frames, stack = record(modulation="square", background=400, signal=3000, frames=40)
    assert likeness(extract(frames).image, stack.truth) > 0.995


def test_strings_that_sweep_in_turn_are_equally_bright():
    frames, stack = record(strings=2, sweep_frames=80)
    result = extract(frames)
    assert (result.figures["strings"], result.figures["sweeps"]) == (2, 2)
    assert likeness(result.image, stack.truth) > 0.99


def test_sweeps_are_found_in_a_long_recording_and_the_waiting_is_left_out(monkeypatch):
    monkeypatch.setattr(methods, "SEGMENT_FRAMES", 600)
    frames, stack = record(size=(48, 40), frames=2400, sweep_every=1200)
    result = extract(frames)
    assert (result.figures["strings"], result.figures["sweeps"]) == (1, 2)
    assert {600, 1800} <= set(result.used) and 1200 not in result.used
    assert likeness(result.image, stack.truth) > 0.99


def test_dead_blinking_and_saturated_pixels_leave_no_marks():
    frames, stack = record()
    frames = frames.copy()
    frames[:, 40, 40] = 0
    frames[80:120, 30, 50] += 3000
    frames[:, :12, :12] = 16383
    result = extract(frames)
    assert np.abs(result.image - stack.truth)[[40, 30], [40, 50]].max() < 40
    assert not result.image[:12, :12].any()
    assert "saturate" in result.warnings[0]


def test_the_period_is_measured_and_a_noisy_image_is_warned_of():
    result = extract(record(modulation="sine", signal=12, period=7.3)[0])
    assert result.figures["period_frames"] == pytest.approx(7.3, abs=0.03)
    assert result.figures["snr_avg"] < 5
    assert "SNR_AVG" in result.warnings[0]


@pytest.mark.parametrize("seed", [2, 3])
@pytest.mark.parametrize("shake_px", [0.8, 1.5])
def test_two_strings_that_fill_a_shaking_frame_are_right_or_warned_of(shake_px, seed):
    frames, stack = record(strings=2, sweep_frames=80, fill=2.2, shake_px=shake_px, seed=seed)
    result = extract(frames)
    assert likeness(result.image, stack.truth) > 0.95 or methods.NO_ZERO in result.warnings


def test_two_strings_with_ground_in_view_need_no_warning():
    assert not extract(record(strings=2, sweep_frames=80, shake_px=0.8)[0]).warnings
