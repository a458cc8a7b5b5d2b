"""What a real Label Studio exported; the fixture's README says what was done to each task."""

import re
from pathlib import Path

import pytest

from plml.report.labels.export import export_labels
from plml.report.labels.importing import import_labels
from plml.report.labels.subjects import KEY
from tests.report.builders import el_module, finished_run, image, read_rows

FIXTURES = Path(__file__).parents[2] / "fixtures" / "label-studio-1.23"
TASKS = ("unopened", "drafted", "skipped", "cleared", "accepted", "twice", "polygon", "turned")
UNTOUCHED = (False, ["12"])
DIAGONAL = (True, ["11", "22", "33"])


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """By export and task: whether a person checked it, and the row and column of each crack."""
    folder = tmp_path_factory.mktemp("studio")
    images = [image(f"{task}.png", el_module(seed, crack={(1, 2): 0.9})) for seed, task in enumerate(TASKS)]
    found = {}
    with finished_run(folder, images) as store:
        sheets = export_labels(store, "label-studio", folder / "out").sheets
        for export in ("tasks.json", "coco.json"):
            text = (FIXTURES / export).read_text()
            for sheet in sheets:  # the hashes in a picture's name depend on the JPEG library
                text = re.sub(rf"{Path(sheet.image).stem}_m1_{KEY.pattern}\.jpg", sheet.file, text)
            (folder / export).write_text(text)
            rows = read_rows(import_labels(store, folder / export, folder / f"from-{export}").tables[0])
            for task in TASKS:
                own = [row for row in rows if row["module"] == f"{task}.png#1"]
                cracks = [row["row"] + row["col"] for row in own if row["crack"] == "1"]
                found[export, task] = (any(row["checked_by"] for row in own), cracks)
    return found


@pytest.mark.parametrize("export", ["tasks.json", "coco.json"])
class TestEitherFormat:
    def test_a_task_that_nobody_submitted_keeps_the_models_labels(self, outcomes, export):
        assert outcomes[export, "unopened"] == outcomes[export, "drafted"] == UNTOUCHED

    def test_a_task_that_was_submitted_unchanged_is_checked(self, outcomes, export):
        assert outcomes[export, "accepted"] == (True, ["12"])

    def test_the_newer_of_two_annotations_counts(self, outcomes, export):
        assert outcomes[export, "twice"] == (True, ["34"])

    def test_a_polygon_means_the_cells_that_it_crosses(self, outcomes, export):
        assert outcomes[export, "polygon"] == DIAGONAL


def test_only_json_tells_a_cleared_task_from_an_unopened_one(outcomes):
    assert outcomes["tasks.json", "cleared"] == (True, [])
    assert outcomes["coco.json", "cleared"] == outcomes["tasks.json", "skipped"] == UNTOUCHED


def test_a_turned_rectangle_means_the_cells_that_it_crosses(outcomes):
    assert outcomes["tasks.json", "turned"] == DIAGONAL
