import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plml.geometry.warp import UNIT_SQUARE
from plml.simulate.thermal_varied import SIDE, thermal_scene
from plml.thermal.outlines import outlines_in

true_maps = pytest.importorskip("plml.train.locator.crops").true_maps


@settings(max_examples=20)
@given(
    st.floats(10, 30), st.floats(1.5, 2.1), st.floats(0, np.pi), st.floats(-0.3, 0.3), st.floats(-0.2, 0.2)
)
def test_true_maps_give_back_the_corners_of_a_bent_table(width, ratio, angle, shear, bend):
    places = np.stack(np.meshgrid(np.arange(-3, 3), np.arange(-1, 1)), axis=-1)[:, :, None] + UNIT_SQUARE
    points = places @ [width, width * ratio * (shear + 1j)]
    points = points * np.exp(1j * angle) * (1 + bend * np.abs(points / 160) ** 2)
    cells = np.stack([points.real, points.imag], axis=-1) + 160
    found = 2 * outlines_in(true_maps([cells], 320).astype(np.float32)).corners + 0.5
    assert len(found) == 12
    apart = np.linalg.norm(found[:, None, :, None] - cells.reshape(1, -1, 1, 4, 2), axis=-1)
    assert apart.min(axis=3).max(axis=2).min(axis=1).max() < 1 + 0.1 * width


def test_training_scenes_follow_their_seed_and_some_have_no_module():
    scenes = [thermal_scene(np.random.default_rng(seed), small=seed % 4 == 0) for seed in range(16)]
    assert np.array_equal(thermal_scene(np.random.default_rng(1)).pixels, scenes[1].pixels)
    assert 0 < sum(not scene.lattices for scene in scenes) < 10
    for scene in scenes:
        assert np.isfinite(scene.pixels).all()
        assert all(np.abs(lattice).max() < 5 * SIDE for lattice in scene.lattices)
