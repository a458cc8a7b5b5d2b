"""The original frame in the page, in a real Chromium."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from plml.geometry.warp import even_grid
from plml.io.corners import read_corners
from plml.records import Picture
from plml.report import parts
from plml.report.page import write_report
from plml.survey.packing import Outcome
from tests.report.builders import el_module, finished_run, frames_of, image, report_of
from tests.report.chromium import download, expect

LEFT = np.array([[100, 200], [900, 200], [900, 800], [100, 800]], float)
RIGHT = LEFT + np.array([1000, 0])
FRAME = Picture(np.tile(np.arange(2100, dtype=np.uint16), (1000, 1)))


def two_modules():
    modules = (replace(el_module(), grid=even_grid(corners, 3, 4)) for corners in (LEFT, RIGHT))
    return replace(image("a.png", *modules), frame=FRAME)


def open_frame(tab, path):
    tab.goto(path.as_uri())
    tab.locator("#cards a").first.click()
    tab.click("#original")
    expect(tab.locator("#viewport")).to_be_focused()


def on_screen(tab, x, y):
    """Where a pixel of the original is, judged by the photograph's own box."""
    box = tab.locator("#photo").bounding_box()
    return box["x"] + (x + 0.5) * box["width"] / 2100, box["y"] + (y + 0.5) * box["height"] / 1000


def test_outlines_lie_on_their_pixels_at_any_zoom_and_lead_to_their_module(new_tab, tmp_path):
    tab = new_tab
    open_frame(tab, report_of(tmp_path, [two_modules()]))
    expect(tab.locator("#photo")).to_have_js_property("naturalWidth", 2100)
    under = [round(each) for each in on_screen(tab, 900, 500)]
    tab.mouse.move(*under)
    tab.mouse.wheel(0, -500)
    expect(tab.locator("#zoom")).to_have_text("142%")
    assert on_screen(tab, 900, 500) == pytest.approx(under, abs=2)
    tab.keyboard.press("ArrowRight")
    box = tab.locator("#outlines .outline").last.evaluate("shape => shape.getBoundingClientRect().toJSON()")
    assert (box["x"], box["y"]) == pytest.approx(on_screen(tab, *RIGHT[0]), abs=1.5)
    tab.mouse.click(*on_screen(tab, 1200, 500))
    expect(tab.locator("#title")).to_have_text("a.png, module 2")


def drag(tab, corner, x, y):
    tab.get_by_role("button", name=f"{corner} corner").hover()
    tab.mouse.down()
    tab.mouse.move(*on_screen(tab, x, y))
    tab.mouse.up()


def test_a_dragged_corner_gives_a_table_that_keeps_the_images_other_modules(new_tab, tmp_path):
    open_frame(new_tab, report_of(tmp_path, [two_modules()]))
    new_tab.click("#place-corners")
    drag(new_tab, "Top left", 950, 850)
    expect(new_tab.locator("#save-corners")).to_be_disabled()
    drag(new_tab, "Top left", 40, 120)
    first, second = read_corners(download(new_tab, "#save-corners", tmp_path / "corners.csv"))["a.png"]
    assert first == pytest.approx([40, 120, *LEFT[1:].ravel()], abs=3)
    assert second == pytest.approx(RIGHT.ravel())


def test_a_refused_image_can_be_seen_and_outlined(new_tab, tmp_path):
    with finished_run(tmp_path, [two_modules()]) as store:
        store.add([Outcome("a.png", error="no module found", frames=frames_of(two_modules()))])
        new_tab.goto(write_report(store, store.folder).as_uri())
    new_tab.click("#errors button")
    new_tab.click("#place-corners")
    for corner, point in zip(("Top left", "Top right", "Bottom right", "Bottom left"), LEFT, strict=True):
        drag(new_tab, corner, *point)
    (outline,) = read_corners(download(new_tab, "#save-corners", tmp_path / "corners.csv"))["a.png"]
    assert outline == pytest.approx(LEFT.ravel(), abs=3)


def test_frames_that_would_swell_the_page_lie_beside_it(new_tab, tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "FRAME_BYTES", 0)
    path = report_of(tmp_path, [two_modules()])
    open_frame(new_tab, path)
    expect(new_tab.locator("#photo")).to_have_js_property("naturalWidth", 2100)
    shutil.rmtree(path.with_name("report_files"))
    new_tab.reload()
    new_tab.locator("#cards a").first.click()
    new_tab.click("#original")
    expect(new_tab.locator("#frame-note")).to_contain_text("keep the folder report_files")


def test_a_small_cell_gets_no_letter_over_it(new_tab, tmp_path):
    scores = {name: np.full((6, 24), 0.9) for name in ("crack", "pid")}
    module = el_module()
    module = replace(
        module, grid=even_grid(LEFT, 6, 24), cells=replace(module.cells, scores=scores, isolated_area=None)
    )
    new_tab.goto(report_of(tmp_path, [image("a.png", module)]).as_uri())
    expect(new_tab.locator("#cards .cell").first).to_be_visible()
    expect(new_tab.locator("#cards .cell .key").first).to_be_hidden()
