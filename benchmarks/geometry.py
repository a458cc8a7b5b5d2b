"""How often the grid is right, what a slanted photograph costs the classifier, and how fast it is.

    python benchmarks/geometry.py real power --data DATA
    python benchmarks/geometry.py scenes --count 500 [--seeds 3 17] [--save DIR]
    python benchmarks/geometry.py slant --data DATA
    python benchmarks/geometry.py speed

DATA holds modules/, more_modules/, elpvpower/ and elpv/.
"""

import argparse
import csv
import json
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from plml.classify.locator import load_locator
from plml.errors import PlmlError
from plml.geometry.find import find_grids
from plml.geometry.warp import frame_corners, mosaic
from plml.io.pictures import read_picture
from plml.pipeline import inspect
from plml.records import Array, Grid, Picture
from plml.settings import Settings
from plml.simulate.elpv import elpv_modules
from plml.simulate.scenes import Scene, random_scene, slanted_photograph
from plml.simulate.score import corner_errors, grid_fault, grids_agree
from plml.train.data.readers.corners import read_marked

CORNER_TOLERANCE = 0.03  # of a cell's width
CORNERS_TABLE = Path(__file__).parents[1] / "training" / "elpvpower-corners.csv"
MORE_MODULES = {  # model-labelled; the long line of the strip may be a busbar or a gap
    "coupon_el.tif": "1x2",
    "coupon_pl.tif": "1x2",
    "half_cut_cracked.jpg": "6x12",
    "half_cut_slanted.jpg": "24x6",
    "howcroft_halo.jpg": "12x6",
    "one_cell_9bb.jpg": "1x1",
    "one_cell_cracked.jpg": "1x1",
    "strip_cells.jpg": "1x11 or 2x11",
}


def real_files(options: argparse.Namespace) -> None:
    """Photographs against their listed grids and corner files."""
    folder, right, errors = options.data / "modules", 0, []
    entries = {options.data / "more_modules" / name: listed for name, listed in MORE_MODULES.items()}
    for row in _rows(folder / "index.csv"):
        entries[folder / row["image"]] = f"{row['rows']}x{row['cols']}" if row["rows"] else "partial"
    for path, listed in entries.items():
        pixels = read_picture(path.read_bytes(), path.name).pixels
        grids, refusal = _find(pixels)
        found = ", ".join(f"{grid.rows}x{grid.cols}" + " partial" * grid.partial for grid in grids)
        same = len(grids) == 1 and (
            grids[0].partial if listed == "partial" else found.split()[0] in listed.split()
        )
        right += same
        notes = [refusal, *(warning for grid in grids for warning in grid.warnings)]
        if grids and (corner_file := path.with_suffix(".corners.csv")).exists():
            corners = np.array([(float(row["x"]), float(row["y"])) for row in _rows(corner_file)])
            errors.append(corner_errors(corners, grids[0].cells, grids[0].cell_size[0]))
            notes.append(f"{np.mean(errors[-1] <= CORNER_TOLERANCE):.0%} of corners right")
        print(f"{'ok  ' if same else 'MISS'} {path.name:28} {listed:8} {found:8}", *notes)
        _save(options.save, path.stem, pixels, grids)
    print(f"right grids: {right} of {len(entries)}")
    if errors:
        near = np.concatenate(errors) <= CORNER_TOLERANCE
        print(f"corners within {CORNER_TOLERANCE:.0%} of a cell's width: {near.mean():.1%} of {near.size}")


def power(options: argparse.Namespace) -> None:
    """ELPVPower by split and kind. A right grid has the listed rows and columns, each cell in place."""
    folder = options.data / "elpvpower"
    kinds = {row["image"]: row["kind"] for row in _rows(folder / "index.csv")}
    tally: dict[str, Counter[str]] = {}
    for file in read_marked(CORNERS_TABLE, folder):
        pixels = read_picture(file.path.read_bytes(), file.name).pixels
        grids, refusal = _find(pixels)
        counted = [(grid.rows, grid.cols) for grid in grids] == [
            (grid.rows, grid.cols) for grid in file.grids
        ]
        outcome = "right" if grids_agree(file.grids, grids) else "shifted" if counted else "WRONG"
        outcome += ", warned" * _warned(grids)
        part = "held out" if file.split == "test" else "trained on" if file.split == "train" else "validation"
        for key in (part, f"{part}, {kinds[file.name]}"):
            tally.setdefault(key, Counter())[outcome] += 1
        if outcome != "right":
            print(file.name, part, outcome, refusal, *(f"{grid.rows}x{grid.cols}" for grid in grids))
            _save(options.save, file.path.stem, pixels, grids)
    for key, outcomes in sorted(tally.items()):
        print(f"{key}, {outcomes.total()}: {dict(outcomes)}")


def scenes(options: argparse.Namespace) -> None:
    """Seeded simulated scenes, with every miss listed."""
    seeds = options.seeds or range(options.first, options.first + options.count)
    tally: Counter[str] = Counter()
    errors = []
    for seed in seeds:
        scene = random_scene(seed, options.cells)
        pixels = _one_channel(scene).pixels
        grids, refusal = _find(pixels)
        warned = _warned(grids)
        fault = refusal or grid_fault(scene, grids)
        tally[f"{'missed' if fault else 'right'}, {'with' if warned else 'without'} a warning"] += 1
        if fault:
            print(f"seed {seed}, {'warned' if warned else 'SILENT'}: {fault}")
            print("   ", json.dumps({name: value for name, value in scene.description.items() if value}))
            _save(options.save, f"seed_{seed}", pixels, grids)
        else:
            truth = np.concatenate([lattice.reshape(-1, 2) for lattice in scene.lattices])
            errors += [corner_errors(grid.cells, truth, grid.cell_size[0]) for grid in grids]
    for outcome, count in sorted(tally.items()):
        print(f"{outcome}: {count} of {len(seeds)} ({count / len(seeds):.1%})")
    if errors:
        near = np.concatenate(errors) <= CORNER_TOLERANCE
        print(f"corners of right grids within {CORNER_TOLERANCE:.0%} of a cell's width: {near.mean():.1%}")


def slant(options: argparse.Namespace) -> None:
    """F1 on the ELPV val modules: their published tiles beside slanted photographs of them."""
    labels = {row["image"]: row for row in _rows(options.data / "elpv" / "cells.csv")}
    classes = ("crack", "isolated", "defect")
    truth, ready_cut, slanted = [], [], []
    for module in elpv_modules("val"):
        tiles, shape = module.tiles(), (module.rows, module.cols)
        known = [[float(labels[image][name] or "nan") for image in module.images] for name in classes[:2]]
        truth.append([*known, module.defect_probability().ravel() > 0.5])
        flat = mosaic(tiles)
        corners = tuple(frame_corners(flat.shape).ravel())
        exact = Settings(model=options.model, grid=shape, corners={"": (corners,)})
        ready_cut.append(_flags(Picture(flat), exact, classes, shape))
        scene = slanted_photograph(tiles, module.number, options.px_per_cell, options.tilt)
        slanted.append(_flags(_one_channel(scene), Settings(model=options.model), classes, shape))
    print("class      positives  ready-cut  slanted")
    for name, actual, *calls in zip(classes, *map(np.hstack, (truth, ready_cut, slanted)), strict=True):
        positive, known = actual == 1, ~np.isnan(actual)
        f1 = [2 * np.sum(call & positive) / (np.sum(call & known) + positive.sum()) for call in calls]
        print(f"{name:10} {positive.sum():9} {f1[0]:10.3f} {f1[1]:8.3f}")


def speed(_: argparse.Namespace) -> None:
    """Time to find the grid of a 60-cell module in 4 megapixels, on one core."""
    cv2.setNumThreads(1)
    wall_ms, cpu_ms = [], []
    for module in [module for module in elpv_modules("val") if module.cols == 10]:
        pixels = slanted_photograph(module.tiles(), module.number, 230).pixels
        scale = np.sqrt(4e6 / pixels.size)
        pixels = cv2.resize(pixels, None, fx=scale, fy=scale)
        for _repeat in range(3):
            wall, cpu = time.perf_counter(), time.process_time()
            _find(pixels)
            wall_ms.append(1000 * (time.perf_counter() - wall))
            cpu_ms.append(1000 * (time.process_time() - cpu))
    print(f"median of {len(wall_ms)}: {np.median(wall_ms):.0f} ms ({np.median(cpu_ms):.0f} ms of CPU)")


def _warned(grids: Sequence[Grid]) -> bool:
    return not grids or any("--grid" in warning for grid in grids for warning in grid.warnings)


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def _one_channel(scene: Scene) -> Picture:
    return Picture(scene.pixels) if scene.pixels.ndim == 2 else read_picture(scene.png(), "scene.png")


def _find(pixels: Array) -> tuple[list[Grid], str]:
    try:
        return find_grids(pixels, load_locator(threads=1)), ""
    except PlmlError as error:
        return [], f"refused: {error}"


def _flags(picture: Picture, settings: Settings, classes: Sequence[str], shape: tuple[int, int]) -> Array:
    """Each class's calls; none where the grid is wrong, so that a miss counts against the score."""
    try:
        cells = inspect(picture, settings).modules[0].cells
    except PlmlError as error:
        print(f"refused: {error}")
        cells = {}
    if np.shape(cells.get("defect")) != shape:
        print(f"wrong grid for a {shape} module")
        return np.zeros((len(classes), shape[0] * shape[1]), bool)
    return np.array([cells[name].ravel() == 1 for name in classes])


def _save(folder: Path | None, name: str, pixels: Array, grids: Sequence[Grid]) -> None:
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        grey = (255 * np.sqrt(np.clip(pixels / np.percentile(pixels, 99.5), 0, 1))).astype(np.uint8)
        picture = cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)
        for grid in grids:
            cv2.polylines(
                picture, list(np.rint(grid.cells).astype(np.int32).reshape(-1, 4, 2)), True, (0, 140, 255)
            )
        cv2.imwrite(str(folder / f"{name}.jpg"), picture)


def main() -> None:
    parts = {"real": real_files, "power": power, "scenes": scenes, "slant": slant, "speed": speed}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--data", type=Path, help="the data folder, for real, power and slant")
    parser.add_argument("--count", type=int, default=500, help="how many scenes")
    parser.add_argument("--first", type=int, default=0, help="the first scene's seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="these scenes only")
    parser.add_argument("--cells", choices=["procedural", "elpv", "mixed"], default="mixed")
    parser.add_argument("--save", type=Path, help="draw the grids of real files and missed scenes here")
    parser.add_argument("--model", help="the model folder for slant")
    parser.add_argument("--px-per-cell", type=float, default=250, help="of the slanted photographs")
    parser.add_argument("--tilt", type=float, default=25, help="of the slanted photographs, in degrees")
    options = parser.parse_args()
    if options.data is None and {"real", "power", "slant"} & set(options.parts):
        parser.error("real, power and slant need --data")
    for part in options.parts:
        print(f"\n{part}: {parts[part].__doc__}")
        parts[part](options)


if __name__ == "__main__":
    main()
