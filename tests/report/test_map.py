"""A flight's map in a real Chromium."""

import pytest

from plml.io.corrections import read_corrections
from plml.report.flight_map import MARGIN_CM
from plml.survey.corrections import add_corrections
from tests.report.builders import correct, read_rows
from tests.report.chromium import download, expect
from tests.report.flights import joined_flight, metres, rebuild

NAME = "<img src=x onerror=document.title='ran'>.png"
CRACKED, BROKEN = "Table 1, row 1, 2nd from the west", "Table 1, row 2, 3rd from the west"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    with joined_flight(tmp_path_factory.mktemp("flight"), untied=NAME) as store:
        return rebuild(store)


def on_screen(tab, plant_id):
    centre = 100 * metres(plant_id).mean() + MARGIN_CM * (1 + 1j)
    tab.locator("#map").scroll_into_view_if_needed()
    script = "(map, at) => new DOMPoint(...at).matrixTransform(map.getScreenCTM()).toJSON()"
    point = tab.locator("#map").evaluate(script, [centre.real, centre.imag])
    return [point["x"], point["y"]]


def test_the_map_zooms_and_pans_and_opens_the_module_under_the_pointer(new_tab, report):
    tab = new_tab
    tab.goto(report.as_uri())
    (x, y), (beside, _) = on_screen(tab, 2), on_screen(tab, 3)
    tab.mouse.move(x, y)
    expect(tab.locator("#map-note")).to_have_text(f"{CRACKED}: Observe")
    tab.locator("#map").press("+")
    (x, y), (further, _) = on_screen(tab, 2), on_screen(tab, 3)
    assert further - x == pytest.approx(2 * (beside - x), rel=0.02)
    tab.mouse.move(x, y)
    tab.mouse.down()
    tab.mouse.move(x - 70, y + 20)
    tab.mouse.up()
    assert on_screen(tab, 2) == pytest.approx([x - 70, y + 20], abs=1)
    expect(tab.locator("#module")).to_be_hidden()
    tab.mouse.click(*on_screen(tab, 6))
    expect(tab.locator("#title")).to_have_text(BROKEN)
    expect(tab.locator("#verdict")).to_contain_text("3 of 3 views agree · f2.png, module 1")
    tab.click("#on-map")
    expect(tab.locator("#map")).to_be_focused()
    box = tab.locator("#map").bounding_box()
    assert on_screen(tab, 6) == pytest.approx(
        [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2], abs=2
    )


def test_the_work_list_leads_to_each_view_and_on_to_a_neighbour(new_tab, report):
    tab = new_tab
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.goto(report.as_uri())
    expect(tab.locator("#untied")).to_contain_text(NAME)
    expect(tab.locator("#work a")).to_have_text([CRACKED, BROKEN, f"{NAME}, module 1"])
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    tab.fill("[name=search]", "table 1 row 2")
    expect(tab.locator("#range")).to_contain_text("1 to 3 of 3")
    tab.locator("#work a").first.click()
    expect(tab.locator("#around figcaption")).to_have_text("In f2.png")
    tab.get_by_role("button", name="View 3").click()
    expect(tab.locator("#around polygon")).to_have_attribute("points", "164,30,244,30,244,70,164,70")
    tab.click("#around-frame")
    expect(tab.locator("#frame-title")).to_have_text("f3.png")
    tab.click("#outlines [data-module='6']")
    expect(tab.locator("#title")).to_have_text(BROKEN)
    assert tab.title() != "ran"


def test_an_edit_in_the_page_replaces_what_was_said_of_another_view(new_tab, tmp_path):
    tab = new_tab
    with joined_flight(tmp_path) as store:
        correct(store, "f3.png,2,,,note,old", "f1.png,6,,,note,kept")
        tab.goto(rebuild(store).as_uri())
        tab.locator("#work a").first.click()
        expect(tab.locator("#editor [name=note]")).to_have_value("old")
        tab.fill("#editor [name=note]", "")
        tab.select_option("#editor [name=action]", "replace")
        add_corrections(store, *read_corrections(download(tab, "#module .save", tmp_path / "saved.csv")))
        rebuild(store)
    rows = read_rows(store.folder / "work_list.csv")
    assert [(row["action"], row["note"]) for row in rows] == [("replace", ""), ("replace", "kept")]
    tab.reload()
    expect(tab.locator("#work tbody tr").first).to_contain_text("a person")
    expect(tab.locator("#map use[href='#sign-replace']")).to_have_count(2)
    expect(tab.locator("#status")).to_have_text("Choose a module to correct it.")
