import shutil

import pytest

from plml.errors import PlmlError
from plml.train.plan import make_plan
from tests.train.labelled import cell_rows, quick_config, write_table


@pytest.fixture
def rows(tmp_path):
    return cell_rows(tmp_path)


@pytest.fixture
def plan(tmp_path):
    return lambda rows, *changes: make_plan(quick_config(write_table(tmp_path, rows), *changes))


@pytest.mark.parametrize(
    ("change", "override", "message"),
    [
        ({"crack": 0, "stain": 1}, "seed=0", "one class only: every label for crack is 0"),
        ({"stain": 1}, "classes=[crack,stain]", "one class only: every label for stain is 1"),
        ({"module": "roof"}, "seed=0", "too few modules: only roof"),
        ({}, "split.folds=6", "6 cannot fill split.folds=6"),
        ({}, "split.folds=source", "needs two sources"),
        ({}, "classes=[rust]", "no label for rust"),
        ({}, "task=multiclass", "cells/0.png: has 0 of the classes"),
    ],
)
def test_data_that_cannot_be_learnt_from_is_refused(plan, rows, change, override, message):
    with pytest.raises(PlmlError, match=message):
        plan([row | change for row in rows], override)


def test_a_damaged_image_is_found_before_training(plan, rows, tmp_path):
    (tmp_path / "cells/7.png").write_bytes(b"\x89PNG")
    with pytest.raises(PlmlError, match=r"7\.png"):
        plan(rows)


def test_a_class_that_never_occurs_is_left_out_with_a_warning(plan, rows):
    made = plan([row | {"corrosion": 0} for row in rows])
    assert made.classes == ("crack", "stain")
    assert "corrosion is left out: every label for it is 0" in made.warnings


def test_the_test_split_is_in_no_fold_and_its_duplicates_are_named(plan, rows, tmp_path):
    rows[0]["split"] = "test"
    shutil.copy(tmp_path / "cells/1.png", tmp_path / "cells/9.png")
    made = plan(rows, "split.folds=2")
    used = {
        each.module
        for split in (made.final, *made.folds)
        for each in split.train + split.val + split.held_out
    }
    assert used == {"m1", "m2", "m3", "m4", "m5"}
    assert any("duplicates" in text and "cells/1.png (test)" in text for text in made.warnings)


def test_the_fingerprint_follows_labels_and_not_the_order_of_rows(plan, rows):
    first = plan(rows).fingerprint
    assert plan(rows[::-1]).fingerprint == first
    rows[0]["crack"] = 1
    assert plan(rows).fingerprint["data"] != first["data"]
