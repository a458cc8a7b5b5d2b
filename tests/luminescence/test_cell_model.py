import numpy as np
import pytest

import plml
from plml.classify.bundle import load_spec
from plml.classify.inference import Model
from plml.classify.unusual import unusualness
from plml.geometry.warp import frame_corners, mosaic
from plml.model_choice import cell_models
from plml.paths import MODELS
from plml.simulate.cells import CellDesign, procedural_tiles
from plml.simulate.defects import paint_defects
from plml.survey.provenance import fingerprint

MANY_WIRES = CellDesign(busbars=10, busbar_width=0.003, finger_loss=0.02)


def inspected(tiles, **settings):
    pixels = mosaic(tiles)
    known = {"grid": tiles.shape[:2], "corners": {"": (tuple(frame_corners(pixels.shape).ravel()),)}}
    return plml.inspect(pixels, plml.Settings(**known, **settings)).modules[0]


@pytest.fixture
def tiles():
    return procedural_tiles(np.random.default_rng(2), 3, 4, 200, MANY_WIRES)


@pytest.mark.parametrize(("effort", "count"), [("fast", 0), ("balanced", 1), ("best", 12)])
def test_effort_says_which_cells_the_strong_model_sees(tiles, monkeypatch, effort, count):
    tiles[1, 2] = paint_defects(tiles[1, 2], np.random.default_rng(4), ["isolated"])[0]
    seen, predict = {"el-strong": 0, "el-cnn": 0}, Model.predict

    def counted(model, batch):
        seen[model.spec.name] += len(batch)
        return predict(model, batch)

    monkeypatch.setattr(Model, "predict", counted)
    module = inspected(tiles, effort=effort)
    assert seen == {"el-strong": count, "el-cnn": 12}
    assert np.argwhere(module.cells["defect"]).tolist() == [[1, 2]]


def test_a_model_with_no_screen_is_used_alone_at_any_effort():
    assert {cell_models(plml.Settings(model="el-cnn", effort=effort)) for effort in ("fast", "best")} == {
        cell_models(plml.Settings(effort="fast"))
    }


def test_runs_at_different_efforts_are_kept_apart():
    assert len({fingerprint(plml.Settings(effort=effort)) for effort in ("fast", "balanced", "best")}) == 3


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_nothing_that_el_open_uses_has_seen_elpv(effort):
    models = cell_models(plml.Settings(model="el-open", effort=effort))
    assert models.pid.name == "pid-open"
    for folder in filter(None, (models.judge, models.screen, MODELS / "locator")):
        spec = load_spec(folder)
        assert not any(entry["name"] == "ELPV" or "-NC" in entry["licence"] for entry in spec.training_data)


def test_unsoldered_ribbons_are_an_interconnect_fault(tiles):
    tiles[0, 1] = paint_defects(tiles[0, 1], np.random.default_rng(1), ["interconnect"])[0]
    module = inspected(tiles)
    assert np.argwhere(module.cells["interconnect"]).tolist() == [[0, 1]]
    assert "faulty ribbon" in module.values["reason"]


def test_an_odd_cell_goes_to_review_even_where_no_class_is_called(tiles):
    y, x = np.indices((200, 200))
    tiles[2, 0] *= 1 + 0.3 * np.cos(np.hypot(x - 100, y - 100) / 4).astype(np.float32)
    never = dict.fromkeys(("crack", "isolated", "corrosion", "interconnect", "defect"), 1.0)
    rules = plml.Rules(review_margin=0, review_novelty=99)
    module = inspected(tiles, thresholds=never, rules=rules)
    assert np.argwhere(module.cells["unusual"] > 0.5).tolist() == [[2, 0]]
    assert np.argwhere(module.cells["review"]).tolist() == [[2, 0]]


def test_unusualness_needs_others_to_compare_with_and_no_scale():
    patches = np.random.default_rng(0).normal(size=(20, 8, 4, 4))
    patches[3, :, 1:3, 1:3] += 6
    assert np.flatnonzero(unusualness(patches) > 0.5).tolist() == [3]
    assert np.allclose(unusualness(1000 * patches), unusualness(patches), atol=1e-3)
    assert np.isnan(unusualness(patches[:4])).all()


def test_a_lens_that_darkens_the_corners_is_no_faulty_ribbon():
    tiles = procedural_tiles(np.random.default_rng(2), 4, 6, 120, MANY_WIRES)
    y, x = np.meshgrid(np.linspace(-1, 1, 480), np.linspace(-1, 1, 720), indexing="ij")
    lens = np.exp(-0.9 * (x**2 + y**2)).reshape(4, 120, 6, 120).swapaxes(1, 2)
    assert not inspected((tiles * lens).astype(np.float32)).cells["interconnect"].any()
