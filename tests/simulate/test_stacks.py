import numpy as np
import pytest
import tifffile

from plml.simulate.stacks import ISC_A, write_stack
from tests.daylight.recordings import record


def test_luminescence_falls_linearly_with_the_current_drawn():
    frames, stack = record(drift=0)
    slope = np.polyfit(stack.current_a, frames.mean(axis=(1, 2)), 1)[0]
    assert slope == pytest.approx(-stack.truth.mean() / ISC_A, rel=0.01)


def test_noise_is_that_of_the_electrons_counted():
    frames, _ = record(modulation="none", drift=0, fill=1.5)
    assert np.median(frames.std(axis=0)) == pytest.approx(np.sqrt(11_500 / 85 + 6**2), rel=0.05)


def test_the_file_holds_the_same_14_bit_frames(tmp_path):
    frames, stack = record(frames=12, shake_px=1.5)
    write_stack(tmp_path / "a.tif", stack)
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), frames) and frames.max() == 2**14 - 1
