import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.thermal.rise import defective_lines, evaluation_frame, temperature_rise


@given(lines=st.integers(0, 20), vertical=st.booleans(), row=st.integers(0, 5), col=st.integers(0, 9))
def test_the_share_of_cool_lines_is_the_share_of_the_cell_that_is_cut_off(lines, vertical, row, col):
    rise = np.full((6, 10, 20, 20), 3.0)
    (rise[row, col].T if vertical else rise[row, col])[:lines] = 0.5
    shares = defective_lines(rise)
    assert shares[row, col] == pytest.approx(lines / 20)
    assert shares.sum() == shares[row, col]


@pytest.mark.parametrize(("ratio", "share"), [(0.81, 0), (0.79, 0.5)])
def test_a_line_is_defective_from_20_percent_below_a_sound_cell(ratio, share):
    rise = np.full((2, 9, 20, 20), 3.0)
    rise[1, 4, :10] *= ratio
    assert defective_lines(rise)[1, 4] == share


def test_heat_lost_to_the_frame_is_no_defect():
    rise = np.full((6, 10, 20, 20), 3.0)
    rise[0, :, :3] *= 0.6
    rise[:, 0, :, :3] *= 0.6
    assert not defective_lines(rise).any()


def test_the_drift_of_the_camera_is_no_rise():
    module = np.pad(np.ones((20, 30)), 25)
    assert temperature_rise(22.4 + 2 * module, np.full(module.shape, 22.0), module) == pytest.approx(
        2 * module
    )


@pytest.mark.parametrize(
    ("times", "wanted"), [([0, 10, 30, 90, 300], 3), ([0, 10, 120, 300], 2), ([0, 5, 10], 2)]
)
def test_the_frame_evaluated_is_heated_long_enough_but_not_blurred_by_conduction(times, wanted):
    assert evaluation_frame(np.array(times)) == wanted
