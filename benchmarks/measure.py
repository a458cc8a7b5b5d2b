"""What the speed and scale benchmarks share: made-up inputs, and one measured run of `plml`."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
import psutil

from plml.cli.status import SOME_INPUTS_FAILED
from plml.simulate.cells import procedural_tiles, smooth_noise
from plml.simulate.elpv import elpv_modules, is_installed
from plml.simulate.scenes import slanted_photograph

ROWS, COLS = 6, 10
PIXELS = 4_000_000
ORIGINALS = 6  # each input is a link to one of this many files, and is inspected in full
FAULTY_CELLS = 2
SAMPLE_S = 0.2


def write_photographs(folder: Path, count: int, damaged: bool = False) -> None:
    """4-megapixel JPEGs of slanted 60-cell modules: ELPV val cells if installed, else drawn ones.

    A third of those cells have a defect. Unless the modules are to be `damaged`, all but two of each
    give way to cells of their module that were rated sound.
    """
    real = [m for m in elpv_modules("val") if (m.rows, m.cols) == (ROWS, COLS)] if is_installed() else []
    originals = []
    for seed in range(min(count, ORIGINALS)):
        rng = np.random.default_rng(seed)
        tiles = real[seed % len(real)].tiles() if real else procedural_tiles(rng, ROWS, COLS, 220)
        if real and not damaged:
            tiles = _mostly_sound(rng, tiles, real[seed % len(real)].defect_probability())
        pixels = slanted_photograph(tiles, seed, px_per_cell=220).pixels
        scale = (PIXELS / (pixels.shape[0] * pixels.shape[1])) ** 0.5
        originals.append(cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC))
    _write_links(folder, originals, count)


def _mostly_sound(rng: np.random.Generator, tiles: np.ndarray, ratings: np.ndarray) -> np.ndarray:
    cells, ratings = tiles.reshape(-1, *tiles.shape[2:]).copy(), ratings.ravel()
    replaced = rng.permutation(np.flatnonzero(ratings > ratings.min()))[FAULTY_CELLS:]
    cells[replaced] = cells[rng.choice(np.flatnonzero(ratings == ratings.min()), len(replaced))]
    return cells.reshape(tiles.shape)


def write_crops(folder: Path, count: int) -> None:
    """Thermal pictures of 24×40 pixels, one module each."""
    rng = np.random.default_rng(0)
    crops = [np.clip(170 + 15 * smooth_noise(rng, (40, 24), 5), 0, 255) for _ in range(min(count, 100))]
    _write_links(folder, [crop.astype(np.uint8) for crop in crops], count)


def run_inspect(
    folder: Path, out: Path, flags: Sequence[str] = (), refusals: bool = False
) -> tuple[float, float]:
    """`run_plml` for an inspection."""
    return run_plml(["inspect", str(folder), "--out", str(out), *flags], refusals)


def run_plml(arguments: Sequence[str], refusals: bool = False) -> tuple[float, float]:
    """Seconds from start to exit, and the peak of the resident megabytes of all its processes together.

    With `refusals`, some files may give no result, as a flight's frames without modules do.
    """
    start = time.perf_counter()
    command = [sys.executable, "-m", "plml", *arguments]
    run = psutil.Popen(command, stdout=subprocess.DEVNULL)
    peak = 0
    while run.poll() is None:
        with suppress(psutil.Error):  # a worker has just ended, or the time to wait
            peak = max(peak, sum(process.memory_info().rss for process in (run, *run.children())))
            run.wait(SAMPLE_S)
    if run.returncode not in (0, SOME_INPUTS_FAILED * refusals):
        sys.exit(f"plml {arguments[0]} ended with status {run.returncode}, so its time means nothing")
    return time.perf_counter() - start, peak / 1e6


def _write_links(folder: Path, originals: Sequence[np.ndarray], count: int) -> None:
    folder.mkdir(parents=True)
    for index in range(count):
        path = folder / f"{index:06}.jpg"
        if index < len(originals):
            cv2.imwrite(str(path), originals[index], (cv2.IMWRITE_JPEG_QUALITY, 92))
        else:
            os.link(folder / f"{index % len(originals):06}.jpg", path)
