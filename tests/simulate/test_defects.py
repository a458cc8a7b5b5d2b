import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from plml.simulate.cells import CellDesign, procedural_tiles
from plml.simulate.current_flow import fed_light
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


def test_chips_are_not_hidden_in_a_cells_cut_corners():
    tile = procedural_tiles(np.random.default_rng(0), 1, 1, 128, CellDesign(chamfer=0.2))[0, 0]
    painted = (paint_defects(tile, np.random.default_rng(seed), ["chip"])[0] for seed in range(100))
    assert np.mean([(tile - each).max() > 0.3 for each in painted]) > 0.95


def test_a_region_that_still_conducts_is_a_crack_and_not_isolated():
    _, masks = paint_defects(np.ones((96, 96)), np.random.default_rng(0), ["dim_region"])
    assert masks["crack"].any()
    assert not masks["isolated"].any()


@given(st.integers(2, 12), st.floats(0.03, 1))
def test_light_is_full_at_each_ribbon_and_least_furthest_from_one(count, spread):
    ribbons, heights = (np.arange(count) + 0.5) / count, np.linspace(0, 1, 40 * count + 1)
    assert np.allclose(fed_light(ribbons, ribbons, spread), 1)
    assert fed_light(heights, ribbons[1:], spread).argmin() == 0
    assert (fed_light(heights, ribbons[1:], spread) <= fed_light(heights, ribbons, spread) + 1e-9).all()


def test_the_light_between_ribbons_solves_the_fingers_equation():
    heights, spread = np.linspace(0.3, 0.7, 401), 0.2
    light = fed_light(heights, np.array([0.25, 0.75]), spread)
    curvature = np.diff(np.log(light), 2) / 0.001**2
    assert np.allclose(curvature, 2 * light[1:-1] / spread**2, rtol=1e-3)


def test_an_unsoldered_ribbon_darkens_a_strip_along_it():
    tile = procedural_tiles(np.random.default_rng(0), 1, 1, 160, CellDesign(busbars=10, busbar_width=0.004))[
        0, 0
    ]
    for seed in range(10):
        painted, masks = paint_defects(tile, np.random.default_rng(seed), ["interconnect"])
        left, mask = painted / tile, masks["interconnect"]
        assert left[mask].mean() < 0.87 * left[~mask].mean()
        assert mask.any(axis=0).mean() > 0.25
        assert not masks["crack"].any()
