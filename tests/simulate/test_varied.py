import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from plml.geometry.warp import even_grid, frame_corners, mosaic
from plml.simulate.cells import procedural_tiles
from plml.simulate.varied import Marked, varied_scene
from plml.train.locator.crops import random_crop

TILES = procedural_tiles(np.random.default_rng(0), 6, 10, 30)
MODULE = Marked(mosaic(TILES), (even_grid(frame_corners((180, 300)), 6, 10).cells,))


@given(st.integers(0, 10_000), st.booleans())
def test_any_seed_gives_a_finite_example_and_the_same_one_again(seed, small):
    def example():
        rng = np.random.default_rng(seed)
        return random_crop(rng, varied_scene(rng, [MODULE], [TILES[0, 0]], small), 128)

    (picture, maps, weights), again = example(), example()
    assert (picture.shape, maps.shape, weights.shape) == ((2, 128, 128), (3, 64, 64), (3, 64, 64))
    assert np.isfinite(picture).all()
    assert 0 <= maps.min() <= maps.max() <= 1
    assert np.array_equal(picture, again[0])


def test_a_crops_borders_lie_on_its_gaps():
    for seed in range(8):
        picture, (border, centre, _), weights = random_crop(np.random.default_rng(seed), MODULE, 128)
        brightness = picture[0, ::2, ::2] + picture[0, 1::2, 1::2]
        inside = picture[0, ::2, ::2] * picture[0, 1::2, 1::2] * weights[0] > 0
        assert brightness[inside & (border > 0.7)].mean() < 0.9 * brightness[inside & (centre > 0.7)].mean()
