"""What the frames cost, and how quickly the page of a large run answers in Chromium.

python benchmarks/report.py --modules 100000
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
from plml.records import ImageMeasurement, Source
from plml.report.page import write_report
from plml.schema import FIXED_CLASSES
from plml.settings import Settings
from plml.survey.frames import BUDGET_BYTES, encode_frames
from plml.survey.packing import pack
from plml.survey.provenance import describe_run
from plml.survey.store import Input, Store

SHAPE = (2, 3)  # few cells, to write the run quickly: the page reads a module's cells only when it shows them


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


def page_times(path: Path) -> None:
    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()

        def timed(title: str, act: Callable[[], object], condition: str) -> None:
            start = time.perf_counter()
            act()
            tab.wait_for_function(condition)
            print(f"{title}: {1000 * (time.perf_counter() - start):.0f} ms")

        timed("Open", lambda: tab.goto(path.as_uri()), "$('#range').textContent.startsWith('Modules 1')")
        timed("Start the queue", lambda: tab.click("#start-queue"), "$('#progress').textContent")
        decided = "$('#progress').textContent.startsWith('Cell 101 ')"
        timed("100 decisions", lambda: [tab.keyboard.press("0") for _ in range(100)], decided)
        tab.keyboard.press("Escape")
        timed("Search", lambda: tab.fill("[name=search]", "row7/"), "shown.length < rows.length")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--modules", type=int, default=100_000)
    modules = parser.parse_args().modules
    with tempfile.TemporaryDirectory() as scratch:
        frame_cost(Path(scratch, "photographs"))
        page_times(large_report(Path(scratch, "run"), modules))


if __name__ == "__main__":
    main()
