import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from plml.report.labels.shapes import Box, polygon, polyline, rectangle
from plml.report.labels.sheets import boxes_of

SIZE = (1000, 1000)
DIAGONAL = [[1, 1], [2, 2], [3, 3], [4, 4]]


def cells(box):
    """Row and column from 1, in a module of 10 × 10."""
    return (np.argwhere(box.cells(10, 10)) + 1).tolist()


@given(arrays(bool, array_shapes(min_dims=3, max_dims=3, max_side=7)))
def test_the_boxes_of_any_flags_mean_those_flags(layers):
    boxes = boxes_of({str(index): flags for index, flags in enumerate(layers)}, {})
    again = np.zeros_like(layers)
    for box in boxes:
        again[int(box.name)] |= box.cells(*layers.shape[1:])
    assert (again == layers).all()
    assert len(boxes) == layers.sum()


def test_a_loose_box_means_one_cell():
    assert cells(Box("crack", 0.17, 0.08, 0.33, 0.23)) == [[2, 3]]


def test_a_small_box_round_the_fault_means_its_cell():
    assert cells(Box("crack", 0.21, 0.18, 0.23, 0.205)) == [[2, 3]]


def test_a_thin_box_along_a_crack_means_every_cell_that_it_crosses():
    assert cells(Box("crack", 0.12, 0.44, 0.38, 0.45)) == [[5, 2], [5, 3], [5, 4]]


def test_a_box_outside_the_picture_means_nothing():
    assert cells(Box("crack", -0.3, 0.1, -0.1, 0.2)) == cells(Box("crack", 1.1, 0.1, 1.2, 0.2)) == []


def test_a_diagonal_means_the_cells_that_it_runs_through_however_it_is_drawn():
    assert cells(polyline("crack", [(10, 14), (390, 394)], SIZE)) == DIAGONAL
    assert cells(polygon("crack", [(10, 20), (20, 10), (390, 380), (380, 390)], SIZE)) == DIAGONAL
    assert (
        cells(polygon("crack", [(0, 0), (50, 0), (400, 350), (400, 400), (350, 400), (0, 50)], SIZE))
        == DIAGONAL
    )
    assert cells(rectangle("crack", (-70, 190, 470, 210), SIZE, 45)) == DIAGONAL


def test_a_bent_outline_leaves_out_the_cell_in_its_bend():
    outline = [(-10, -10), (115, -10), (115, 90), (215, 90), (215, 215), (-10, 215)]
    assert cells(polygon("crack", outline, SIZE)) == [[1, 1], [2, 1], [2, 2]]


@given(st.integers(0, 999), st.integers(0, 999), st.sampled_from([polygon, polyline]))
def test_the_smallest_shape_is_not_lost(x, y, draw):
    assert cells(draw("crack", [(x + 0.3, y + 0.3), (x + 0.6, y + 0.6)], SIZE)) == [
        [y // 100 + 1, x // 100 + 1]
    ]


def test_a_line_or_an_outline_outside_the_picture_means_nothing():
    points = [(-50, 10), (-20, 300), (-90, 200)]
    assert cells(polyline("crack", points, SIZE)) == cells(polygon("crack", points, SIZE)) == []
