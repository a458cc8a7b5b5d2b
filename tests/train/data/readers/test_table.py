import pytest

from plml.errors import PlmlError
from plml.train.data.readers.table import read_label_table
from tests.train.labelled import cell_rows, write_table


@pytest.fixture
def rows(tmp_path):
    return cell_rows(tmp_path, modules=2)


def test_an_empty_label_is_unknown_and_an_unlabelled_row_is_left_out(tmp_path, rows):
    rows[0]["stain"] = ""
    rows[1] |= {"crack": "", "stain": ""}
    samples = read_label_table(write_table(tmp_path, rows)).samples
    assert [sample.labels for sample in samples[:2]] == [{"crack": 0}, {"crack": 0, "stain": 1}]
    assert samples[0].load().tile.shape == (48, 48)


def test_only_columns_of_labels_are_classes(tmp_path, rows):
    extra = {"row": 1, "col": 1, "p_crack": 0, "corrosion": "", "Notes": "seen twice", "Dark Area": "yes"}
    data = read_label_table(write_table(tmp_path, [row | extra for row in rows]))
    assert list(data.samples[0].labels) == ["crack", "stain", "dark_area"]
    assert "notes" in data.warnings[0]


def test_a_module_seen_by_two_cameras_is_one_module(tmp_path, rows):
    rows = [row | {"source": f"camera {index % 2}"} for index, row in enumerate(rows)]
    assert len({sample.module for sample in read_label_table(write_table(tmp_path, rows)).samples}) == 2


def test_missing_module_ids_are_warned_of(tmp_path, rows):
    data = read_label_table(write_table(tmp_path, [row | {"module": ""} for row in rows]))
    assert "16 of 16 images have no module id" in data.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"image": "cells/gone.png"}, "line 5: image 'cells/gone.png' not found"),
        ({"stain": "maybe"}, "line 5: 'maybe' in column stain"),
        ({"crack": 2}, "line 5: '2' in column crack"),
        ({"split": "holdout"}, "line 5: split 'holdout'"),
        ({"split": "val"}, "line 5: module m0 is in split val here and in train on line 2"),
        ({"image": "cells/0.png"}, "line 5: cells/0.png is also on line 2"),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, change, message):
    rows[0]["split"] = "train"
    rows[3] |= change
    with pytest.raises(PlmlError, match=message):
        read_label_table(write_table(tmp_path, rows))


def test_a_table_that_nobody_has_filled_in_is_refused(tmp_path, rows):
    with pytest.raises(PlmlError, match="no labels found"):
        read_label_table(write_table(tmp_path, [row | {"crack": "", "stain": ""} for row in rows]))
