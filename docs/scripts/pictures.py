"""Draw the manual's pictures with plml.simulate. No real image goes into them.

python docs/scripts/pictures.py            the gallery and the rest of docs/pictures
python docs/scripts/pictures.py --report   docs/report.png and pictures/map.png, with Playwright and Chromium
"""

import argparse
import io
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import cv2
import numpy as np
from PIL import Image

from plml.records import Array
from plml.report.templating import HEAT_RGB
from plml.simulate.camera import Sensor, View, expose
from plml.simulate.cells import CellDesign
from plml.simulate.defects import paint_defects
from plml.simulate.modules import ModuleDesign, Panel, dark_gains, drawn_cells, laminate
from plml.simulate.pid import pid_gains
from plml.simulate.scenes import photograph
from plml.simulate.thermal import MODULE_C, Plant, drone_scene

if TYPE_CHECKING:
    from playwright.sync_api import Page

DOCS = Path(__file__).resolve().parents[1]
MONO = CellDesign(busbars=3, busbar_width=0.011, chamfer=0.08, finger_loss=0.08)
MULTI = replace(MONO, mono=False, chamfer=0.008, grain=0.4)
SENSOR = Sensor(blur_px=0.5, noise=0.012)
CELL_PX = 210
GUTTER_PX = 10
CAPTION_PX = 26

# For each picture, the painter and the seed of its two mono cells and its multi cell.
CELL_FAULTS = {
    "sound": (None, (0, 1, 2)),
    "crack": ("crack", (7, 5, 9)),
    "isolated": ("dark_region", (6, 0, 9)),
    "corrosion": ("corrosion", (3, 5, 10)),
    "interconnect": ("interconnect", (2, 1, 11)),
    "finger": ("finger", (5, 0, 8)),
    "defect": ("foreign", (3, 0, 11)),
}
# For each pattern, the simulator's fault and its step in kelvin.
THERMAL_FAULTS = {
    "hot_cell": ("hot_cell", 22.0),
    "warm_substring": ("warm_substring", 5.0),
    "cool_substring": ("warm_substring", -5.0),
    "warm_module": ("warm_module", 5.0),
    "patchwork": ("patchwork", 7.0),
}
HIDDEN = "header, nav, h2, #range, .counts, .note, #toolbar, #review-bar, section:not(#summary, #modules)"
HEAT_RANGE_C = (MODULE_C - 14, MODULE_C + 16)


def cell_light(design: CellDesign, painter: str | None, seed: int) -> Array:
    """The light of one cell with a thin margin, before any camera."""
    rng = np.random.default_rng(seed)
    tile = drawn_cells(rng, design, 1, CELL_PX)[0]
    if painter:
        tile = paint_defects(tile, rng, [painter])[0]
    return laminate(tile[None, None], design, ModuleDesign(1, 1, border=0.02)).light


def shot(light: Array, sensor: Sensor = SENSOR) -> Array:
    return expose(np.random.default_rng(0), light, sensor)


def module_panel(
    seed: int, px_per_cell: int, gains: Array | None = None, broken: Sequence[str] = ()
) -> Panel:
    """A module of 6×10 cells, dimmed by `gains`, with one cell for each painter in `broken`."""
    rng = np.random.default_rng(seed)
    tiles = drawn_cells(rng, MONO, 60, px_per_cell) * rng.lognormal(0, 0.04, (60, 1, 1)).astype(np.float32)
    for index, painter in zip(rng.permutation(60), broken, strict=False):
        tiles[index] = paint_defects(tiles[index], rng, [painter])[0]
    tiles = tiles.reshape(6, 10, *tiles.shape[1:])
    if gains is not None:
        tiles *= gains[..., None, None]
    return laminate(tiles, MONO, ModuleDesign(), ambient=0.03)


def module_gains() -> dict[str, Array]:
    """The share of its light that each cell keeps, for each finding that concerns a whole module."""
    dead = np.ones((6, 10))
    dead[2, 6] = 0.03
    return {
        "pid": pid_gains(np.random.default_rng(1), (6, 10), "pid_frame"),
        "dark_substring": dark_gains(np.random.default_rng(1), ModuleDesign(), "substring", 0.03),
        "dead_cell": dead,
    }


def thermal_picture(fault: str, step_k: float) -> Array:
    """The faulty module of a drone's frame with two neighbours on each side, in the report's colours."""
    plant = Plant(px_per_cell=7, modules_across=1, modules_per_table=99, rotation_deg=0, keystone=0)
    scene = drone_scene(replace(plant, faults={fault: step_k}), seed=3)
    centre = scene.corners[scene.patterns.index(fault)].mean(axis=0)
    celsius = cv2.getRectSubPix(scene.celsius.astype(np.float32), (226, 86), centre.tolist())
    celsius = cv2.resize(celsius, None, fx=3, fy=3, interpolation=cv2.INTER_CUBIC)
    steps = np.linspace(*HEAT_RANGE_C, len(HEAT_RGB))
    return np.dstack([np.interp(celsius, steps, channel) for channel in np.transpose(HEAT_RGB)]).astype("u1")


def crack_modes() -> Array:
    """Three cells at two currents. What lies behind a resistance catches up when the current is small."""
    sound, broken = (cell_light(MONO, painter, 6) for painter in (None, "dark_region"))
    cracked = cell_light(MONO, "crack", 7)
    high = [cracked, broken, broken]
    low = [cracked, 0.25 * broken + 0.75 * sound, broken]
    rows = [
        side_by_side([shot(light, sensor) for light in lights], [f"Mode {mode}, {current}" for mode in "ABC"])
        for lights, sensor, current in ((high, SENSOR, "Isc"), (low, replace(SENSOR, noise=0.04), "0.1 Isc"))
    ]
    return np.vstack(rows)


def resolutions() -> Array:
    """One cracked cell as cameras of four resolutions see it."""
    light, sizes = cell_light(MULTI, "crack", 9), (25, 50, 100, 200)
    shots = [shot(cv2.resize(light, (size, size), interpolation=cv2.INTER_AREA)) for size in sizes]
    enlarged = [cv2.resize(each, (200, 200), interpolation=cv2.INTER_NEAREST) for each in shots]
    return side_by_side(enlarged, [f"{size} pixels" for size in sizes])


def exposures() -> Array:
    """One cracked cell, taken well and in three bad ways."""
    sensors = {
        "Good": SENSOR,
        "Overexposed": replace(SENSOR, exposure=1.9),
        "Too little light": replace(SENSOR, exposure=0.5, noise=0.16),
        "Out of focus": replace(SENSOR, blur_px=4),
    }
    return side_by_side(
        [shot(cell_light(MONO, "crack", 5), each) for each in sensors.values()], list(sensors)
    )


def side_by_side(pictures: Sequence[Array], captions: Sequence[str] = ()) -> Array:
    """Grey pictures of one size in a row on white, with their captions beneath."""
    height, width = pictures[0].shape
    step = width + GUTTER_PX
    row = np.full((height + CAPTION_PX * bool(captions), step * len(pictures) - GUTTER_PX), 255, np.uint8)
    for index, picture in enumerate(pictures):
        row[:height, index * step : index * step + width] = picture
    for index, caption in enumerate(captions):
        cv2.putText(
            row, caption, (index * step, height + 18), cv2.FONT_HERSHEY_SIMPLEX, 0.55, 0, 1, cv2.LINE_AA
        )
    return row


def pictures() -> Iterator[tuple[str, Array]]:
    for name, (painter, seeds) in CELL_FAULTS.items():
        lights = [
            cell_light(design, painter, seed) for design, seed in zip((MONO, MONO, MULTI), seeds, strict=True)
        ]
        yield name, side_by_side([shot(light) for light in lights])
    for name, gains in module_gains().items():
        yield name, shot(module_panel(0, 50, gains).light)
    for name, (fault, step_k) in THERMAL_FAULTS.items():
        yield name, thermal_picture(fault, step_k)
    yield "crack_modes", crack_modes()
    yield "resolution", resolutions()
    yield "exposure", exposures()


def write_survey(folder: Path) -> None:
    """Slanted photographs of a string of eight modules, and its survey table."""
    gains = module_gains()
    faults = {
        1: (gains["pid"], ()),
        3: (None, ("crack",) * 7 + ("dark_region",) * 3),
        4: (gains["dark_substring"], ()),
        7: (None, ("crack",) * 2),
    }
    (folder / "photos").mkdir()
    rows = ["image,site,string,position"]
    for position in range(1, 9):
        panel = module_panel(position, 160, *faults.get(position, (None, ())))
        view = View(tilt_deg=12, tilt_axis_deg=45 * position, margins=(0.06,) * 4)
        pixels = photograph(np.random.default_rng(position), panel, view, SENSOR).pixels
        Image.fromarray(pixels).save(folder / "photos" / f"el_{position:04}.png")
        rows.append(f"el_{position:04}.png,Simulated plant,A1,{position}")
    (folder / "survey.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")


def run_plml(folder: Path, command: str) -> None:
    subprocess.run([sys.executable, "-m", "plml", *command.split()], cwd=folder, check=True)


@contextmanager
def report_of(folder: Path, options: str = "") -> Iterator["Page"]:
    """The report of the folder's photos, open in Chromium."""
    from playwright.sync_api import sync_playwright

    run_plml(folder, f"inspect photos --out results --workers 1 {options}")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1100, "height": 1200})
        tab.goto((folder / "results" / "report.html").as_uri())
        yield tab


def save_screenshot(png: bytes, path: Path) -> None:
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2).save(path, optimize=True)


def write_report_picture() -> None:
    """The report's verdict and its three worst modules. The sections between them are hidden."""
    with tempfile.TemporaryDirectory() as scratch:
        write_survey(Path(scratch))
        with report_of(Path(scratch), "--survey survey.csv --nominal-power 250") as tab:
            tab.add_style_tag(content=f"{HIDDEN} {{ display: none !important; }}")
            tab.wait_for_function("[...document.querySelectorAll('.card img')].every(img => img.complete)")
            bottom = tab.locator(".card").first.evaluate("card => card.getBoundingClientRect().bottom")
            clip = {"x": 0, "y": 0, "width": 1100, "height": bottom + 10}
            save_screenshot(tab.screenshot(clip=clip), DOCS / "report.png")


def write_map_picture() -> None:
    """The map and the work list of a thermal flight."""
    with tempfile.TemporaryDirectory() as scratch:
        run_plml(Path(scratch), "simulate --flight --modality ir --count 8 --out photos")
        with report_of(Path(scratch)) as tab:
            tab.add_style_tag(content="nav { display: none; } #map { max-height: 28rem; }")
            tab.click("#map-fit")
            tab.mouse.move(0, 0)
            save_screenshot(tab.locator("#plant").screenshot(), DOCS / "pictures" / "map.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--report", action="store_true")
    if parser.parse_args().report:
        write_report_picture()
        write_map_picture()
        return
    for name, pixels in pictures():
        Image.fromarray(pixels).save(DOCS / "pictures" / f"{name}.jpg", quality=80, optimize=True)


if __name__ == "__main__":
    main()
