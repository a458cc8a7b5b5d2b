"""The tables of an inspected flight against its truth."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from plml.records import Array
from plml.schema import CORNERS
from plml.simulate.flight.route import Flight
from plml.survey.flight.plant import PLANT_FILE

SAME_CENTRE = 0.75  # of a module's shorter side: an outline that is further from every module shows none
NO_MODULE = -1


@dataclass(frozen=True, eq=False)
class FlightScore:
    """The modules that count are those that are whole in some frame."""

    modules: int
    once: int  # with one row in plant.csv, none of whose whole views shows another module
    missing: int
    repeated: int
    false: int  # rows that show no module
    errors_m: Array  # of each row's position, less the median error; empty without positions
    faults: int
    faults_found: int
    false_alarms: int  # sound modules with an action
    false_alarms_in_views: int  # sound modules that have one in some view


def score_flight(flight: Flight, results: Path, frames: Iterable[int] | None = None) -> FlightScore:
    """`results` is the folder that `plml inspect` wrote for these frames; all of them by default."""
    counted: set[int] = set()
    for frame in range(len(flight)) if frames is None else frames:
        modules, _, whole = flight.outlines(frame)
        counted.update(modules[whole].tolist())
    sound = flight.site.patterns == "none"
    shown, wholly, alarmed = {}, defaultdict(set), set()
    for image, views in groupby(_rows(results / "modules.csv"), lambda view: view["image"]):
        modules, corners, _ = flight.outlines(int(re.findall(r"\d+", image)[-1]) - 1)
        centres, reach = corners.mean(axis=1), np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)
        for view in views:
            centre = np.array([view[name] for name in CORNERS], float).reshape(4, 2).mean(axis=0)
            misses = np.append(np.linalg.norm(centres - centre, axis=1) / reach, SAME_CENTRE)
            module = shown[image, view["module"]] = int(np.append(modules, NO_MODULE)[misses.argmin()])
            if module != NO_MODULE and view["partial"] == "0":
                wholly[view.get("plant_id")].add(module)
            if module in counted and sound[module] and _has_action(view):
                alarmed.add(module)
    rows, pure, acted, errors = Counter[int](), set(), set(), []
    for row in _rows(results / PLANT_FILE):
        module = shown[row["image"], row["module"]]
        rows[module] += 1
        pure.update([module] * (wholly[row["plant_id"]] <= {module}))
        acted.update([module] * _has_action(row))
        if module in counted and row["latitude"]:
            place = flight.site.points(np.array([row["latitude"], row["longitude"]], float))
            errors.append(place - flight.site.modules[module, :, :2].mean(axis=0))
    faulty = {module for module in counted if not sound[module]}
    return FlightScore(
        modules=len(counted),
        once=sum(rows[module] == 1 for module in counted & pure),
        missing=sum(rows[module] == 0 for module in counted),
        repeated=sum(rows[module] > 1 for module in counted),
        false=rows[NO_MODULE],
        errors_m=np.linalg.norm(errors - np.median(errors, axis=0), axis=1) if errors else np.zeros(0),
        faults=len(faulty),
        faults_found=len(faulty & acted),
        false_alarms=len((counted - faulty) & acted),
        false_alarms_in_views=len(alarmed),
    )


def _has_action(row: dict[str, str]) -> bool:
    return row["action"] not in ("", "none")


def _rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        yield from csv.DictReader(file)
