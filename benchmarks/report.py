"""What the frames cost, and how quickly the page of a large run answers in Chromium.

python benchmarks/report.py --modules 100000
python benchmarks/report.py --modules 100000 --flight
"""

import argparse
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import write_photographs
from playwright.sync_api import sync_playwright

from plml.geometry.warp import even_grid, frame_corners
from plml.luminescence.measure import LuminescenceCells, LuminescenceMeasurement
from plml.pipeline import measure_source
from plml.records import Grid, ImageMeasurement, Source
from plml.report.page import write_report
from plml.schema import FIXED_CLASSES
from plml.settings import Settings
from plml.survey.flight.earth import to_degrees
from plml.survey.flight.stored import Placed, View
from plml.survey.frames import BUDGET_BYTES, encode_frames
from plml.survey.packing import pack
from plml.survey.provenance import describe_run
from plml.survey.store import Input, Store
from plml.thermal.modules import KelvinSteps, ThermalMeasurement

SHAPE = (2, 3)  # few cells, to write the run quickly: the page reads a module's cells only when it shows them
TABLE = (2, 50)  # modules of 1 × 2 m, which one frame shows
TABLES_IN_A_LINE = 12
DRAWN = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => done(true))))"


def frame_cost(folder: Path) -> None:
    write_photographs(folder, 1)
    source, settings = Source.at(next(folder.iterdir())), Settings(threads=1)
    picture = measure_source(source, settings).frame  # loads the model
    start = time.process_time()
    measure_source(source, settings)
    print(f"Measuring a 4-megapixel photograph: {1000 * (time.process_time() - start):.0f} ms")
    start = time.process_time()
    frames = encode_frames(picture, 0, dict.fromkeys(BUDGET_BYTES, 0))
    sizes = ", ".join(f"{frame.layer} {len(frame.data) / 1000:.0f} kB" for frame in frames)
    print(f"Its frames: {1000 * (time.process_time() - start):.0f} ms; {sizes}")


def large_report(folder: Path, modules: int) -> Path:
    rng = np.random.default_rng(0)
    outcomes = []
    for _ in range(100):
        module = LuminescenceMeasurement(
            grid=even_grid(frame_corners((32, 48)), *SHAPE),
            modality="el",
            cells=LuminescenceCells({name: rng.random(SHAPE) ** 12 for name in FIXED_CLASSES}),
            view=np.full((32, 48), 180, np.uint8),
        )
        outcomes.append(pack(ImageMeasurement("", (32, 48), (module,))))
    names = [f"row{index // 100}/{index:06}.jpg" for index in range(modules)]
    with Store.open(folder, create=True) as store:
        store.begin((Input(name, Path(name), stamp="0") for name in names), describe_run(Settings()))
        store.add(replace(outcomes[index % 100], name=name) for index, name in enumerate(names))
        return write_report(store, folder)


def large_flight(folder: Path, modules: int) -> Path:
    """A joined flight in which one module in a hundred is warm. Each has a single view."""
    size, grid = TABLE[0] * TABLE[1], Grid(frame_corners((40, 24)), np.zeros((0, 0, 4, 2)))
    sound = ThermalMeasurement(grid=grid, thermal_pattern="none", view=np.full((40, 24), 128, np.uint8))
    warm = replace(sound, thermal_pattern="warm_module", steps=KelvinSteps(5.0))
    frames = [
        pack(ImageMeasurement("", (512, 640), tuple(warm if at == fault else sound for at in range(size))))
        for fault in np.random.default_rng(0).integers(size, size=23)
    ]
    names = [f"row{index // TABLES_IN_A_LINE}/{index:06}.jpg" for index in range(modules // size)]

    def placed(table: int, index: int) -> Placed:
        (line, place), (row, col) = divmod(table, TABLES_IN_A_LINE), divmod(index, TABLE[1])
        corner = complex(2.02 * (place * (TABLE[1] + 2) + col), 7 * line + 1.02 * row)
        outline = to_degrees(corner + np.array([0, 2, 2 + 1j, 1j]), (48.0, 11.0)).round(8).tolist()
        views, where = [View(names[table], index + 1, 1.0, 0, True)], (table + 1, row + 1, col + 1)
        return Placed(views, 1, outline, True, True, *where, "table {}, row {}, column {}".format(*where))

    with Store.open(folder, create=True) as store:
        store.begin((Input(name, Path(name), stamp="0") for name in names), describe_run(Settings()))
        store.add(replace(frames[index % len(frames)], name=name) for index, name in enumerate(names))
        store.flight.replace((placed(*each) for each in np.ndindex(len(names), size)), ())
        store.update_run(flight={"untied": [], "in_doubt": 0})
        start = time.process_time()
        path = write_report(store, folder)
        print(f"Writing the report: {time.process_time() - start:.0f} CPU seconds")
        return path


def page_times(path: Path) -> None:
    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()

        def timed(title: str, act: Callable[[], object], condition: str) -> None:
            start = time.perf_counter()
            act()
            tab.wait_for_function(condition)
            print(f"{title}: {1000 * (time.perf_counter() - start):.0f} ms")

        timed("Open", lambda: tab.goto(path.as_uri()), "$('#range').textContent.startsWith('Modules 1')")
        if tab.locator("#map").count():
            timed("Show the map", tab.locator("#map").scroll_into_view_if_needed, DRAWN)
            for step in range(1, 7):
                timed(f"Zoom to {2**step}×", lambda: tab.dispatch_event("#map-in", "click"), DRAWN)
            timed("Open a module", lambda: tab.dispatch_event("#work a", "click"), "dialog.open")
        else:
            timed("Start the queue", lambda: tab.click("#start-queue"), "$('#progress').textContent")
            decided = "$('#progress').textContent.startsWith('Cell 101 ')"
            timed("100 decisions", lambda: [tab.keyboard.press("0") for _ in range(100)], decided)
        tab.keyboard.press("Escape")
        timed("Search", lambda: tab.fill("[name=search]", "row7/"), "shown.length < rows.length")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--modules", type=int, default=100_000)
    parser.add_argument("--flight", action="store_true", help="a plant on a map, in place of photographs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if not arguments.flight:
            frame_cost(Path(scratch, "photographs"))
        write = large_flight if arguments.flight else large_report
        page_times(write(Path(scratch, "run"), arguments.modules))


if __name__ == "__main__":
    main()
