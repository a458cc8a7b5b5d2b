import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from plml.simulate.cells import procedural_tiles
from plml.simulate.defects import PAINTABLE, paint_defects


@given(st.integers(0, 10_000), st.sampled_from(PAINTABLE), st.booleans())
def test_a_painted_defect_darkens_the_cell_where_its_mask_is(seed, name, turned):
    rng = np.random.default_rng(seed)
    tile = np.rot90(procedural_tiles(rng, 1, 1, 128)[0, 0, :, :100], turned)
    painted, masks = paint_defects(tile, rng, [name])
    left = painted / tile
    assert left.max() <= 1
    assert left[masks[name]].mean() < left[~masks[name]].mean() - 0.05


def test_faint_cracks_are_paler_on_a_smooth_cell_than_on_a_grainy_one():
    def depths(grain):
        for seed in range(40):
            rng = np.random.default_rng(seed)
            tile = rng.normal(1, grain, (128, 128)).astype(np.float32)
            yield 1 - (paint_defects(tile, rng, ["crack"], faint=True)[0] / tile).min()

    assert 0.03 < min(depths(0.002)) < 0.1 < min(depths(0.05))
