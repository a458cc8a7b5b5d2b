import numpy as np
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays

from plml.report.labels.sheets import Box, boxes_of, cells_under


def cells(box):
    """Row and column from 1, in a module of 10 × 10."""
    return (np.argwhere(cells_under(box, 10, 10)) + 1).tolist()


@given(arrays(bool, array_shapes(min_dims=3, max_dims=3, max_side=7)))
def test_the_boxes_of_any_flags_mean_those_flags(layers):
    boxes = boxes_of({str(index): flags for index, flags in enumerate(layers)}, {})
    again = np.zeros_like(layers)
    for box in boxes:
        again[int(box.name)] |= cells_under(box, *layers.shape[1:])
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
