import numpy as np
import onnxruntime
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.classify.prepare import Preparation, prepare_tiles
from plml.train.models.features import feature_graph
from tests.train.labelled import cell


def designed(tiles, preparation):
    graph, tensor = feature_graph("designed", preparation, None)
    session = onnxruntime.InferenceSession(graph.serialise({"features": tensor}))
    return session.run(None, {"tiles": prepare_tiles(tiles, preparation)})[0]


def test_a_cell_looks_the_same_with_its_busbars_upright():
    tile = cell(0, crack=True, stain=True)
    lying, upright = designed([tile, np.rot90(tile)], Preparation(48, 48))
    assert upright == pytest.approx(lying, abs=0.01)


@given(st.integers(4, 70), st.integers(4, 70))
def test_a_black_tile_of_any_size_has_finite_features(height, width):
    assert np.isfinite(designed([np.zeros((9, 9))], Preparation(height, width))).all()
