import csv
import json

import numpy as np
import pytest
from pyarrow import parquet

from plml.errors import PlmlError
from plml.records import Grid, ImageMeasurement
from plml.survey import tables as writer
from plml.survey.packing import Outcome
from plml.survey.store import Store
from plml.survey.tables import write_tables
from plml.thermal.modules import KelvinSteps, ThermalMeasurement
from tests.survey.builders import fill, made_up_module, tables

CORNERS = "x0,y0,x1,y1,x2,y2,x3,y3"
CELLS = (
    f"image,module,row,col,{CORNERS},p_crack,crack,p_isolated,isolated,p_pid,pid,p_corrosion,corrosion,"
    "p_defect,defect,isolated_area,rel_intensity,review"
)
MODULES = (
    f"image,module,modality,rows,cols,{CORNERS},px_per_cell,partial,n_crack,n_isolated,n_pid,n_corrosion,"
    "n_defect,p_pid,pid,thermal_class,delta_t_k,action,warnings"
)


def image(name, *modules, **values):
    return ImageMeasurement(name, (40, 60), modules or (made_up_module(),), values)


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "out", create=True) as store:
        yield store


def written(store, *results):
    fill(store, store.folder.parent / "in", results)
    write_tables(store, store.folder)
    texts = tables(store.folder)
    return [
        list(csv.DictReader(texts[name].decode().splitlines(True))) for name in ("cells.csv", "modules.csv")
    ]


def test_empty_tables_keep_their_headers(store):
    fill(store, store.folder.parent / "in", [image("a.jpg")])
    store.add([Outcome("a.jpg", error="blank")])
    write_tables(store, store.folder)
    lines = {name: text.decode().splitlines() for name, text in tables(store.folder).items()}
    assert lines["cells.csv"] == [CELLS]
    assert lines["modules.csv"] == [f"{MODULES},reason,grid_confidence"]
    assert lines["errors.csv"] == ["image,reason", "a.jpg,blank"]
    assert parquet.read_table(store.folder / "cells.parquet").shape == (0, 25)


def test_rows_are_sorted_and_count_from_one(store):
    cells, modules = written(store, image("b.jpg"), image("a/z.jpg", made_up_module(), made_up_module()))
    assert [(row["image"], row["module"]) for row in modules] == [
        ("a/z.jpg", "1"),
        ("a/z.jpg", "2"),
        ("b.jpg", "1"),
    ]
    assert [row["row"] + row["col"] for row in cells[:6]] == ["11", "12", "13", "21", "22", "23"]
    assert [cells[5][name] for name in ("x0", "y0", "x2", "y2")] == ["39.5", "19.5", "59.5", "39.5"]


def test_flags_are_whole_numbers_and_unknown_is_empty(store):
    cells, (module,) = written(
        store, image("a.jpg", made_up_module(scores={"crack": np.array([[0, 1, np.nan]] * 2)}))
    )
    assert [(row["p_crack"], row["crack"]) for row in cells[:3]] == [("0.0", "0"), ("1.0", "1"), ("", "")]
    assert [module[name] for name in ("n_crack", "n_pid", "pid", "partial")] == ["2", "", "", "0"]


def test_users_own_class_follows_the_fixed_columns(store):
    own = made_up_module(scores={"snail": np.ones((2, 3))})
    cells, modules = written(store, image("a.jpg"), image("b.jpg", own, latitude=59.6650123))
    assert ",".join(cells[0]) == f"{CELLS},p_snail,snail"
    assert [(row["n_snail"], row["latitude"]) for row in modules] == [("", ""), ("6", "59.6650123")]
    counts = json.loads((store.folder / "run.json").read_text())["counts"]
    assert (counts["cells"], counts["cells_by_class"]["snail"]) == (12, 6)


def test_thermal_crop_has_a_module_row_and_no_cells(store):
    grid = Grid(made_up_module().grid.corners, np.zeros((0, 0, 4, 2)))
    crop = ThermalMeasurement(grid=grid, class_scores={"diode": 0.8}, p_anomaly=0.9)
    cells, modules = written(store, image("a.jpg", crop), image("b.jpg"))
    assert {row["image"] for row in cells} == {"b.jpg"}
    assert [modules[0][name] for name in ("rows", "px_per_cell", "thermal_class")] == ["", "", "diode"]


def test_name_is_text_in_a_spreadsheet_and_unchanged_in_parquet(store):
    name = '=SUM(1,"2")\nø.jpg'
    module = ThermalMeasurement(grid=made_up_module().grid, steps=KelvinSteps(-1.5))
    _, (row,) = written(store, image(name, module))
    assert (row["image"], row["delta_t_k"]) == (f"'{name}", "-1.5")
    (typed,) = parquet.read_table(store.folder / "modules.parquet").to_pylist()
    assert (typed["image"], typed["delta_t_k"], typed["rows"], typed["pid"]) == (name, -1.5, 2, None)


def test_failed_write_leaves_all_the_earlier_tables(store, monkeypatch):
    def fill_disk_at_last_table(path, columns):
        if path.name == "errors.csv":
            raise OSError(28, "No space left on device")

    written(store, image("a.jpg"))
    before, files = tables(store.folder), set(store.folder.iterdir())
    monkeypatch.setattr(writer, "_copy_to_parquet", fill_disk_at_last_table)
    with pytest.raises(PlmlError, match="No space left"):
        written(store, image("b.jpg"))
    assert (tables(store.folder), set(store.folder.iterdir())) == (before, files)
