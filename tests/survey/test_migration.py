"""The fixtures are runs of plml 0.1.0 on simulated images, with the tables that it wrote.

`mixed` has EL, thermal, heating and daylight results and a survey table; `two-currents` has crack modes.
"""

import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from plml.records import ImageMeasurement
from plml.report.page import write_report
from plml.survey.packing import pack, unpack
from plml.survey.store import STORE_FILE, Store
from plml.survey.tables import write_tables
from tests.report.builders import read_rows
from tests.survey.builders import fill, made_up_module

FIXTURES = Path(__file__).parents[1] / "fixtures"
# The verdicts of 0.1.0 that were wrong, and the reasons that now say what was not judged.
CORRECTED = {
    ("modules.csv", "daylight.npy"): {"reason"},
    ("modules.csv", "el_small.tif"): {"action", "reason"},
    ("modules.csv", "el_substring.tif"): {"reason"},
    ("modules.csv", "ir_patchwork.tif"): {"pid", "n_pid", "n_defect", "reason"},
    ("cells.csv", "ir_patchwork.tif"): {"pid", "defect"},
}


def copied(name, tmp_path):
    return shutil.copytree(FIXTURES / name, tmp_path / name)


def format_of(folder):
    with closing(sqlite3.connect(folder / STORE_FILE)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("name", ["store-v1-mixed", "store-v1-two-currents"])
def test_a_released_store_gives_the_released_tables_but_for_corrected_verdicts(name, tmp_path):
    folder = copied(name, tmp_path)
    with Store.open(folder) as store:
        write_tables(store, tmp_path)
        write_report(store, tmp_path)
        modules = [module for result in store.results(with_pictures=True) for module in result.modules]
    assert all(module.view is not None for module in modules)
    assert all(module.charts for module in modules if not module.thermal)
    changed = {}
    for table in ("modules.csv", "cells.csv"):
        for old, new in zip(read_rows(folder / table), read_rows(tmp_path / table), strict=True):
            assert [column for column in new if column in old] == list(old)
            if columns := {column for column in old if old[column] != new[column]}:
                changed.setdefault((table, old["image"]), set()).update(columns)
    assert changed == (CORRECTED if name.endswith("mixed") else {})
    assert (folder / STORE_FILE).read_bytes() == (FIXTURES / name / STORE_FILE).read_bytes()


def test_a_released_store_forgets_the_thresholds_that_were_baked_into_it(tmp_path):
    with Store.open(copied("store-v1-two-currents", tmp_path)) as store:
        assert store.result("pair.tif").modules[0].cells["crack_mode"][0, 0] == "A"
        store.update_run(thresholds={"crack": 1.0, "isolated": 0.01})
        cells = store.result("pair.tif").modules[0].cells
    assert cells["crack_mode"][0].tolist() == ["", "B", ""]
    assert cells["isolated"][0, 0] == 1 and np.isnan(cells["isolated_area"][0, 0])


def test_a_run_into_a_released_store_raises_its_format_and_keeps_its_records(tmp_path):
    folder = copied("store-v1-mixed", tmp_path)
    with Store.open(folder, create=True) as store:
        fill(store, tmp_path / "in", [ImageMeasurement("new.jpg", (40, 60), (made_up_module(),))])
        assert [result.name for result in store.results()] == ["new.jpg"]
    assert format_of(folder) == 2
    with closing(sqlite3.connect(folder / STORE_FILE)) as database:
        assert database.execute("SELECT count(*) FROM results").fetchone() == (8,)


@pytest.mark.parametrize("name", ["pair.tif", "heating"])
def test_every_field_of_a_format_2_record_is_still_read(name):
    def assert_kept(old, new):
        if isinstance(old, dict):
            for key in old:
                assert_kept(old[key], new[key])
        else:
            assert old == new

    old = json.loads((FIXTURES / "records-v2.json").read_text())[name]
    new = json.loads(zlib.decompress(pack(unpack(name, zlib.compress(json.dumps(old).encode()))).record))
    assert_kept(old.pop("modules")[0], new["modules"][0])
    assert_kept(old, new)
