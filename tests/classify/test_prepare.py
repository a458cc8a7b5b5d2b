import numpy as np

from plml.classify.maps import defect_masks, line_length
from plml.classify.prepare import Preparation, prepare_tiles


def test_exposure_and_bit_depth_do_not_reach_the_model():
    tile = np.random.default_rng(0).integers(256, size=(70, 300)).astype(np.uint8)
    batch = prepare_tiles([tile, tile.astype(np.uint16) * 257, tile / 1e4], Preparation(64, 64))
    assert batch.shape == (3, 1, 64, 64)
    assert np.allclose(batch, batch[0], atol=1e-4)


def test_a_black_tile_is_finite():
    assert np.isfinite(prepare_tiles([np.zeros((9, 9))], Preparation(8, 8))).all()


def test_a_crack_from_corner_to_corner_is_root_two_long():
    maps = np.stack([np.eye(56) * 0.9] * 2)
    flagged, passed = defect_masks(maps, np.array([True, False]))
    assert abs(line_length(flagged) - np.sqrt(2)) < 0.05
    assert line_length(passed) == 0
