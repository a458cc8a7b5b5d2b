"""The owner's copy, in a real Chromium."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from plml.records import Picture
from plml.report import page
from plml.report.owner import owners_copy
from tests.report.builders import correct, el_module, finished_run, image, mixed_images
from tests.report.chromium import MARKUP, expect


@pytest.fixture
def tab(new_tab, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MAX_PRINTED_CARDS", 1)
    Image.new("RGB", (3000, 500), "navy").save(tmp_path / "logo.jpg")
    framed = replace(image("e_sound.png", el_module()), frame=Picture(np.eye(200)))
    with finished_run(tmp_path, [*mixed_images(), framed]) as store:
        correct(store, "d_pid.png,1,,,exclude,1", "b_cracked.png,1,,,note,Under the clamp")
        copy = owners_copy(MARKUP, tmp_path / "logo.jpg", f"First line\n{MARKUP}")
        new_tab.goto(page.write_report(store, tmp_path / "owner", copy).as_uri())
    return new_tab


def test_it_carries_the_inspectors_name_logo_and_remarks_as_they_were_given(tab):
    expect(tab.locator("body > header")).to_contain_text(f"Inspected by {MARKUP}")
    expect(tab.locator(".remarks p")).to_have_text(f"First line {MARKUP}")
    expect(tab.locator(".logo")).to_have_js_property("naturalWidth", 900)
    assert tab.title() == "PV module inspection"


def test_it_can_be_browsed_but_not_edited(tab):
    expect(tab.locator("#cards .card")).to_have_count(4)
    assert "d_pid" not in tab.content()
    tab.locator("#cards a", has_text="e_sound").click()
    tab.get_by_role("button", name="Row 1, column 1").click()
    tab.keyboard.press("c")
    tab.click("#original")
    expect(tab.locator("#photo")).to_be_visible()
    assert tab.locator("#stage .cell, #editor, #switches, .save, #start-queue, #place-corners").count() == 0


def test_it_prints_every_module_that_needs_action_and_no_other_whatever_the_filter(tab):
    tab.select_option("#toolbar [name=action]", "none")
    tab.emulate_media(media="print")
    printed = tab.locator("main").inner_text()
    assert [name in printed for name in ("c_broken", "b_cracked", "Under the clamp", "_sound")] == [
        1,
        1,
        1,
        0,
    ]
    assert tab.locator("button:visible, select:visible, input:visible").count() == 0
    assert tab.pdf().startswith(b"%PDF")
