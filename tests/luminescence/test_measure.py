import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import plml
from plml.classify.bundle import load_spec, save_spec
from plml.geometry.warp import even_grid, frame_corners, mosaic
from plml.luminescence.measure import measure_module
from plml.simulate.cells import CellDesign, procedural_tiles
from plml.simulate.defects import paint_defects
from plml.simulate.elpv import PID_MODULES, elpv_module
from plml.simulate.scenes import slanted_photograph
from tests.measurements import assessed


def sound_tiles(rows=6, cols=10, px=160):
    return procedural_tiles(np.random.default_rng(5), rows, cols, px, CellDesign())


def inspected(tiles, px_per_cell=120, **settings):
    (module,) = plml.inspect(
        slanted_photograph(tiles, 0, px_per_cell).pixels, plml.Settings(**settings)
    ).modules
    return module


def test_an_isolated_region_is_found_in_its_cell_with_its_area():
    tiles = sound_tiles(3, 4)
    tiles[1, 2], masks = paint_defects(tiles[1, 2], np.random.default_rng(4), ["isolated"])
    module = inspected(tiles, 160)
    assert np.argwhere(module.cells["isolated"]).tolist() == [[1, 2]]
    assert module.cells["isolated_area"][1, 2] == pytest.approx(masks["isolated"].mean(), abs=0.03)
    assert module.maps["isolated"].any()


def test_dead_substring_is_reported_as_such_and_is_not_pid():
    tiles = sound_tiles()
    tiles[2:4] *= 0.02
    module = inspected(tiles)
    assert (module.values["pid"], module.values["action"], module.values["n_defect"]) == (0, "replace", 20)
    assert "dark substring in rows 3-4" in module.values["reason"]
    assert np.isnan(module.cells["crack"][2:4]).all()


@pytest.mark.parametrize("number", [*PID_MODULES, 12, 30])
def test_pid_modules_keep_their_dark_row_and_are_flagged(number):
    source = elpv_module(number)
    module = inspected(source.tiles())
    assert (module.grid.rows, module.grid.cols) == (source.rows, source.cols)
    assert module.values["pid"] == (number in PID_MODULES)


def test_cracks_are_left_empty_at_20_pixels_a_cell():
    module = inspected(sound_tiles(), 20)
    assert np.isnan(module.cells["p_crack"]).all()
    assert any("crack" in warning for warning in module.warnings)


def test_cells_too_small_to_judge_are_not_reported_as_free_of_faults():
    tiles, rng = sound_tiles(), np.random.default_rng(0)
    for place in np.ndindex(6, 10):
        tiles[place] = paint_defects(tiles[place], rng, ["crack"])[0]
    values = inspected(tiles, px_per_cell=20).values
    assert values["action"] is None
    assert "could not be judged" in values["reason"]


def test_a_cell_out_of_view_is_unknown_and_hides_no_dark_substring():
    tiles = sound_tiles(px=32)
    tiles[2:4] *= 0.02
    picture = plml.Picture(mosaic(tiles))
    grid = even_grid(frame_corners(picture.pixels.shape), 6, 10)
    grid.cells[0, 0] -= 20
    module = assessed(measure_module(picture, grid, plml.Settings(threads=1)))
    assert (module.values["dark_substrings"], module.values["action"]) == ("rows 3-4", "replace")
    assert [name for name, cells in module.cells.items() if not np.isnan(cells[0, 0])] == ["review"]


def test_an_unlit_cell_does_not_blank_the_pid_verdict_of_a_user_s_model(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures" / "model-v1", tmp_path / "model")
    spec = load_spec(folder)
    always = {"classes": ("pid", *spec.classes[1:]), "calibration": {"pid": (0, 3)}}
    save_spec(replace(spec, **always, thresholds={}, min_px_per_cell={}), folder)
    tiles = sound_tiles(3, 4, 32)
    tiles[1, 1] = 0
    grid = even_grid(frame_corners((96, 128)), 3, 4)
    module = assessed(measure_module(plml.Picture(mosaic(tiles)), grid, plml.Settings(model=str(folder))))
    assert (module.values["pid"], module.values["n_pid"]) == (1, 11)


def test_a_lone_cell_has_no_pid():
    (module,) = plml.inspect(sound_tiles(1, 1)[0, 0], plml.Settings(kind="cell")).modules
    assert module.values["p_pid"] is None
    assert module.cells["crack"].tolist() == [[0]]


def test_a_threshold_for_no_class_lists_the_classes():
    with pytest.raises(plml.PlmlError, match="choose from crack"):
        inspected(sound_tiles(2, 2), thresholds={"crak": 0.3})


def test_a_misspelt_kind_is_refused_with_the_choices():
    with pytest.raises(plml.PlmlError, match="scene, module, cell"):
        plml.Settings(kind="modul")


def test_inspection_imports_no_training_library():
    code = "import sys, plml.pipeline; print({'torch', 'mlflow', 'hydra', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_exists_and_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [
        name for name in plml.__all__ if not (getattr(plml, name) and re.search(f"`{name}\\b", page))
    ] == []
