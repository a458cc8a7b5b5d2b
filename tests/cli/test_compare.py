import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from plml.cli.main import app
from plml.errors import PlmlError
from plml.geometry.warp import even_grid, frame_corners
from plml.luminescence.measure import LuminescenceCells, LuminescenceMeasurement
from plml.records import ImageMeasurement
from plml.schema import FIXED_CLASSES
from plml.survey.store import Store
from plml.thermal.modules import ThermalMeasurement
from tests.survey.builders import fill
from tests.survey.comparison.shots import GRID, cell, crack, light, photographed

TESTS = Path(__file__).parents[1]
MARKUP = "<img src=x onerror=alert(1)>"


def el(name, picture):
    view = photographed(picture)
    cells = LuminescenceCells({name: np.zeros(GRID) for name in FIXED_CLASSES}, np.ones(GRID))
    grid = even_grid(frame_corners(view.shape), *GRID)
    module = LuminescenceMeasurement(grid=grid, modality="el", cells=cells, view=view)
    return ImageMeasurement(name, view.shape, (module,))


def thermal(name):
    view = np.full((40, 24), 100, np.uint8)
    grid = even_grid(frame_corners(view.shape), 1, 1)
    module = ThermalMeasurement(grid=grid, view=view, class_scores={"no_anomaly": 0.02, "diode": 0.98})
    return ImageMeasurement(name, view.shape, (module,))


def results(folder, images, site=None):
    with Store.open(folder, create=True) as store:
        fill(store, folder.with_name(f"{folder.name}-images"), images)
        store.set_site({name: [(None, values)] for name, values in (site or {}).items()})
    return folder


def compare(before, after, out):
    run = CliRunner().invoke(
        app, ["compare", str(before), str(after), "--out", str(out)], catch_exceptions=False
    )
    tables = []
    for name in ("pairs.csv", "changes.csv"):
        with (out / name).open(encoding="utf-8", newline="") as file:
            tables.append(list(csv.DictReader(file)))
    return *tables, (out / "report.html").read_text(encoding="utf-8"), run.stdout


def pick(row, *names):
    return tuple(row[name] for name in names)


@pytest.fixture
def surveys(tmp_path):
    cracked, broken = light(1), light(2)
    crack(cracked, 0, 1)
    cell(broken, 1, 1)[:20] *= 0.1
    before = results(tmp_path / "before", [el(f"{n}.png", light(n)) for n in range(4)])
    later = {"a.png": light(0), "b.png": cracked[::-1, ::-1], "c.png": broken, "d.png": light(4)}
    site = {"c.png": {"serial": f"={MARKUP}"}}
    return before, results(tmp_path / "after", [el(*each) for each in later.items()], site)


def test_the_worst_change_comes_first_and_every_module_once(surveys, tmp_path):
    stores = [(folder / "results.sqlite").read_bytes() for folder in surveys]
    pairs, changes, page, said = compare(*surveys, tmp_path / "out")
    columns = ("before_image", "after_image", "matched_by", "n_new_crack", "n_new_isolated")
    assert [pick(row, *columns) for row in pairs] == [
        ("2.png", "c.png", "appearance", "0", "1"),
        ("1.png", "b.png", "appearance", "1", "0"),
        ("0.png", "a.png", "appearance", "0", "0"),
        ("3.png", "", "", "", ""),
        ("", "d.png", "", "", ""),
    ]
    assert [pick(row, "change", "row", "col", "before_row", "before_col") for row in changes] == [
        ("new isolated", "2", "2", "2", "2"),
        ("new crack", "4", "5", "1", "2"),
    ]
    assert "New damage in 2 of 3 modules" in said and page.count("data:image/jpeg") == 6
    assert MARKUP not in page and pairs[0]["after_serial"] == f"'={MARKUP}"
    assert stores == [(folder / "results.sqlite").read_bytes() for folder in surveys]


def test_the_manual_names_every_column(surveys, tmp_path):
    manual = (TESTS.parent / "docs" / "compare.md").read_text(encoding="utf-8")
    pairs, changes, *_ = compare(*surveys, tmp_path / "out")
    for column in {*pairs[0], *changes[0]}:
        general = next((column.replace(n, "<class>") for n in FIXED_CLASSES if column.endswith(n)), column)
        assert f"`{general}`" in manual or f"`{column.partition('_')[2]}`" in manual


def test_a_module_that_a_person_excluded_is_left_out(surveys, tmp_path):
    (tmp_path / "said.csv").write_text("image,module,row,col,class,value\nd.png,1,,,exclude,1\n")
    CliRunner().invoke(app, ["report", str(surveys[1]), "--corrections", str(tmp_path / "said.csv")])
    assert "d.png" not in [row["after_image"] for row in compare(*surveys, tmp_path / "out")[0]]


def test_thermal_findings_stand_beside_those_of_luminescence(tmp_path):
    before = results(tmp_path / "el", [el("a.png", light(0))], {"a.png": {"serial": "7"}})
    after = results(tmp_path / "ir", [thermal("t.png")], {"t.png": {"serial": "7"}})
    (pair,), changes, page, _ = compare(before, after, tmp_path / "out")
    assert pick(pair, "before_action", "after_thermal_class", "n_new_crack", "action_changed") == (
        "none",
        "diode",
        "",
        "",
    )
    assert not changes and "Thermography: t.png" in page and page.count("data:image/jpeg") == 2


def test_a_flights_own_coordinates_pair_its_modules(tmp_path):
    before = results(tmp_path / "plan", [thermal("a.png")], {"a.png": {"latitude": 50.0, "longitude": 8.0}})
    after = results(tmp_path / "flight", [thermal("t.png")])
    (after / "plant.csv").write_text("plant_id,latitude,longitude,image,module\n1,50.0,8.0,t.png,1\n")
    assert compare(before, after, tmp_path / "out")[0][0]["matched_by"] == "place"


@pytest.mark.parametrize("name", ["store-v1", "store-v1-mixed", "store-v1-two-currents"])
def test_a_result_folder_of_the_release_has_not_changed_against_itself(name, tmp_path):
    folder = shutil.copytree(TESTS / "fixtures" / name, tmp_path / "v1")
    with Store.open(folder, write=True) as store:
        modules = {result.name: len(result.modules) for result in store.results()}
        serials = {n: [(m + 1, {"serial": f"{n}{m}"}) for m in range(count)] for n, count in modules.items()}
        store.set_site(serials)
    pairs, changes, *_ = compare(folder, folder, tmp_path / "out")
    assert [row["matched_by"] for row in pairs] == ["serial"] * sum(modules.values()) and not changes
    assert all(row["n_changed"] == "0" for row in pairs if row["after_modality"] != "ir")


def test_wrong_folders_are_named_and_nothing_is_overwritten(surveys, tmp_path):
    with pytest.raises(PlmlError, match="holds the results of a survey"):
        compare(*surveys, surveys[1])
    with pytest.raises(PlmlError, match=r"nowhere.*holds no results\.sqlite"):
        compare(surveys[0], tmp_path / "nowhere", tmp_path / "out")
    assert not (tmp_path / "out").exists()
