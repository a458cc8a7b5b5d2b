"""Corrections in the store: what they change, what they outlast, and when they are set aside."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.assess import Criteria, assess
from plml.geometry.warp import even_grid
from plml.io.corrections import read_corrections
from plml.records import Review
from plml.settings import Settings
from plml.survey.anchors import anchor_of
from plml.survey.corrections import STORED_FILE, add_corrections, set_aside_notes
from plml.survey.packing import pack
from plml.survey.run import inspect_pending, plan_survey
from plml.survey.store import Store
from plml.survey.tables import write_tables
from tests.report.builders import (
    CLASSES,
    THRESHOLDS,
    correct,
    el_module,
    finished_run,
    image,
    mixed_images,
    read_rows,
    thermal_module,
)

FALSE_ALARM = "a.png,1,1,2,crack,0"


def cracked(**more):
    return el_module(**{"crack": {(1, 2): 0.9}} | more)


def photo(*modules, checksum="0123abcd"):
    return replace(image("a.png", *modules), origin=checksum)


@pytest.fixture
def store(tmp_path):
    with finished_run(tmp_path, [photo(cracked())]) as opened:
        yield opened


def values(store, name="a.png", number=1):
    return store.result(name).modules[number - 1].values


def inspect_again(store, result):
    """As after the file was written anew, and a new model measured it."""
    folder = store.folder.parent / "photos"
    with (folder / "a.png").open("ab") as file:
        file.write(b"\0")
    plan_survey(store, [folder], Settings())
    store.add([pack(result)])
    inspect_pending(store, Settings())
    store.update_run(thresholds=THRESHOLDS)


def moved(module, dx, shape=(3, 4)):
    return replace(module, grid=even_grid(module.grid.corners + np.array([dx, 0]), *shape))


def test_tables_and_counts_follow_and_the_scores_stay(tmp_path):
    with finished_run(tmp_path, mixed_images()) as store:
        rows = ("b_cracked.png,1,1,2,crack,0", "a_sound.png,1,3,1,corrosion,1", "d_pid.png,1,,,exclude,1")
        correct(store, *rows, "c_broken.png,1,,,action,observe", "c_broken.png,1,,,note,'=A1")
        counts = write_tables(store, store.folder)
    modules = read_rows(tmp_path / "run/modules.csv")
    assert [(row["action"], row["model_action"], row["corrected"], row["excluded"]) for row in modules] == [
        ("observe", "none", "1", "0"),
        ("none", "observe", "1", "0"),
        ("observe", "replace", "1", "0"),
        ("", "investigate", "1", "1"),
    ]
    assert (modules[2]["note"], modules[3]["n_pid"]) == ("'=A1", "")
    cells = read_rows(tmp_path / "run/cells.csv")
    assert [
        (row["image"], row["p_crack"], row["crack"], row["defect"])
        for row in cells
        if row["corrected"] == "1"
    ] == [("a_sound.png", "0.01", "0", "1"), ("b_cracked.png", "0.9", "0", "0")]
    assert (len(cells), counts.modules, counts.modules_excluded, counts.modules_not_judged) == (36, 3, 1, 0)
    assert (counts.cells_by_class["crack"], counts.cells_by_class["pid"]) == (1, 0)


def test_a_row_that_fits_no_cell_is_named_and_the_others_are_used(store):
    bad = ("b.png,1,1,1,crack,1", "a.png,2,1,1,crack,1", "a.png,1,4,1,crack,1", "a.png,1,1,1,crak,1")
    added = correct(store, *bad, "a.png,1,1,1,crack,", "a.png,1,,,thermal_class,diode", FALSE_ALARM)
    causes = (
        "matches no image",
        "no module 2",
        "3 × 4 cells",
        "no class 'crak'",
        "no value",
        "not from a thermal",
    )
    assert all(cause in message for cause, (_, message) in zip(causes, sorted(added.refused), strict=True))
    assert (added.used, values(store)["action"]) == (1, "none")


def test_tables_add_up_and_an_empty_value_withdraws(store):
    correct(store, FALSE_ALARM, "a.png,1,,,exclude,1")
    correct(store, "a.png,1,,,note,clamp", "a.png,1,,,exclude,0")
    assert (values(store)["n_crack"], values(store)["note"]) == (0, "clamp")
    correct(store, "a.png,1,1,2,crack,", "a.png,1,,,note,")
    assert (values(store)["n_crack"], store.corrections("a.png")) == (1, [])


def test_they_outlast_new_thresholds_a_copied_file_and_a_model_that_numbers_otherwise(store):
    correct(store, FALSE_ALARM)
    inspect_again(store, photo(moved(cracked(), -64), moved(cracked(crack={(1, 2): 0.4}), 2)))
    store.update_run(thresholds=THRESHOLDS | {"crack": 0.3})
    assert (values(store, number=1)["n_crack"], values(store, number=2)["n_crack"]) == (1, 0)


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        (photo(cracked(), checksum="ffffffff"), "the image has changed"),
        (photo(moved(cracked(), 16)), "the module's grid has changed"),
    ],
)
def test_they_are_set_aside_while_the_image_or_its_grid_is_another(store, changed, cause):
    correct(store, FALSE_ALARM)
    inspect_again(store, changed)
    write_tables(store, store.folder)
    assert set_aside_notes(store) == [f"a.png: 1 correction is set aside, because {cause}"]
    assert values(store)["n_crack"] == 1
    assert [row["status"] for row in read_rows(store.folder / STORED_FILE)] == [cause]
    correct(store, "a.png,1,,,note,second visit")
    inspect_again(store, photo(cracked()))
    assert (values(store)["n_crack"], values(store)["note"]) == (0, None)


def test_a_result_without_a_checksum_gains_one_from_the_next_inspection(tmp_path):
    with finished_run(tmp_path, [photo(cracked(), checksum="")]) as store:
        correct(store, FALSE_ALARM)
        store.add([pack(photo(cracked()))])
        inspect_pending(store, Settings())
        inspect_again(store, photo(cracked()))
        assert values(store)["n_crack"] == 0


def test_the_stored_table_outlives_a_store_that_had_to_be_deleted(store):
    (store.folder / STORED_FILE).write_text("image,module,row,col,class,value\n" + FALSE_ALARM)
    write_tables(store, store.folder)
    assert len(read_rows(store.folder / STORED_FILE)) == 1


def test_a_row_saved_from_an_older_page_does_not_reach_a_new_image(store):
    result = store.result("a.png")
    seen = anchor_of(result.origin, result.modules[0].grid)
    inspect_again(store, photo(cracked(), checksum="ffffffff"))
    added = correct(store, f"{FALSE_ALARM},{seen}")
    assert (added.used, added.set_aside, values(store)["n_crack"]) == (0, 1, 1)


def test_the_stored_table_carries_them_to_another_folder(store, tmp_path):
    correct(store, FALSE_ALARM, "a.png,1,2,2,corrosion,1", "a.png,1,,,checked,1")
    write_tables(store, store.folder)
    with finished_run(tmp_path / "other", [photo(cracked(isolated={(3, 3): 0.9}))]) as other:
        add_corrections(other, *read_corrections(store.folder / STORED_FILE))
        assert [values(other)[f"n_{name}"] for name in CLASSES] == [0, 0, 1, 1]


def test_a_checked_module_keeps_its_findings_but_not_against_a_class_that_nobody_looked_for(store):
    correct(store, "a.png,1,,,checked,1")
    inspect_again(store, photo(el_module(crack={(3, 3): 0.9, (2, 2): 0.5}, chip={(1, 1): 0.9})))
    correct(store, "a.png,1,,,checked,1")
    module = store.result("a.png").modules[0]
    assert (np.argwhere(module.cells["crack"] == 1) + 1).tolist() == [[1, 2]]
    assert (module.values["n_chip"], module.cells["review"].sum()) == (1, 0)


def test_a_reader_tries_them_on_a_store_of_the_first_format_and_leaves_it_alone(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures/store-v1", tmp_path / "run")
    before = (folder / "results.sqlite").read_bytes()
    with Store.open(folder) as store:
        name = next(store.results()).name
        correct(store, f"{name},1,,,action,replace")
        assert values(store, name)["action"] == "replace"
    assert (folder / "results.sqlite").read_bytes() == before
    with Store.open(folder, write=True) as store:
        correct(store, f"{name},1,,,action,replace")
    with Store.open(folder) as store:
        correct(store, f"{name},1,,,note,tried")
        assert (values(store, name)["action"], values(store, name)["note"]) == ("replace", "tried")
    with Store.open(folder) as store:
        assert values(store, name)["note"] is None


def reviewed(module, **review):
    return assess(photo(module), Criteria(THRESHOLDS), reviews={1: Review(**review)}).modules[0]


def test_pid_goes_with_its_last_cell():
    module = el_module(p_pid=0.9, pid={(3, 1): 0.9, (3, 2): 0.9})
    assert reviewed(module, labels={(3, 1, "pid"): 0}).values["pid"] == 1
    cleared = reviewed(module, labels={(3, 1, "pid"): 0, (3, 2, "defect"): 0}).values
    assert (cleared["pid"], cleared["action"]) == (0, "none")


def test_a_cell_in_a_shadow_is_not_dead_once_it_is_cleared():
    module = el_module(defect={(2, 2): 1.0})
    intensity = np.where(module.cells.scores["defect"] == 1, 0.02, 1)
    module = replace(module, cells=replace(module.cells, rel_intensity=intensity))
    assert reviewed(module).values["action"] == "investigate"
    assert reviewed(module, labels={(2, 2, "defect"): 0}).values["action"] == "none"


def test_a_thermal_module_follows_the_persons_class():
    warm = thermal_module("diode", "warm_substring", 5.0)
    sound = reviewed(warm, thermal_class="no_anomaly").values
    assert (sound["action"], sound["thermal_pattern"], sound["delta_t_k"]) == ("none", "none", 5.0)
    assert reviewed(warm, thermal_class="shadowing").values["reason"].startswith("warm substring")
    assert (
        reviewed(thermal_module(), thermal_class="diode").values["action"] == reviewed(warm).values["action"]
    )


CELLS = st.tuples(st.integers(1, 3), st.integers(1, 4))


@given(
    st.dictionaries(st.sampled_from(CLASSES), st.dictionaries(CELLS, st.floats(0, 1))),
    st.dictionaries(st.tuples(CELLS, st.sampled_from(CLASSES[:3])), st.integers(0, 1)),
)
def test_a_persons_label_stands_whatever_the_scores_and_changes_no_other_cell(scores, said):
    labels = {(*cell, name): value for (cell, name), value in said.items()}
    model, result = reviewed(el_module(**scores)), reviewed(el_module(**scores), labels=labels)
    assert all(result.cells[name][row - 1, col - 1] == value for (row, col, name), value in labels.items())
    untouched = result.cells["checked"] == 0
    for name in CLASSES:
        assert (result.cells[name] == model.cells[name])[untouched].all()
        assert (result.cells[f"p_{name}"] == model.cells[f"p_{name}"]).all()
        assert (result.cells["defect"] >= result.cells[name]).all()
