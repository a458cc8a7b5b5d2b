import numpy as np
import pytest

from plml.simulate.cells import CellDesign, cell_light, silicon_mask, tile_shape


@pytest.mark.parametrize("busbars", [2, 5, 16])
def test_a_cell_shows_as_many_dark_lines_as_it_has_busbars(busbars):
    design = CellDesign(busbars=busbars, edge_loss=0)
    dark = cell_light(np.random.default_rng(0), design, tile_shape(design, 400)).mean(axis=1) < 0.5
    assert np.sum(dark[1:] & ~dark[:-1]) == busbars


def test_a_busbar_thinner_than_a_pixel_shades_the_same_area():
    design = CellDesign(busbars=5, busbar_width=0.006, edge_loss=0, finger_loss=0)
    means = [cell_light(np.random.default_rng(0), design, tile_shape(design, px)).mean() for px in (40, 600)]
    assert means[0] == pytest.approx(means[1], abs=0.004)


@pytest.mark.parametrize(("cuts", "corners"), [(1, 4), (2, 2)])
def test_chamfers_take_their_triangles_off_the_wafer(cuts, corners):
    design = CellDesign(chamfer=0.1, cuts=cuts)
    area = silicon_mask(design, tile_shape(design, 400)).sum() / 400**2
    assert area == pytest.approx(1 / cuts - corners * 0.1**2 / 2, abs=0.002)
