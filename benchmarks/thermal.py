"""Thermal figures: python benchmarks/thermal.py DATA crops speed frames simulated

DATA holds raptormaps/, drone/ and thermal/. `crops` scores the test split, so run it once a model.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from scipy.stats import binomtest
from sklearn.metrics import f1_score

from plml.errors import PlmlError
from plml.pipeline import inspect
from plml.records import Picture
from plml.settings import Settings
from plml.simulate.thermal import FAULTS, random_thermal_scene
from plml.thermal.rules import SOUND_CLASS
from plml.train.data.readers.raptormaps import read_raptormaps
from plml.train.data.samples import Sample

FRAMES = (
    "drone/frames/*",
    "thermal/aerial_*",
    "thermal/dji_*",
    "thermal/flir_[ah]*",
    "drone/formats/*",
    "drone/no_pv/*",
)
SPEED_CROPS = 4000
RESAMPLES = 500


def share(count: int, total: int) -> str:
    low, high = binomtest(count, total).proportion_ci(method="wilson")
    return f"{count} of {total}, {count / total:.3f} ({low:.3f}–{high:.3f})"


def inspect_crops(samples: Sequence[Sample]) -> tuple[list[str], float]:
    """Each crop's class from the command line, and the seconds that it took."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch, "crops"), Path(scratch, "out")
        folder.mkdir()
        for index, sample in enumerate(samples):
            cv2.imwrite(str(folder / f"{index:05}.png"), sample.load().tile)
        plml = Path(sys.executable).with_name("plml")
        start = time.perf_counter()
        command = [plml, "inspect", folder, "--out", out, "--modality", "ir", "--kind", "module"]
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        with (out / "modules.csv").open(encoding="utf-8") as file:
            return [row["thermal_class"] for row in csv.DictReader(file)], seconds


def crops(data: Path) -> None:
    test = [sample for sample in read_raptormaps(data / "raptormaps").samples if sample.split == "test"]
    truth = np.array([max(sample.labels, key=sample.labels.__getitem__) for sample in test])
    called = np.array(inspect_crops(test)[0])
    print("12 classes:", share(int((called == truth).sum()), len(test)))
    print("anomaly or not:", share(int(((called == SOUND_CLASS) == (truth == SOUND_CLASS)).sum()), len(test)))
    names = np.unique(truth)
    draws = [np.arange(len(test)), *np.random.default_rng(0).integers(len(test), size=(RESAMPLES, len(test)))]
    f1 = np.array([f1_score(truth[d], called[d], labels=names, average=None, zero_division=0) for d in draws])
    for name, column in zip(["macro", *names], [f1.mean(axis=1), *f1.T], strict=True):
        count = (truth == name).sum() or len(test)
        low, high = np.percentile(column[1:], [2.5, 97.5])
        print(f"F1 {name}: {column[0]:.3f} ({low:.2f}–{high:.2f}), {count} crops")


def speed(data: Path) -> None:
    samples = [sample for sample in read_raptormaps(data / "raptormaps").samples if sample.split != "test"]
    _, seconds = inspect_crops(samples[:SPEED_CROPS])
    print(f"{SPEED_CROPS} crops, from files to tables and report: {seconds:.1f} s")


def frames(data: Path) -> None:
    """Each real file with no flags. Seconds are from its bytes to its findings, with the models loaded."""
    settings = Settings(threads=1)
    inspect(Picture(random_thermal_scene(0).celsius, "ir", True), settings)
    for path in (path for pattern in FRAMES for path in sorted(data.glob(pattern))):
        start = time.process_time()
        try:
            modules = inspect(path, settings).modules
        except PlmlError as error:
            print(f"{path.name}: {error.cause[:40]}; {time.process_time() - start:.2f} CPU seconds")
            continue
        whole = sum(not module.grid.partial for module in modules)
        found = Counter(
            f"{m.values.get('thermal_pattern')} ({m.values['action']})"
            for m in modules
            if m.values.get("thermal_pattern") != "none"
        )
        print(
            f"{path.name}: {modules[0].modality}, {whole} whole and {len(modules) - whole} partial modules; "
            f"{dict(found)}; {time.process_time() - start:.2f} CPU seconds"
        )


def simulated(seeds: range) -> None:
    present: Counter[str] = Counter()
    right: Counter[str] = Counter()
    found = invented = 0
    for seed in seeds:
        scene = random_thermal_scene(seed)
        present.update(np.array(scene.patterns)[scene.whole].tolist())
        try:
            modules = inspect(Picture(scene.celsius, "ir", True), Settings(threads=1)).modules
        except PlmlError:
            continue
        for module in modules:
            index = scene.module_at(module.grid.corners)
            invented += index is None and not module.grid.partial
            if index is not None and scene.whole[index]:
                found += 1
                right[scene.patterns[index]] += module.values["thermal_pattern"] == scene.patterns[index]
    print(f"whole modules found: {share(found, present.total())}; outlines of no module: {invented}")
    for pattern in ("none", *FAULTS):
        print(f"found, with the pattern {pattern}: {share(right[pattern], present[pattern])}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=["crops", "speed", "frames", "simulated"])
    parser.add_argument("--scenes", type=int, default=40)
    arguments = parser.parse_args()
    for part in arguments.parts:
        if part == "simulated":
            simulated(range(1000, 1000 + arguments.scenes))  # seeds that no test or tuning has used
        else:
            {"crops": crops, "speed": speed, "frames": frames}[part](arguments.data)


if __name__ == "__main__":
    main()
