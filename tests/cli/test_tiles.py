import csv

import cv2
import numpy as np
import pytest
import tifffile
from typer.testing import CliRunner

from plml.cli.main import app
from plml.geometry.warp import mosaic
from plml.io.pictures import read_picture
from plml.simulate.cells import procedural_tiles
from plml.train.data.readers.table import read_label_table

CELLS = procedural_tiles(np.random.default_rng(0), 2, 3, 60)
CORNERS = "-0.5,-0.5,179.5,-0.5,179.5,119.5,-0.5,119.5"


@pytest.fixture
def photos(tmp_path):
    (tmp_path / "photos").mkdir()
    for name in ("a.png", "b.png"):
        cv2.imwrite(str(tmp_path / "photos" / name), (mosaic(CELLS) * 60000).astype(np.uint16))
    return tmp_path / "photos"


def cut(photos, *flags, grid="2x3", out=None):
    out = out or photos.parent / "out"
    words = ["tiles", str(photos), "--out", str(out), "--grid", grid, f"--corners={CORNERS}", *flags]
    return CliRunner().invoke(app, words, catch_exceptions=False), out


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def label_first_cell(out):
    """As a spreadsheet with semicolons saves it, with a class of the user's own."""
    table = [row | {"snail_trail": ""} for row in rows(out / "labels.csv")]
    table[0] |= {"crack": "1", "snail_trail": "0"}
    lines = [table[0].keys(), *(row.values() for row in table)]
    (out / "labels.csv").write_text("\n".join(map(";".join, lines)), encoding="utf-8-sig")


def test_a_tile_holds_its_cell_in_the_photographs_bit_depth(photos):
    result, out = cut(photos)
    table = rows(out / "labels.csv")
    assert (result.exit_code, len(table), rows(out / "errors.csv")) == (0, 12, [])
    assert list(table[5].values())[1:] == ["a.png#1", "2", "3", "", "", "", ""]
    tile = read_picture((out / table[5]["image"]).read_bytes(), "tile").pixels
    assert tile.dtype == np.uint16
    assert np.corrcoef(tile.ravel(), CELLS[1, 2].ravel())[0, 1] > 0.99


def test_float_pixels_stay_float(photos):
    tifffile.imwrite(photos / "c.tif", mosaic(CELLS))
    _, out = cut(photos, "--modality", "el")
    assert tifffile.imread(out / rows(out / "labels.csv")[-1]["image"]).dtype == np.float32


def test_a_filled_in_table_is_ready_for_training(photos):
    _, out = cut(photos)
    label_first_cell(out)
    data = read_label_table(out / "labels.csv")
    assert [sample.labels for sample in data.samples] == [{"crack": 1, "snail_trail": 0}]
    assert not data.warnings


def test_cutting_again_keeps_labels_and_their_tiles_but_mends_the_others(photos):
    _, out = cut(photos)
    label_first_cell(out)
    result, _ = cut(photos, grid="1x2")
    table = rows(out / "labels.csv")
    assert "because they have labels" in result.output
    assert (table[0]["crack"], table[0]["snail_trail"]) == ("1", "0")
    assert [row["module"] for row in table] == ["a.png#1"] * 6 + ["b.png#1"] * 2
    assert {out / row["image"] for row in table} == set(out.glob("tiles/*/*"))


def test_the_same_call_leaves_the_users_file_untouched(photos):
    _, out = cut(photos)
    label_first_cell(out)
    saved = (out / "labels.csv").read_bytes()
    cut(photos)
    assert (out / "labels.csv").read_bytes() == saved


def test_an_unreadable_file_is_listed_and_the_others_are_cut(photos):
    (photos / "=broken.png").write_bytes(b"no picture")
    result, out = cut(photos)
    assert result.exit_code == 1
    assert [row["image"] for row in rows(out / "errors.csv")] == ["'=broken.png"]
    assert len(rows(out / "labels.csv")) == 12


def test_tiles_beside_the_photographs_are_not_cut_in_turn(photos):
    cut(photos, "--steps", out=photos)
    result, _ = cut(photos, "--steps", out=photos)
    assert (result.exit_code, len(rows(photos / "labels.csv"))) == (0, 12)
    assert len(list(photos.glob("steps/a_png_*/*.png"))) >= 5
