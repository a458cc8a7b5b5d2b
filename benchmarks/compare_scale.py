"""The CPU time and memory of `plml compare` on simulated surveys, paired by appearance alone.

    python benchmarks/compare_scale.py MODULES... [--workers N] [--pairing-only]

Each module has 60 drawn multicrystalline cells in a picture of a megapixel, as a store holds it. The later
survey is shuffled and noisy, half of it is turned, and one module in five has a new crack. A size takes
0.5 MB of disk a module. --pairing-only times the one step that grows faster than the number of modules,
on random fingerprints.
"""

import argparse
import csv
import resource
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
from measure import run_plml

from plml.geometry.warp import even_grid, frame_corners, mosaic
from plml.luminescence.measure import LuminescenceCells, LuminescenceMeasurement
from plml.records import ImageMeasurement
from plml.schema import FIXED_CLASSES
from plml.settings import Settings
from plml.simulate.cells import CellDesign, procedural_tiles
from plml.survey.comparison.fingerprint import SIDE, Fingerprint
from plml.survey.comparison.modules import Surveyed
from plml.survey.comparison.pairing import pair_modules
from plml.survey.packing import pack
from plml.survey.provenance import describe_run
from plml.survey.store import Input, Store

GRID, CELL_PX, CELL_BANK = (6, 10), 128, 2000


def write_survey(folder, count, bank, later):
    rng = np.random.default_rng(later)
    numbers = rng.permutation(count).tolist()
    names = [f"{index:06}_{number}" for index, number in enumerate(numbers)]
    noise = rng.normal(0, 3, (GRID[0] * CELL_PX + 50, GRID[1] * CELL_PX)).astype(np.int16)
    cells = LuminescenceCells({name: np.zeros(GRID) for name in FIXED_CLASSES}, np.ones(GRID))
    grid = even_grid(frame_corners(np.multiply(GRID, CELL_PX)), *GRID)
    with Store.open(folder, create=True) as store:
        store.begin((Input(name, Path(name)) for name in names), describe_run(Settings()))
        for name, number in zip(names, numbers, strict=True):
            view = mosaic(bank[np.random.default_rng(number).integers(len(bank), size=GRID)])
            if later and number % 5 == 0:
                cv2.line(view, (150, 140), (230, 240), 90, 2)
            view = cv2.add(view, noise[rng.integers(50) :][: len(view)], dtype=cv2.CV_8U)
            view = cv2.flip(view, -1) if later and number % 2 else view
            module = LuminescenceMeasurement(grid=grid, modality="el", cells=cells, view=view)
            store.add([pack(ImageMeasurement(name, view.shape, (module,)))])


def whole_command(count, workers):
    tiles = procedural_tiles(
        np.random.default_rng(0), 1, CELL_BANK // 4, CELL_PX, CellDesign(False, grain=0.4)
    )
    bank = (255 * np.concatenate([tiles[0, :, ::y, ::x] for y in (1, -1) for x in (1, -1)])).astype(np.uint8)
    with tempfile.TemporaryDirectory() as scratch:
        before, after, out = (Path(scratch, name) for name in ("before", "after", "out"))
        for later, folder in enumerate((before, after)):
            write_survey(folder, count, bank, later)
        start = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = ["compare", str(before), str(after), "--out", str(out), "--workers", str(workers)]
        wall, megabytes = run_plml(command)
        end = resource.getrusage(resource.RUSAGE_CHILDREN)
        with (out / "pairs.csv").open(encoding="utf-8") as file:
            pairs = [row for row in csv.DictReader(file) if row["matched_by"]]
    right = sum(row["before_image"][7:] == row["after_image"][7:] for row in pairs)
    cracked = sum(row["n_new_crack"] not in ("", "0") for row in pairs)
    seconds = end.ru_utime + end.ru_stime - start.ru_utime - start.ru_stime
    print(
        f"{count} against {count}: {seconds:.1f} CPU seconds, {wall:.1f} s, {megabytes:.0f} MB; "
        f"{right} paired, {len(pairs) - right} wrongly; {cracked} with a new crack"
    )


def pairing_only(count):
    rng = np.random.default_rng(0)

    def noise():
        return rng.integers(-40, 41, (*GRID, SIDE - 2, SIDE - 2), np.int8)

    before, after = [], []
    for number in range(count):
        grain, levels = noise(), rng.normal(size=(2, *GRID)).astype(np.float32)
        levels /= np.linalg.norm(levels, axis=(1, 2), keepdims=True)
        prints = Fingerprint(grain, levels[0]), Fingerprint(grain + 2 * noise(), levels[1])  # alike by 0.45
        for side, fingerprint in zip((before, after), prints, strict=True):
            side.append(Surveyed(str(number), 1, "el", GRID, fingerprint=fingerprint))
    start = time.process_time()
    pairs = [pair for pair in pair_modules(before, after) if pair.matched_by]
    seconds, right = time.process_time() - start, sum(pair.before.image == pair.after.image for pair in pairs)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"Pairing {count}: {seconds:.1f} CPU seconds, {megabytes:.0f} MB; {right} of {len(pairs)} right")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modules", type=int, nargs="+")
    parser.add_argument("--pairing-only", action="store_true")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    for size in arguments.modules:
        pairing_only(size) if arguments.pairing_only else whole_command(size, arguments.workers)
