"""How well, and at what cost, the frames of a flight are joined. Times are CPU seconds.

python benchmarks/flight.py real FOLDER                           a real flight, and parts of it
python benchmarks/flight.py whole --frames 500 --seeds 100        simulated frames through plml inspect
python benchmarks/flight.py whole --frames 60 --night
python benchmarks/flight.py conditions --seeds 100 101 102        the joining alone, on harder flights
python benchmarks/flight.py scale --frames 500 5000               the joining alone
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import cv2
import numpy as np
import psutil
from measure import run_inspect

from plml.pipeline import read_source
from plml.settings import Settings
from plml.simulate.flight.files import frame_name, write_flight
from plml.simulate.flight.outlined import fill_store, outlined_frame
from plml.simulate.flight.route import Flight, Mission, mission_of
from plml.simulate.flight.score import FlightScore, score_flight
from plml.survey.flight.landmarks import landmarks_of
from plml.survey.run import join_flight, plan_survey
from plml.survey.store import Store
from plml.survey.tables import write_tables

SAMPLE_S = 0.02
ACCURACY = "Modules | Exactly once | Missing | Repeated | False | Within 1 m | 95% within, m"


def real(arguments: argparse.Namespace) -> None:
    with scratch() as out:
        cost = inspected(arguments.folder, out)
        with Store.open(out, write=True) as store:
            names = [result.name for result in store.results()]
            ids = {name: store.flight.plant_ids(name) for name in names}
            paths = {name: store.source(name).path for name in names}
            parts = {"all": names, "the first 20": names[:20], "the last 20": names[-20:]}
            parts |= {f"one in {step}": names[::step] for step in (2, 3, 4)}
            header("Frames | Views | Modules | By the whole flight's ids | Untied frames | With an action")
            for title, part in parts.items():
                plan_survey(store, [paths[name] for name in part], Settings())
                join_flight(store)
                counts, untied = write_tables(store, out), store.run_info()["flight"]["untied"]
                expected = {each for name in part for each in ids[name].values()} - {None}
                acting = sum(counts.modules_by_action.values()) - counts.modules_by_action["none"]
                row(f"{title}: {len(part)}", counts.views, counts.modules, len(expected), len(untied), acting)
        print(f"\nJoining adds {cost:.0%} to the inspection.")


def whole(arguments: argparse.Namespace) -> None:
    header(f"Frames | {ACCURACY} | Faults found | False alarms | The same in single views | Added time")
    for count in arguments.frames:
        scores, costs = [], []
        for seed in arguments.seeds:
            flight = Flight(mission_of(count, arguments.night), seed)
            with scratch() as folder:
                write_flight(folder / "frames", flight)
                costs.append(inspected(folder / "frames", folder / "out"))
                scores.append(score_flight(flight, folder / "out"))
        found, faults, alarms, in_views = totals(
            scores, "faults_found", "faults", "false_alarms", "false_alarms_in_views"
        )
        frames = f"{len(scores)} × {len(flight)}"
        row(frames, *accuracy(scores), f"{found} of {faults}", alarms, in_views, f"{np.mean(costs):.0%}")


def conditions(arguments: argparse.Namespace) -> None:
    usual = mission_of(arguments.frames[0])

    def built(**changes: float) -> Mission:
        return replace(usual, layout=replace(usual.layout, **changes))

    missions = {
        "As above": usual,
        "No GPS and no gimbal angles": usual,
        "Legs across the tables": replace(usual, course_deg=10),
        "The camera tilted by 25°": replace(usual, pitch_deg=-65, heading_deg=5),
        "Hills 2.5 times as high": built(relief_m=2.5),
        "Overlaps of 55% and 20%": replace(usual, forward_overlap=0.55, side_overlap=0.2),
        "Tables of 4 × 60 with narrow aisles": replace(built(rows=4, cols=60, aisle_m=2.5), height_m=35),
        "A tenth of the ground's contrast": replace(usual, ground_k=0.1),
        "Featureless ground": replace(usual, ground_k=0),
    }
    header(f"Flight | {ACCURACY}")
    for title, mission in missions.items():
        scores = []
        for flight in (Flight(mission, seed) for seed in arguments.seeds):
            with scratch() as out:
                outlined(flight, out, located="No GPS" not in title)
                joined(out)
                scores.append(scored(flight, out))
        row(title, *accuracy(scores))


def scale(arguments: argparse.Namespace) -> None:
    header(f"Frames | {ACCURACY} | Seconds | ms a frame | Added memory, MB | kB a frame")
    for count in arguments.frames:
        flight = Flight(mission_of(count), arguments.seeds[0])
        with scratch() as out:
            outlined(flight, out)
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                seconds, megabytes = fresh.submit(joined, out).result()
            costs = (each for total in (seconds, megabytes) for each in (total, 1000 * total / len(flight)))
            row(len(flight), *accuracy([scored(flight, out)]), *map(round, costs))


def inspected(folder: Path, out: Path) -> float:
    """Run `plml inspect`. Returns the time of the landmarks, joining and verdicts, over that of the rest."""
    start = os.times()
    run_inspect(folder, out, ("--workers", "1"), refusals=True)
    total = sum(os.times()[2:4]) - sum(start[2:4])
    with Store.open(out, write=True) as store:
        added = timed(join_flight, store) + timed(store.plant)
        for name in [result.name for result in store.results()]:
            image = replace(store.measurement(name), frame=read_source(store.source(name), Settings()))
            added += timed(landmarks_of, image)
    return added / (total - added)


def outlined(flight: Flight, out: Path, located: bool = True) -> None:
    frames = range(len(flight))
    with Store.open(out, create=True) as store:
        fill_store(
            store, map(frame_name, frames), (outlined_frame(flight, frame, located) for frame in frames)
        )


def joined(out: Path) -> tuple[float, float]:
    """Seconds, and the peak of the resident megabytes above those at the start."""

    def join() -> float:
        with Store.open(out, write=True) as store:
            return timed(join_flight, store)

    cv2.setNumThreads(1)
    process = psutil.Process()
    start = peak = process.memory_info().rss
    with ThreadPoolExecutor(1) as thread:
        job = thread.submit(join)
        while not wait([job], SAMPLE_S).done:
            peak = max(peak, process.memory_info().rss)
    return job.result(), (peak - start) / 1e6


def scored(flight: Flight, out: Path) -> FlightScore:
    with Store.open(out) as store:
        write_tables(store, out)
    return score_flight(flight, out)


def accuracy(scores: Sequence[FlightScore]) -> list[object]:
    modules, once, *wrong = totals(scores, "modules", "once", "missing", "repeated", "false")
    errors = np.concatenate([score.errors_m for score in scores])
    places = [f"{np.mean(errors <= 1):.1%}", f"{np.percentile(errors, 95):.2f}"] if len(errors) else ["", ""]
    return [modules, f"{once / modules:.2%}", *wrong, *places]


def totals(scores: Sequence[FlightScore], *fields: str) -> list[int]:
    return [sum(getattr(score, field) for score in scores) for field in fields]


def timed(function: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def header(titles: str) -> None:
    print(f"| {titles} |\n{'|---' * (titles.count('|') + 1)}|")


def row(*values: object) -> None:
    print(
        "|",
        " | ".join(f"{each:,}" if isinstance(each, int) else str(each) for each in values),
        "|",
        flush=True,
    )


def main() -> None:
    parts = {part.__name__: part for part in (real, whole, conditions, scale)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--frames", type=int, nargs="+", default=[60], metavar="N")
    parser.add_argument("--seeds", type=int, nargs="+", default=[100], metavar="N")
    parser.add_argument("--night", action="store_true")
    arguments = parser.parse_args()
    if arguments.part == "real" and not arguments.folder:
        parser.error("name the folder of the frames")
    cv2.setNumThreads(1)
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
