import pytest

from plml.errors import PlmlError
from plml.train.data.readers.folders import read_folders
from tests.train.labelled import cell, save


def test_good_is_no_class_and_a_copy_in_two_folders_has_both(tmp_path):
    for name, seed in (("Good/a", 0), ("crack/b", 1), ("Snail Trail/b", 1), ("crack/.b", 2), ("defect/c", 3)):
        save(tmp_path / f"{name}.png", cell(seed))
    labels = {sample.name[-5]: sample.labels for sample in read_folders(tmp_path, False).samples}
    assert labels == {
        "a": {"crack": 0, "defect": 0, "snail_trail": 0},
        "b": {"crack": 1, "defect": 1, "snail_trail": 1},
        "c": {"crack": 0, "defect": 1, "snail_trail": 0},
    }


def test_module_and_split_come_from_folders_and_names(tmp_path):
    names = ("train/good/roof/1", "train/crack/roof/2", "val/good/field_r1_c1", "val/crack/field_r10_c2")
    for seed, name in enumerate(names):
        save(tmp_path / "site" / f"{name}.png", cell(seed))
    data = read_folders(tmp_path / "site", False)
    assert {(each.module, each.split) for each in data.samples} == {
        ("site/roof", "train"),
        ("site/field", "val"),
    }
    assert not data.warnings


def test_one_class_folder_is_refused(tmp_path):
    save(tmp_path / "crack/a.png", cell(0))
    with pytest.raises(PlmlError, match="only one class folder, crack"):
        read_folders(tmp_path, False)
