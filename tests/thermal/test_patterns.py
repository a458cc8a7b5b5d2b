import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.thermal import patterns
from plml.thermal.patterns import MIN_STEP_K, SAMPLES, module_steps

gradients = st.tuples(st.floats(-4, 4), st.floats(-4, 4), st.floats(0, 3))


def face(cells, gradient=(0, 0, 0)):
    """A module at 45 °C under a slope across, a slope along, and a dome."""
    steps = np.kron(cells, np.ones((SAMPLES, SAMPLES)))
    y, x = np.meshgrid(*(np.linspace(-0.5, 0.5, side) for side in steps.shape), indexing="ij")
    smooth = gradient[0] * x + gradient[1] * y - 2 * gradient[2] * (x**2 + y**2)
    return 45 + steps + smooth + np.random.default_rng(0).normal(0, 0.1, steps.shape)


def measure_steps(face, min_step, aligned, injected=False):
    residual, _ = patterns.residuals(face[None].astype(np.float32), min_step, injected)
    return patterns.measure_steps(residual, np.array([min_step]), aligned, injected)[0]


def row_patterns(faces):
    residual, _ = patterns.residuals(np.array(faces, np.float32), MIN_STEP_K)
    centres = np.column_stack([np.arange(len(faces)), np.zeros(len(faces))])
    own = patterns.without_shared(residual, centres, MIN_STEP_K)
    return [steps.pattern for steps in patterns.measure_steps(own, np.full(len(faces), MIN_STEP_K), True)]


def warm(where, step_k):
    cells = np.zeros((10, 6))
    cells[where] = step_k
    return cells


@given(gradients | st.sampled_from([(8, 0, 0), (0, 8, 0), (0, 0, 8)]))
def test_a_smooth_gradient_is_no_fault(gradient):
    steps = measure_steps(face(np.zeros((10, 6)), gradient), MIN_STEP_K, aligned=True)
    assert steps.pattern == "none"
    assert steps.cell < 1


@given(gradients, st.integers(0, 9), st.integers(0, 5), st.floats(6, 40))
def test_a_hot_cell_is_measured_against_its_neighbours(gradient, row, col, step_k):
    steps = measure_steps(face(warm((row, col), step_k), gradient), MIN_STEP_K, aligned=True)
    assert steps.pattern == "hot_cell"
    assert steps.cells[row, col] == pytest.approx(step_k, abs=0.5)


@given(gradients, st.sampled_from([np.s_[:, :2], np.s_[:, 2:4], np.s_[:, 2:], np.s_[:5, 4:]]))
def test_a_warm_substring_is_not_taken_for_a_gradient(gradient, where):
    steps = measure_steps(face(warm(where, 5), gradient), MIN_STEP_K, aligned=True)
    assert steps.pattern == "warm_substring"
    assert steps.substrings == warm(where, 1).any(axis=0).sum() / 2
    assert steps.substring == pytest.approx(5, abs=0.8)


@pytest.mark.parametrize("where", [np.s_[-1], np.s_[:, 0], np.s_[::3, ::2]])
def test_pid_cells_are_warmer_in_sunlight_and_cooler_under_current(where):
    for injected, step_k in ((False, 4), (True, -4)):
        steps = measure_steps(face(warm(where, step_k)), MIN_STEP_K, True, injected)
        assert steps.pattern == "patchwork"
        assert np.array_equal(steps.patchwork, warm(where, 1))
    assert measure_steps(face(warm(where, -4)), MIN_STEP_K, True).pattern == "none"


@pytest.mark.parametrize("offline", [np.s_[7:8], np.s_[24:32]])
def test_warm_modules_stand_out_alone_or_as_a_string_on_a_sloping_field(offline):
    centres = np.array([(50.0 * x, 120.0 * y) for y in range(4) for x in range(12)])
    truth = np.zeros(48)
    truth[offline] = 5
    assert module_steps(centres, 40 + centres[:, 0] / 100 + truth, MIN_STEP_K) == pytest.approx(
        truth, abs=0.6
    )


def test_a_lone_module_has_no_neighbours_to_be_warmer_than():
    assert np.isnan(module_steps(np.zeros((1, 2)), np.array([50.0]), MIN_STEP_K)).all()


def test_a_junction_box_that_every_module_has_is_no_hot_cell():
    box = warm((1, 2), 4.5)
    assert measure_steps(face(box), MIN_STEP_K, True).pattern == "hot_cell"
    assert row_patterns([face(box)] * 11 + [face(box + warm((6, 4), 4.5))]) == ["none"] * 11 + ["hot_cell"]


def test_a_fault_that_a_whole_row_shares_is_still_a_fault():
    assert set(row_patterns([face(warm(np.s_[:, :2], 4))] * 12)) == {"warm_substring"}
    assert set(row_patterns([face(warm((4, 2), 15))] * 12)) == {"hot_cell"}


@given(gradients)
def test_among_even_modules_a_faint_substring_shows_by_its_edge_and_a_slope_does_not(gradient):
    faces = [face(warm((0, 0), 0))] * 10 + [face(warm((0, 0), 0), gradient), face(warm(np.s_[:, 4:], 1.8))]
    assert row_patterns(faces) == ["none"] * 11 + ["warm_substring"]
