"""Throughput of `plml inspect` against the script that a user would write, with the time of each stage.

plml is timed from the start of the command to the finished tables and report. The baseline is timed
without its imports and its first, slower photograph. Both use every core.

    python benchmarks/speed.py --photographs 100 --baseline 8
"""

import argparse
import csv
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np
from measure import COLS, ORIGINALS, ROWS, run_inspect, write_photographs

from plml.classify.inference import load_model
from plml.geometry.warp import cut_tiles
from plml.luminescence.locate import locate
from plml.model_choice import cell_models
from plml.pipeline import measure_picture, read_source
from plml.records import Source
from plml.report.page import write_report
from plml.settings import Settings
from plml.survey.packing import pack
from plml.survey.pools import usable_cores
from plml.survey.store import Store
from plml.survey.tables import write_tables

BASELINE_TILE = 224
REST = "strong network, PID, maps, view"


class Stages(Counter[str]):
    """Milliseconds a photograph, by stage."""

    def __init__(self, clock: Callable[[], float]) -> None:
        super().__init__()
        self._clock = clock

    @contextmanager
    def timing(self, stage: str, photographs: int) -> Iterator[None]:
        start = self._clock()
        yield
        self[stage] += (self._clock() - start) * 1000 / photographs

    def show(self, title: str) -> None:
        print(f"\n| {title} | ms a photograph |\n|---|---|")
        for stage, ms in (*self.items(), ("all", sum(self.values()))):
            print(f"| {stage} | {ms:.1f} |")


def baseline(files: list[Path], table: Path) -> Stages:
    """Median filter, resize, slice, and float32 ResNet-18. Its weights do not matter to its speed."""
    import torch
    import torchvision

    torch.set_num_threads(usable_cores())
    network = torchvision.models.resnet18(num_classes=4).eval()
    with table.open("w", newline="") as text, torch.inference_mode():
        for batch in (files[:1], files):  # the first round warms up
            stages = Stages(time.perf_counter)
            for file in batch:
                with stages.timing("decode", len(batch)):
                    pixels = cv2.imread(str(file), cv2.IMREAD_GRAYSCALE)
                with stages.timing("median filter, resize, slice", len(batch)):
                    pixels = cv2.resize(
                        cv2.medianBlur(pixels, 3), (COLS * BASELINE_TILE, ROWS * BASELINE_TILE)
                    )
                    tiles = np.stack(
                        [tile for row in np.split(pixels, ROWS) for tile in np.hsplit(row, COLS)]
                    )
                with stages.timing("network", len(batch)):
                    scores = network(torch.from_numpy(tiles)[:, None].repeat(1, 3, 1, 1) / 255).sigmoid()
                with stages.timing("table", len(batch)):
                    csv.writer(text).writerows([file.name, *row] for row in scores.tolist())
    return stages


def plml_stages(files: list[Path], out: Path, count: int, model_name: str | None, effort: str) -> Stages:
    """The stages of one worker on one core, then those that run once over the store of `count` results."""
    cv2.setNumThreads(1)
    settings = Settings(model=model_name, effort=effort, threads=1)
    models = cell_models(settings)
    model = load_model(models.screen or models.judge, settings.threads)
    size = (model.spec.preparation.width, model.spec.preparation.height)
    for batch in (files[:1], files):
        stages = Stages(time.process_time)
        for file in batch:
            with stages.timing("decode", len(batch)):
                picture = read_source(Source(file.name, file), settings)
            with stages.timing("find the grid", len(batch)):
                located, grids = locate(picture, file.name, settings)
            with stages.timing("cut tiles", len(batch)):
                tiles = cut_tiles(located.pixels, grids[0], size)
            with stages.timing("first network", len(batch)):
                model.predict(tiles.reshape(-1, *tiles.shape[2:]))
            with stages.timing(REST, len(batch)):  # repeats the three stages above
                result = measure_picture(picture, file.name, settings)
            with stages.timing("encode for the store", len(batch)):
                pack(result)
    stages[REST] -= stages["find the grid"] + stages["cut tiles"] + stages["first network"]
    with Store.open(out) as store:
        with stages.timing("tables", count):
            write_tables(store, out)
        with stages.timing("report", count):
            write_report(store, out)
    return stages


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--photographs", type=int, default=40, help="for plml")
    parser.add_argument("--baseline", type=int, default=5, help="of them for the baseline")
    parser.add_argument("--model", help="a model folder, in place of the shipped one")
    parser.add_argument("--efforts", nargs="+", default=["fast", "balanced"])
    parser.add_argument("--damaged", action="store_true", help="a third of the cells have a defect")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "photographs")
        write_photographs(folder, arguments.photographs, arguments.damaged)
        files = sorted(folder.iterdir())
        theirs = baseline(files[: arguments.baseline], Path(scratch, "baseline.csv"))
        theirs.show(f"Baseline, on {usable_cores()} cores")
        baseline_rate = 1000 / sum(theirs.values())
        for effort in arguments.efforts:
            out, flags = Path(scratch, effort), ["--model", arguments.model] if arguments.model else []
            rate = len(files) / run_inspect(folder, out, [*flags, "--effort", effort])[0]
            ours = plml_stages(files[:ORIGINALS], out, len(files), arguments.model, effort)
            ours.show(f"plml, {effort}, processor time on one core")
            print(f"\nPhotographs a second: baseline {baseline_rate:.2f}, plml {rate:.2f}")
            print(f"plml has {rate / baseline_rate:.1f} times the baseline's throughput")


if __name__ == "__main__":
    main()
