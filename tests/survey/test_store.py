import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from plml.errors import PlmlError
from plml.records import ImageMeasurement
from plml.survey.packing import Outcome, pack
from plml.survey.store import FORMAT_VERSION, STORE_FILE, Store
from plml.survey.tables import write_tables
from tests.survey.builders import fill, made_up_module

MODULE = made_up_module(
    scores={"crack": np.array([[0.1, 0.4, 0.9], [np.nan, 0, 1]])}, dark_area_mode=np.full((2, 3), "B")
)
RESULT = ImageMeasurement("a.jpg", (40, 60), (MODULE,), {"snr": np.float32(7.5), "unknown": np.nan})


@pytest.fixture
def out(tmp_path):
    with Store.open(tmp_path / "out", create=True) as store:
        fill(store, tmp_path / "in", [RESULT])
    return tmp_path / "out"


def test_result_comes_back_as_it_went_in(out):
    with Store.open(out) as store:
        (result,) = store.results(with_pictures=True)
        assert store.source("a.jpg").path == out.parent / "in" / "a.jpg"
    (module,) = result.modules
    assert (result.shape, result.values) == ((40, 60), {"snr": 7.5, "unknown": None})
    assert module.charts == MODULE.charts
    np.testing.assert_allclose(module.grid.cells, MODULE.grid.cells, atol=1e-3)
    np.testing.assert_allclose(module.cells["p_crack"], MODULE.cells.scores["crack"], atol=1e-6)
    np.testing.assert_array_equal(module.cells["crack_mode"], MODULE.cells.dark_area_mode)
    np.testing.assert_array_equal(module.maps["crack"], MODULE.maps["crack"])
    np.testing.assert_allclose(module.view, MODULE.view.astype(int), atol=6)


def test_other_threshold_needs_no_model_and_is_remembered(out):
    for threshold, cracked in ((0.3, 3), (0.95, 1)):
        with Store.open(out, write=True) as store:
            store.update_run(thresholds={"crack": threshold})
        with Store.open(out) as store:
            assert store.result("a.jpg").modules[0].values["n_crack"] == cracked


def test_new_result_takes_the_old_pictures_away(out):
    with Store.open(out, write=True) as store:
        store.add([pack(replace(RESULT, modules=(replace(MODULE, maps={}),)))])
    with closing(sqlite3.connect(out / STORE_FILE)) as database:
        assert database.execute("SELECT layer FROM pictures").fetchall() == [("view",)]


def test_second_run_into_a_folder_is_refused_until_the_first_ends(out):
    with Store.open(out, create=True), pytest.raises(PlmlError, match="in use"), Store.open(out, create=True):
        pass
    with Store.open(out, create=True) as store:
        assert store.count_pending() == 0


def test_full_disk_keeps_what_was_committed(out):
    with pytest.raises(PlmlError, match="disk space"), Store.open(out, write=True) as store:
        store._database.execute("PRAGMA max_page_count = 1")
        store.add([Outcome("a.jpg", record=bytes(100_000))])
    with Store.open(out) as store:
        assert len(store.result("a.jpg").modules) == 1


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        (f"PRAGMA user_version = {FORMAT_VERSION + 1}", "upgrade plml"),
        ("PRAGMA application_id = 7", "not a store of plml"),
        ("UPDATE results SET record = x'00'", "damaged"),
    ],
)
def test_newer_foreign_or_damaged_store_is_refused(out, statement, cause):
    with closing(sqlite3.connect(out / STORE_FILE)) as database:
        database.executescript(statement)
    with pytest.raises(PlmlError, match=cause), Store.open(out) as store:
        list(store.results())


def test_folder_without_a_store_says_so(tmp_path):
    with pytest.raises(PlmlError, match="--out folder"), Store.open(tmp_path):
        pass
    assert not list(tmp_path.iterdir())


def test_store_of_format_1_still_opens(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures" / "store-v1", tmp_path / "old")
    with Store.open(folder) as store:
        (cracked,), (thermal,) = (result.modules for result in store.results(with_pictures=True))
        assert list(store.errors()) == [("c.jpg", "the file is empty")]
        assert store.source("t.zip/b.jpg").member == "b.jpg"
        assert write_tables(store, folder).cells == 6
    assert (cracked.values["n_crack"], cracked.values["string"]) == (3, "S7")
    assert (cracked.cells["crack_mode"][0, 2], cracked.view.shape) == ("B", (40, 60))
    assert (thermal.values["thermal_class"], thermal.view_range) == ("diode", (20, 45))
