"""The published methods, each against its formula written out on the whole array."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import savgol_filter

from plml.daylight.methods import extract, extract_windows
from plml.daylight.options import Recipe
from plml.daylight.waveform import find_frequency
from plml.errors import PlmlError
from tests.daylight.recordings import likeness, record

LIGHT = np.zeros((24, 32))
LIGHT[4:20, 8:28] = np.linspace(60, 120, 20)


def frames_at(levels, sun=1.0, noise=3.0):
    rng = np.random.default_rng(0)
    scene = np.multiply.outer(np.broadcast_to(sun, len(levels)), rng.uniform(9000, 11000, LIGHT.shape))
    return scene + np.multiply.outer(levels, LIGHT) + rng.normal(0, noise, scene.shape)


def square(count, period):
    return (np.arange(count) % period < period / 2) * 1.0


@pytest.mark.parametrize("method", ["lock-in", "dpl"])
@pytest.mark.parametrize("first", [0, 1])
def test_lock_in_is_the_mean_of_high_less_low_whichever_comes_first(method, first):
    frames = frames_at((np.arange(41) + first) % 2)
    expected = (frames[1:40:2] - frames[0:40:2]).mean(axis=0) * (-1 if first else 1)
    np.testing.assert_allclose(extract(frames, Recipe(method)).image, expected, atol=0.02)


def test_batches_average_both_differences():
    frames = frames_at(np.repeat([0, 1, 0], [20, 24, 30]))
    before, high, after = (part.mean(axis=0) for part in np.split(frames, [20, 44]))
    result = extract(frames, Recipe("batches"))
    np.testing.assert_allclose(result.image, ((high - before) + (high - after)) / 2, atol=0.02)
    assert not result.warnings


def test_low_high_low_cancels_a_steady_drift():
    frames = frames_at(np.repeat([0, 1, 0], 20), np.linspace(1, 1.02, 60))
    np.testing.assert_allclose(extract(frames, Recipe("batches")).image, LIGHT, atol=4)


def test_chosen_frames_and_their_snr_follow_the_formulas():
    frames = frames_at(np.repeat([0, 1], 10))
    result = extract(frames, Recipe("dpl", high_frames=(11, 20), low_frames=(1, 10)))
    signal = frames[10:].mean(axis=0) - frames[:10].mean(axis=0)
    np.testing.assert_allclose(result.image, signal, atol=0.02)
    # The mean signal is 90, and the noise 3 in a frame and 3 / √5 in a half.
    assert result.figures["snr_50"] == pytest.approx(90 / 3, rel=0.2)
    assert result.figures["snr_avg"] == pytest.approx(90 / (3 / np.sqrt(5)), rel=0.2)


def test_snr_avg_of_the_default_method_agrees_with_the_published_one():
    frames = frames_at(np.arange(60) % 2)
    default, published = (extract(frames, Recipe(method)).figures for method in ("auto", "lock-in"))
    assert default["snr_avg"] == pytest.approx(published["snr_avg"], rel=0.15)


def test_levels_of_a_sweep_are_detected():
    frames, stack = record(drift=0)
    assert likeness(extract(frames, Recipe("dpl")).image, stack.truth) > 0.98


def test_white_reference_removes_a_change_of_sunlight():
    frames = frames_at(
        np.repeat([0, 1, 0], 20), np.repeat([1, 1.05, 1.02], 20) + np.linspace(0, 0.01, 60) ** 2
    )
    recipe = Recipe("dpl", high_frames=(21, 40), low_frames=(1, 20), white_reference=(0, 0, 6, 24))
    corrected = frames / frames[:, :, :6].mean(axis=(1, 2), keepdims=True) * frames[0, :, :6].mean()
    expected = corrected[20:40].mean(axis=0) - corrected[:20].mean(axis=0)
    np.testing.assert_allclose(extract(frames, recipe).image, expected, atol=0.05)
    np.testing.assert_allclose(expected, LIGHT / 1.05, atol=5)


@pytest.mark.parametrize(("area", "warned"), [((0, 0, 6, 24), False), ((10, 6, 8, 8), True)])
def test_a_reference_on_a_sweeping_string_is_warned_of(area, warned):
    result = extract(frames_at(np.repeat([0, 1, 0], 20)), Recipe("batches", white_reference=area))
    assert any("itself modulated" in warning for warning in result.warnings) == warned


@pytest.mark.parametrize("smooth", [False, True])
def test_pcc_is_pearsons_coefficient_with_the_frame_mean(smooth):
    frames = frames_at(np.hanning(80), noise=20)
    reference = frames.mean(axis=(1, 2))
    reference = savgol_filter(reference, 15, 3) if smooth else reference
    expected = np.corrcoef(reference, frames.reshape(80, -1).T)[0, 1:]
    result = extract(frames, Recipe("pcc", smooth=smooth))
    np.testing.assert_allclose(result.image.ravel(), expected, atol=1e-3)
    assert result.modality == "pcc"


def test_sliding_windows_are_50_frames_long_and_5_apart():
    frames = frames_at(np.hanning(62))
    windows = dict(extract_windows(frames, Recipe("pcc")))
    assert list(windows) == [(1, 50), (6, 55), (11, 60)]
    np.testing.assert_allclose(windows[6, 55], extract(frames[5:55], Recipe("pcc")).image, atol=1e-4)


@pytest.mark.parametrize(
    ("method", "levels"),
    [
        ("frequency", (1 + np.sin(np.arange(200) * 2 * np.pi / 9.3)) / 2),
        ("frequency", square(200, 12)),
        ("frequency", square(60, 2)),
        ("time", square(200, 12)),
        ("time", square(120, 6)),
    ],
)
def test_daylight_el_gives_on_less_off_over_a_moving_baseline(method, levels):
    frames = frames_at(levels, 1 + 0.01 * np.sin(np.linspace(0, 5, len(levels))))
    image = extract(frames, Recipe(method)).image
    np.testing.assert_allclose(image[LIGHT > 0], LIGHT[LIGHT > 0], rtol=0.05, atol=2)
    assert np.mean(image[LIGHT == 0] == 0) > 0.7  # dropped for their SNR


def test_frequency_snr_is_the_peak_over_the_variance_of_the_band():
    frames = frames_at((1 + np.sin(np.arange(200) * 2 * np.pi / 10)) / 2)
    spectrum = np.abs(np.fft.rfft(frames, axis=0))
    snr_db = 10 * np.log10(spectrum[20] ** 2 / spectrum[np.r_[10:20, 21:41]].var(axis=0))[LIGHT > 0]
    expected = np.sort(snr_db)[: snr_db.size // 4].mean()
    assert extract(frames, Recipe("frequency")).figures["snr_25_db"] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("period", [12, 6])
def test_time_snr_is_the_difference_over_the_variance_of_the_off_frames(period):
    result = extract(frames_at(square(240, period)), Recipe("time"))
    assert result.figures["snr_25_db"] == pytest.approx(20 * np.log10(66 / 3), abs=1)


@given(st.floats(2.3, 40), st.floats(0, 6), st.booleans())
def test_the_frequency_is_found_from_the_data(period, phase, switched):
    wave = np.sin(2 * np.pi * np.arange(400) / period + phase)
    course = (np.sign(wave) if switched else wave) + np.linspace(0, 5, 400)
    assert find_frequency(course) == pytest.approx(1 / period, abs=0.2 / 400)


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ({"method": "fourier"}, "choose from auto, dpl"),
        ({"method": "time"}, "needs a square wave"),
        ({"frames": (50, 500)}, "has 100 frames"),
        ({"frames": (0, 5)}, "count from 1"),
        ({"method": "dpl", "high_frames": (1, 5)}, "give both"),
        ({"method": "dpl", "high_frames": (1, 5), "low_frames": (5, 9)}, "overlap"),
        ({"white_reference": (30, 0, 6, 6)}, "does not lie within"),
    ],
)
def test_a_wrong_recipe_says_what_to_do(recipe, message):
    with pytest.raises(PlmlError, match=message):
        extract(frames_at(np.sin(np.arange(100))), Recipe(**recipe))


@pytest.mark.parametrize(("drift", "warned"), [(0, False), (0.02, True)])
def test_pcc_warns_when_drift_is_in_its_reference(drift, warned):
    assert bool(extract(record(drift=drift)[0], Recipe("pcc")).warnings) == warned
