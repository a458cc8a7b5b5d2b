import json
import shutil

import pytest
from typer.testing import CliRunner

from plml.cli.main import app
from plml.errors import PlmlError
from tests.report.builders import finished_run, mixed_images, read_rows


def plml(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def run(tmp_path):
    with finished_run(tmp_path, mixed_images()) as store:
        return store.folder


def cracks(folder):
    return sum(int(row["crack"]) for row in read_rows(folder / "cells.csv"))


def test_a_lower_threshold_changes_tables_page_and_exports_without_the_images(run, tmp_path):
    shutil.rmtree(tmp_path / "photos")
    assert plml("report", run, "--threshold", "crack=0.4").exit_code == 0
    assert cracks(run) == 3
    assert "2 of 12 cells cracked" in (run / "report.html").read_text(encoding="utf-8")
    plml("labels", "export", run, "--format", "label-studio", "--out", tmp_path / "tasks")
    assert (tmp_path / "tasks/tasks.json").read_text().count('"crack"') == 3


def test_a_report_into_another_folder_leaves_the_run_as_it_was(run, tmp_path):
    (tmp_path / "survey.csv").write_text("image,string\na_sound.png,S1\nlost.png,S1\n")
    changes = ("--threshold", "crack=0.4", "--survey", tmp_path / "survey.csv")
    assert "lost.png matches no image" in plml("report", run, "--out", tmp_path / "other", *changes).output
    plml("report", run)
    assert (cracks(tmp_path / "other"), cracks(run)) == (3, 2)
    assert read_rows(tmp_path / "other/modules.csv")[0]["string"] == "S1"
    assert not read_rows(run / "modules.csv")[0].get("string")


def test_a_threshold_for_no_class_lists_the_classes(run):
    with pytest.raises(PlmlError, match=r"no class 'crak'.*choose from crack"):
        plml("report", run, "--threshold", "crak=0.4")


def test_an_import_names_a_foreign_picture_and_takes_the_others(run, tmp_path):
    plml("labels", "export", run, "--format", "label-studio", "--out", tmp_path / "out")
    path = tmp_path / "out/tasks.json"
    path.write_text(json.dumps([*json.loads(path.read_bytes()), {"data": {"image": "/upload/cat.jpg"}}]))
    result = plml("labels", "import", path, "--results", run, "--out", tmp_path / "labels")
    assert result.exit_code == 1
    assert "Not imported: cat.jpg" in result.output
    assert len(read_rows(tmp_path / "labels/labels.csv")) == 48


def test_corrections_are_kept_with_the_run_and_a_row_that_fits_nothing_is_named(run, tmp_path):
    rows = "image,module,row,col,class,value\nb_cracked.png,1,7,7,crack,0\nb_cracked.png,1,1,2,crack,0\n"
    (tmp_path / "c.csv").write_text(rows)
    output = plml("report", run, "--corrections", tmp_path / "c.csv").output
    assert "c.csv, line 2: b_cracked.png, module 1 has 3 × 4 cells" in output
    (tmp_path / "c.csv").unlink()
    plml("report", run, "--threshold", "crack=0.8")
    assert cracks(run) == 1


def test_a_tools_export_corrects_the_report_directly(run, tmp_path):
    plml("labels", "export", run, "--format", "label-studio", "--out", tmp_path / "out")
    tasks = json.loads((tmp_path / "out/tasks.json").read_bytes())
    tasks[1]["annotations"] = [{"result": []}]
    (tmp_path / "done.json").write_text(json.dumps(tasks))
    plml("report", run, "--corrections", tmp_path / "done.json")
    assert [row["checked"] for row in read_rows(run / "modules.csv")] == ["", "1", "", ""]
    assert cracks(run) == 1


def test_an_owners_copy_never_replaces_the_working_report(run):
    with pytest.raises(PlmlError, match="--out"):
        plml("report", run, "--owner")


@pytest.mark.parametrize(("flag", "prefix"), [("--logo", ""), ("--remarks", "@")])
def test_a_logo_or_remarks_that_cannot_be_read_are_named(run, tmp_path, flag, prefix):
    (tmp_path / "odd.bin").write_bytes(b"\0\1\2" + b"x" * 20)
    with pytest.raises(PlmlError, match=r"odd\.bin: "):
        plml("report", run, "--out", tmp_path / "owner", flag, f"{prefix}{tmp_path / 'odd.bin'}")
