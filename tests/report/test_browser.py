"""The page in a real Chromium, opened from disk."""

import shutil

import pytest

from plml.report import cards, parts
from tests.report.builders import el_module, image, mixed_images, report_of, thermal_module
from tests.report.chromium import MARKUP, expect

SURVEY = f"""image,site,string,position,serial
a_sound.png,{MARKUP},S1,1,SN-77
b_cracked.png,{MARKUP},S1,2,{MARKUP}
c_broken.png,,S10,1,
"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    images = [*mixed_images(), image("e_warm.png", thermal_module("offline_module", "warm_module", 4.0))]
    return report_of(tmp_path_factory.mktemp("page"), images, SURVEY)


@pytest.fixture(scope="module")
def window(browser):
    return browser.new_page()


@pytest.fixture
def tab(window, report):
    errors = []
    window.on("pageerror", lambda error: errors.append(error))
    window.set_viewport_size({"width": 1200, "height": 800})
    window.goto(report.as_uri())
    yield window
    assert errors == []


def expect_cards(tab, *stems):
    expect(tab.locator("#cards h3")).to_have_text([f"{stem}.png, module 1" for stem in stems])


def test_filter_sort_and_search(tab):
    tab.select_option("[name=finding]", "crack")
    expect_cards(tab, "c_broken", "b_cracked")
    tab.select_option("[name=order]", "image")
    expect_cards(tab, "b_cracked", "c_broken")
    tab.click(".totals .replace")
    expect_cards(tab, "c_broken")
    tab.select_option("#toolbar [name=action]", "")
    tab.fill("[name=search]", "sn-77")
    expect_cards(tab, "a_sound")
    tab.click("#plant th a >> text=S10")
    expect_cards(tab, "c_broken")


def test_the_keyboard_opens_a_module_its_class_map_and_a_cell(tab):
    tab.locator("#cards a").first.press("Enter")
    expect(tab.locator("#title")).to_have_text("c_broken.png, module 1")
    tab.get_by_role("button", name="Map: Isolated region").press("Enter")
    expect(tab.locator("dialog .map")).to_be_visible()
    for key in ("Tab", "ArrowDown", "ArrowRight", "ArrowRight"):
        tab.keyboard.press(key)
    expect(tab.locator("#cell h3")).to_have_text("Row 2, column 3")
    expect(tab.locator("#scores")).to_contain_text("Crack99%, found")
    tab.locator("#close").press("ArrowRight")
    expect(tab.locator("#title")).to_have_text("d_pid.png, module 1")
    tab.keyboard.press("Escape")
    expect(tab.locator("dialog")).to_be_hidden()
    expect(tab.locator("#cards a").first).to_be_focused()


def test_markup_in_survey_text_is_shown_and_never_run(tab):
    tab.select_option("[name=layout]", "table")
    expect(tab.locator("#table")).to_contain_text(MARKUP)
    tab.click("#table a >> text=b_cracked")
    expect(tab.locator("#values")).to_contain_text(MARKUP)
    assert tab.title() == f"PV module inspection: {MARKUP}"
    assert tab.locator("img[src=x]").count() == 0


def test_nothing_sticks_out_on_a_phone(tab):
    tab.set_viewport_size({"width": 360, "height": 740})
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    tab.locator("#cards a").first.click()
    expect(tab.locator("dialog .picture")).to_be_in_viewport(ratio=1)


def test_print_has_the_findings_without_the_controls(tab):
    tab.emulate_media(media="print")
    try:
        expect(tab.locator("#toolbar")).to_be_hidden()
        expect(tab.locator("#cards .picture").last).to_be_visible()
    finally:
        tab.emulate_media(media="screen")


def test_a_large_report_loads_details_from_its_folder_and_survives_without(tab, tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "SINGLE_FILE_BYTES", 100_000)
    monkeypatch.setattr(parts, "LARGE_RUN_BYTES", 50_000)
    monkeypatch.setattr(cards, "PART_BYTES", 20_000)
    path = report_of(tmp_path, [image(f"{number:02}.png", el_module()) for number in range(50)])
    tab.goto(path.as_uri())
    tab.click("#later")
    expect_cards(tab, "48", "49")
    expect(tab.locator("#cards .picture")).to_have_count(2)

    shutil.rmtree(path.with_name("report_files"))
    tab.reload()
    tab.click("#later")
    expect(tab.locator("#cards .card").last).to_contain_text("keep the folder report_files")
    tab.locator("#cards a").last.click()
    expect(tab.locator("#title")).to_have_text("49.png, module 1")
