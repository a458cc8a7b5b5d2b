import csv
import sys

import pytest

from plml.errors import PlmlError
from plml.simulate.elpv import data_folder, elpv_module, elpv_modules


def test_every_cell_belongs_to_one_module():
    images = [image for module in elpv_modules() for image in module.images]
    assert len(images) == len(set(images)) == 2624


def test_no_physical_module_lies_in_two_splits():
    splits = {(module.group, module.split) for module in elpv_modules()}
    assert len(splits) == len({group for group, _ in splits}) == 43


def test_the_rule_agrees_with_the_label_table(shared_data):
    rows = csv.DictReader((shared_data / "elpv" / "cells.csv").read_text().splitlines())
    listed = {row["image"]: (int(row["module"]), int(row["row"]), row["split"]) for row in rows}
    assert listed == {
        image: (module.number, index // module.cols + 1, module.split)
        for module in elpv_modules()
        for index, image in enumerate(module.images)
    }


def test_a_module_comes_in_its_own_layout():
    pytest.importorskip("elpv_dataset")
    module = elpv_module(22)
    assert module.tiles(20).shape == (6, 9, 20, 20)
    assert module.defect_probability().shape == (6, 9)
    assert module.mono


def test_a_missing_package_is_named_with_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "elpv_dataset", None)
    with pytest.raises(PlmlError, match=r"pip install.*demo"):
        data_folder()
