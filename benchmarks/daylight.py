"""Accuracy, speed and memory of daylight extraction, on stacks simulated from ELPV `val` modules.

python benchmarks/daylight.py [--small]

Needs elpv-dataset, and 14 GB in the temporary folder unless --long-frames is lowered.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from plml.daylight.methods import extract
from plml.daylight.options import Recipe
from plml.daylight.source import extract_source
from plml.errors import PlmlError
from plml.records import Array, Source
from plml.settings import DaylightOptions
from plml.simulate.elpv import elpv_module
from plml.simulate.stacks import Recording, SimulatedStack, write_stack

MODULES = (9, 32)
TILE_PX = 64
WEAK_SINE = {"modulation": "sine", "signal": 20, "frames": 400}
# Changes to the default recording, and the published method to compare with.
CASES: dict[str, tuple[dict, str]] = {
    "Sweep of 120 counts on 11,500, 2% drift": ({}, "pcc"),
    "The same, a camera with 2.4 times the noise": ({"electrons_per_count": 12}, "dpl"),
    "The same, shake of 1 pixel": ({"shake_px": 1.0}, "dpl"),
    "The same, a 30% shadow crosses the view": ({"cloud": 0.3}, "dpl"),
    "The same, the module overflows the frame": ({"fill": 1.5}, "dpl"),
    "Two strings that sweep in turn": ({"sweep_frames": 250}, "pcc"),
    "Sine of 20 counts, 400 frames": (WEAK_SINE, "frequency"),
    "The same sine, 2.4 times the noise": (WEAK_SINE | {"electrons_per_count": 12}, "frequency"),
    "Square wave of 120 counts, 100 frames": ({"modulation": "square", "frames": 100}, "time"),
    "Alternating, 100 frames": ({"modulation": "alternating", "frames": 100}, "lock-in"),
    "Low, high, low, 60 frames": ({"modulation": "batches", "frames": 60}, "batches"),
    "No modulation": ({"modulation": "none", "frames": 200}, "pcc"),
}
PEAK_MEMORY = """
import re, sys
from plml.cli.main import app
app(sys.argv[1:], standalone_mode=False)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def simulate(recording: Recording, strings: int = 1) -> SimulatedStack:
    return SimulatedStack([elpv_module(number).tiles(TILE_PX) for number in MODULES[:strings]], recording)


def correlation(image: Array, truth: Array) -> str:
    return f"{np.corrcoef(image.ravel(), truth.ravel())[0, 1]:.3f}"


def accuracy(base: Recording) -> None:
    print("| Recording | `auto` | Published method |\n|---|---|---|")
    for name, (changes, method) in CASES.items():
        stack = simulate(replace(base, **changes), strings=2 if name.startswith("Two") else 1)
        frames = [stack[index] for index in range(len(stack))]
        scores = []
        for recipe in (Recipe(), Recipe(method)):
            try:
                scores.append(correlation(extract(frames, recipe).image, stack.truth))
            except PlmlError:
                scores.append("refused")
        print(f"| {name} | {scores[0]} | `{method}` {scores[1]} |", flush=True)


def speed(base: Recording, path: Path) -> None:
    for name, shake_px in (("still", 0.0), ("shaking", 1.0)):
        write_stack(path, simulate(replace(base, shake_px=shake_px)))
        seconds = []
        for _ in range(3):
            start = time.perf_counter()
            extract_source(Source(path.name, path), DaylightOptions())
            seconds.append(time.perf_counter() - start)
        print(f"{name} camera: {base.frames / min(seconds):.0f} frames/s from a TIFF, best of 3", flush=True)


def memory(base: Recording, path: Path, frames: int) -> None:
    stack = simulate(replace(base, frames=frames))
    write_stack(path, stack)
    out = path.with_name("image.tif")
    start = time.perf_counter()
    command = [sys.executable, "-c", PEAK_MEMORY, "extract", str(path), "--out", str(out)]
    peak_kb = int(subprocess.check_output(command, text=True).split()[-1])
    rate = frames / (time.perf_counter() - start)
    score = correlation(tifffile.imread(out), stack.truth)
    print(f"{frames} frames: peak {peak_kb / 1000:.0f} MB, {rate:.0f} frames/s, correlation {score}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="160×128 frames in place of 640×512")
    parser.add_argument("--long-frames", type=int, default=20_000, help="length of the memory trial (Linux)")
    parser.add_argument("--only", choices=("accuracy", "speed", "memory"))
    arguments = parser.parse_args()
    base = Recording(size=(160, 128)) if arguments.small else Recording()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "stack.tif")
        if arguments.only in (None, "accuracy"):
            accuracy(base)
        if arguments.only in (None, "speed"):
            speed(base, path)
        if arguments.only in (None, "memory"):
            memory(base, path, arguments.long_frames)


if __name__ == "__main__":
    main()
