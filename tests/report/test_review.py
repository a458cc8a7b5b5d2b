"""Correcting findings in the page, in a real Chromium."""

import csv
import random
from dataclasses import replace

import pytest

from plml.io.corrections import read_corrections
from plml.report import cards, parts
from plml.report.page import write_report
from plml.survey.corrections import add_corrections
from tests.report.builders import correct, el_module, finished_run, image, mixed_images, thermal_module
from tests.report.chromium import MARKUP, download, expect

ODD_NAME = '=1+1, "Ø" <b>.png'


@pytest.fixture
def store(tmp_path):
    doubtful = el_module(4, area=0.4, isolated={(1, 1): 0.9}, crack={(2, 2): 0.55, (3, 3): 0.45})
    images = [*mixed_images(), image(ODD_NAME, doubtful), image("warm.png", thermal_module("diode", None))]
    with finished_run(tmp_path, images) as opened:
        yield opened


@pytest.fixture
def tab(new_tab, store):
    new_tab.goto(write_report(store, store.folder).as_uri())
    return new_tab


def open_module(tab, name, row=None, col=None):
    tab.locator("#cards a", has_text=name).click()
    expect(tab.locator("#title")).to_contain_text(name)
    if row:
        tab.get_by_role("button", name=f"Row {row}, column {col}").click()


def rebuild(tab, store):
    """Save, apply and reload. Returns the saved file."""
    path = download(tab, ".save:visible >> nth=-1", store.folder.parent / "saved.csv")
    added = add_corrections(store, *read_corrections(path))
    assert (added.refused, added.set_aside) == ([], 0)
    write_report(store, store.folder)
    tab.reload()
    return path


def values(store, name):
    return store.result(name).modules[0].values


def test_each_kind_of_correction_survives_a_reload_and_reaches_the_run(tab, store):
    open_module(tab, "b_cracked", 1, 2)
    tab.keyboard.press("c")
    tab.keyboard.press("ArrowDown")
    tab.click("#switches [value=corrosion]")
    tab.check("#editor [name=checked]")
    tab.click("#previous")
    expect(tab.locator("#title")).to_contain_text("d_pid")
    tab.check("#editor [name=exclude]")
    tab.reload()
    open_module(tab, "b_cracked")
    expect(tab.locator("#stage .cell.corrected")).to_have_text(["", "O"])
    tab.keyboard.press("Escape")
    open_module(tab, "c_broken")
    tab.select_option("#editor [name=action]", "observe")
    tab.keyboard.press("Escape")
    open_module(tab, "warm")
    tab.select_option("#editor [name=thermal_class]", "no_anomaly")
    rebuild(tab, store)

    cracked = values(store, "b_cracked.png")
    assert [cracked[name] for name in ("n_crack", "n_corrosion", "n_defect", "checked")] == [0, 1, 1, 1]
    assert [values(store, f"{name}.png")["action"] for name in ("c_broken", "d_pid", "warm")] == [
        "observe",
        None,
        "none",
    ]
    expect(tab.locator("#status")).to_have_text("Choose a module to correct it.")
    expect(tab.locator("#cards .card", has_text="c_broken")).to_contain_text(
        "Corrected by a person; before: replace"
    )
    expect(tab.locator("#cards .card").last).to_contain_text("Excludedd_pid")


def test_notes_and_names_stay_text_in_the_page_and_the_table(tab, store):
    note = f'=cmd, "{MARKUP}'
    open_module(tab, ODD_NAME)
    tab.locator("#editor [name=note]").press_sequentially("c0")  # which are no commands here
    tab.fill("#editor [name=note]", note)
    with rebuild(tab, store).open(encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["image"], row["value"], values(store, ODD_NAME)["note"]) == (f"'{ODD_NAME}", f"'{note}", note)
    expect(tab.locator("#cards .remark")).to_have_text(note)
    assert (tab.title(), tab.locator("img[src=x]").count()) == ("PV module inspection", 0)


def test_the_queue_takes_the_worst_module_first_with_one_key_a_cell_and_undo(new_tab, store, monkeypatch):
    for name, size in (
        ("SINGLE_FILE_BYTES", 0),
        ("LARGE_RUN_BYTES", 0),
    ):  # so that keys come before their module
        monkeypatch.setattr(parts, name, size)
    monkeypatch.setattr(cards, "PART_BYTES", 1)
    tab = new_tab
    tab.goto(write_report(store, store.folder).as_uri())
    tab.click("#start-queue")
    expect(tab.locator("#progress")).to_have_text("Cell 1 of 3")
    for key in ("0", "Enter", "0", "Backspace", "Backspace"):
        tab.keyboard.press(key)
    expect(tab.locator("#progress")).to_have_text("Cell 2 of 3")
    for key in ("c", "Space"):
        tab.keyboard.press(key)
    expect(tab.locator("#progress")).to_contain_text("That was the last cell")
    rebuild(tab, store)
    cells = store.result(ODD_NAME).modules[0].cells
    assert (cells["crack"][1, 1], cells["crack"][2, 2], cells["review"].sum()) == (0, 1, 0)
    tab.click("#start-queue")
    expect(tab.locator("#progress")).to_have_text("Cell 1 of 1")
    expect(tab.locator("#title")).to_contain_text("b_cracked")


def test_a_correction_can_be_taken_back_after_it_was_saved_or_stored(tab, store):
    open_module(tab, "b_cracked", 1, 2)
    tab.keyboard.press("c")
    first = download(tab, "#module .save", store.folder.parent / "first.csv")
    add_corrections(store, *read_corrections(first))
    tab.click("#undo")
    rebuild(tab, store)
    assert store.corrections("b_cracked.png") == []

    correct(store, "d_pid.png,1,,,exclude,1")
    write_report(store, store.folder)
    tab.reload()
    open_module(tab, "d_pid")
    tab.uncheck("#editor [name=exclude]")
    expect(tab.locator("#stage .cell")).to_have_text(["P", "P"])
    rebuild(tab, store)
    assert values(store, "d_pid.png")["action"] == "investigate"


def test_edits_of_an_earlier_image_are_kept_and_not_shown_on_its_successor(tab, store, tmp_path):
    open_module(tab, "b_cracked", 1, 2)
    tab.keyboard.press("c")
    expect(tab.locator("#stage .cell.corrected")).to_have_count(1)
    with finished_run(tmp_path / "later", [replace(mixed_images()[1], origin="ffffffff")]) as later:
        later.folder = store.folder
        write_report(later, store.folder)
        tab.reload()
        expect(tab.locator("#cards .card")).to_contain_text("edits from an earlier image or grid")
        expect(tab.locator("#cards .cell")).to_have_text(["C"])
        added = add_corrections(
            later, *read_corrections(download(tab, "#review-bar .save", tmp_path / "c.csv"))
        )
    assert (added.used, added.set_aside) == (0, 2)


def test_a_browser_that_keeps_nothing_says_so_and_still_saves(new_tab, store):
    new_tab.add_init_script("Storage.prototype.setItem = () => { throw new DOMException('full'); }")
    new_tab.goto(write_report(store, store.folder).as_uri())
    open_module(new_tab, "b_cracked", 1, 2)
    new_tab.keyboard.press("0")
    expect(new_tab.locator("#status")).to_contain_text("cannot keep edits")
    rebuild(new_tab, store)
    assert values(store, "b_cracked.png")["action"] == "none"


def test_the_marks_while_editing_are_those_of_the_rebuilt_report(tab, store):
    def marks():
        script = "cells => cells.map(cell => [cell.className, cell.style.gridArea, cell.textContent])"
        return tab.locator("#stage .cell").evaluate_all(script)

    keys = random.Random(0)
    for round_ in range(3):
        open_module(tab, ODD_NAME, 2, 2)
        if round_ == 1:
            tab.check("#editor [name=checked]")
            tab.get_by_role("button", name="Row 1, column 1").click()
        for key in keys.choices([*"ciopd0", "ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown"], k=30):
            tab.keyboard.press(key)
        edited = marks()
        rebuild(tab, store)
        open_module(tab, ODD_NAME)
        assert marks() == edited
        tab.keyboard.press("Escape")
