import csv
import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from plml.cli.main import app
from plml.errors import PlmlError
from plml.simulate.cells import procedural_tiles
from plml.simulate.scenes import slanted_photograph
from tests.io.picture_files import with_pillow
from tests.io.test_sources import write_archive
from tests.io.test_thermal_pictures import PHOTOGRAPH
from tests.survey.builders import write_files


@pytest.fixture(scope="module")
def scene():
    return slanted_photograph(procedural_tiles(np.random.default_rng(0), 2, 3, 120), 0, px_per_cell=120)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, scene):
    monkeypatch.chdir(tmp_path)
    return write_files(Path("in"), {"row 1/a.png": scene.png()})


def inspect(*flags):
    return CliRunner().invoke(
        app, ["inspect", "in", "--out", "in/out", "--workers", "1", "--grid", "2x3", *flags]
    )


def rows(name):
    return list(csv.DictReader(Path("in/out", name).read_text(encoding="utf-8").splitlines()))


def test_every_file_gets_a_result_or_a_reason(folder, scene):
    write_files(folder, {"empty.jpg": "", "survey.csv": "image,string\na.png,S7\nlost.png,S8\n"})
    write_archive(folder / "old.tar.gz", [("b.png", scene.png())])
    run = inspect("--survey", "in/survey.csv")
    assert run.exit_code == 1
    assert [row["image"] for row in rows("errors.csv")] == ["empty.jpg"]
    assert [[row[name] for name in ("image", "rows", "cols", "string")] for row in rows("modules.csv")] == [
        ["old.tar.gz/b.png", "2", "3", ""],
        ["row 1/a.png", "2", "3", "S7"],
    ]
    assert all(text in run.stdout for text in ("2 modules, 12 cells", "empty.jpg", "lost.png", "report.html"))

    (folder / "empty.jpg").unlink()
    Path("rules.toml").write_text("investigate_share = 2")
    run = inspect("--threshold", "crack=0", "--rules", "rules.toml")
    assert (run.exit_code, rows("errors.csv")) == (0, [])
    assert {row["crack"] for row in rows("cells.csv")} == {"1"}
    info = json.loads(Path("in/out/run.json").read_text())
    assert (info["inspected"], info["rules"]["investigate_share"]) == (0, 2)


def test_given_corners_are_used_and_the_run_is_tracked(scene, monkeypatch):
    logged = []
    monkeypatch.setattr("plml.train.tracking.runs.check_tracking", lambda experiment: None)
    monkeypatch.setattr("plml.train.tracking.runs.log_inspection", lambda *entry: logged.append(entry))
    corners = ",".join(map(str, scene.grids[0].corners.ravel()))
    Path("corners.csv").write_text(
        f"image,x0,y0,x1,y1,x2,y2,x3,y3\nrow 1/a.png,{corners}\ntypo.png,{corners}"
    )
    run = inspect("--corners", "corners.csv", "--track")
    assert (run.exit_code, "typo.png" in run.stdout) == (0, True)
    assert float(rows("modules.csv")[0]["x2"]) == pytest.approx(scene.grids[0].corners[2, 0], abs=5)
    ((_, params, metrics),) = logged
    assert params["model_hash"] == json.loads(Path("in/out/run.json").read_text())["model_hash"]
    assert metrics["cells"] == 6
    assert metrics["images_per_second"] > 0


@pytest.mark.parametrize(
    "flags",
    [
        ("missing.jpg",),
        ("--threshold", "crak=0.3"),
        ("--model", "in"),
        ("--lens", "in/row 1/a.png"),
        ("--survey", "in/row 1/a.png"),
    ],
)
def test_wrong_call_is_refused_before_any_table_is_written(flags):
    assert isinstance(inspect(*flags).exception, PlmlError)
    assert not Path("in/out/modules.csv").exists()


def test_a_visible_photograph_is_counted_and_is_no_error(folder):
    write_files(
        folder, {"twin.jpg": with_pillow(PHOTOGRAPH, "JPEG"), "s.csv": "image,module,string\ntwin.jpg,1,S\n"}
    )
    result = inspect("--survey", "in/s.csv")
    assert result.exit_code == 0
    assert "1 visible-light photograph passed over" in result.output
    assert rows("errors.csv") == []
    assert (
        json.loads(Path("in/out/run.json").read_text(encoding="utf-8"))["counts"]["visible_photographs"] == 1
    )
