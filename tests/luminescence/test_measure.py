import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import plml
from plml.simulate.cells import CellDesign, procedural_tiles
from plml.simulate.defects import paint_defects
from plml.simulate.elpv import PID_MODULES, elpv_module
from plml.simulate.scenes import slanted_photograph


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
    assert "could not be judged" in inspected(sound_tiles(), px_per_cell=20).values["reason"]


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
