"""The geometry alone, on maps that are drawn from the truth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.geometry.grouping import lattices_in
from plml.geometry.joins import joined
from plml.geometry.lattice import Lattice
from plml.geometry.plane import Marks, Plane, fit_plane
from plml.geometry.views import Photo, look_at_box
from plml.geometry.warp import UNIT_SQUARE, frame_corners, upright
from plml.train.locator.crops import true_maps

SHAPE = (512, 512)
OUTLINE = np.array([[60, 140], [450, 140], [450, 374], [60, 374]], float)
quads = st.lists(st.floats(-25, 25), min_size=8, max_size=8).map(lambda d: OUTLINE + np.reshape(d, (4, 2)))
barrels = st.floats(-0.25, 0.05)


def plane_of(quad, size, barrel=0.0):
    plane = Plane.of_quad(SHAPE, quad, size)
    return replace(plane, parameters=plane.parameters + barrel * np.eye(11)[8])


def found_in(*lattices, spoil=lambda maps: maps):
    maps = spoil(true_maps([each.grid.cells for each in lattices], SHAPE[0]))
    seen = look_at_box(Photo(np.zeros(SHAPE)), lambda *_: maps, frame_corners(SHAPE)[::2], SHAPE[0])
    return list(lattices_in(seen, None))


def assert_same(found, truth, px=1.5):
    assert upright(found.grid.cells).shape == truth.grid.cells.shape
    assert np.abs(upright(found.grid.cells) - truth.grid.cells).max() < px


@given(quads)
def test_the_plane_of_a_quadrilateral_makes_it_an_upright_rectangle(quad):
    assert np.allclose(plane_of(quad, (10, 6)).to_plane(quad), UNIT_SQUARE * (10, 6), atol=1e-4)


@given(quads, barrels)
def test_points_come_back_from_the_plane(quad, barrel):
    plane = plane_of(quad, (10, 6), barrel)
    assert np.allclose(plane.to_image(plane.to_plane(OUTLINE)), OUTLINE, atol=1e-6)


@given(quads, barrels)
def test_a_fit_finds_perspective_and_lens_in_spite_of_strays(quad, barrel):
    truth = plane_of(quad, (10, 6), barrel)
    points = np.indices((10, 6)).reshape(2, -1).T + 0.5
    pixels = truth.to_image(points)
    pixels[::13] += 15
    fitted, _ = fit_plane(
        plane_of(quad, (10, 6)), Marks.of_points(points, pixels), (0.5, 0.3, 0.1, 0.03, 0.03)
    )
    assert np.abs(fitted.to_image(points) - truth.to_image(points)).max() < 0.5


@given(quads, barrels, st.sampled_from([(10, 6), (12, 6), (9, 4), (2, 2), (1, 1), (11, 1)]))
def test_true_maps_give_back_their_lattice(quad, barrel, counts):
    truth = Lattice.even(plane_of(quad, counts, barrel * (min(counts) > 2)), counts)
    (found,) = found_in(truth)
    assert_same(found, truth, 0.02 * truth.grid.px_per_cell + 1)
    assert found.confidence > 0.9


@pytest.mark.parametrize("gap", [0.1, 0.3])
def test_a_centre_gap_belongs_to_no_cell(gap):
    truth = Lattice.even(plane_of(OUTLINE, (20 + gap, 6)), (20, 6))
    truth = truth.with_starts(0, truth.starts[0] + gap * (truth.starts[0] >= 10))
    (found,) = found_in(truth)
    assert_same(found, truth)


def test_lost_centres_cost_confidence_and_not_the_grid():
    def spoil(maps):
        maps[1, 70:90] = 0
        return maps

    truth = Lattice.even(plane_of(OUTLINE, (10, 6)), (10, 6))
    (found,) = found_in(truth, spoil=spoil)
    assert_same(found, truth)
    assert found.confidence < 0.8


@pytest.mark.parametrize(("apart", "modules"), [(2, 1), (1.4, 2), (3, 2)])
def test_two_lit_parts_are_one_module_only_a_whole_substring_apart(apart, modules):
    top = Lattice.even(plane_of(OUTLINE, (10, 6)), (10, 2))
    bottom = Lattice.even(top.plane.moved(np.array([0, 2 + apart])), (10, 2))
    found = joined([top, bottom])
    assert len(found) == modules
    assert sum(each.counts[1] for each in found) == (6 if modules == 1 else 4)
