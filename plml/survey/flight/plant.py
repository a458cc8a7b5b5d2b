"""The physical modules of a run under its present thresholds, rules and corrections, and plant.csv."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from plml.records import ImageResult, ModuleResult, Value
from plml.survey.flight.stored import Placed, StoredFlight, View
from plml.survey.flight.verdicts import Opinion, Verdict, decide, opinion_of

PLANT_FILE = "plant.csv"
STRAY = "the other frames of this place show no module here, so it is not counted"


def with_plant_ids(result: ImageResult, flight: StoredFlight) -> ImageResult:
    """Each view with its `plant_id`, which is empty for an outline that proved to be no module."""
    modules = list(result.modules)
    for number, plant_id in flight.plant_ids(result.name).items():
        module = modules[number - 1]
        warnings = module.warnings + (STRAY,) * (plant_id is None)
        modules[number - 1] = replace(
            module, values={**module.values, "plant_id": plant_id}, warnings=warnings
        )
    return replace(result, modules=tuple(modules))


class Plant:
    """Which view speaks for each physical module. A run without a flight has an empty one."""

    def __init__(
        self, flight: StoredFlight, results: Iterable[ImageResult] | None, jpeg_of: Callable[[View], bytes]
    ) -> None:
        self._flight = flight
        self.verdicts: dict[int, Verdict] = {}
        if results is None:
            return
        notable = {
            (result.name, number): opinion
            for result in results
            for number, module in enumerate(result.modules, 1)
            if "plant_id" in module.values and (opinion := opinion_of(module)) != Opinion()
        }
        for plant_id, placed in flight.modules():
            opinions = {view: notable[view[:2]] for view in placed.views if view[:2] in notable}
            best, count = placed.views[0], len(placed.views)
            self.verdicts[plant_id] = (
                decide(placed.views, opinions, jpeg_of) if opinions else Verdict(*best[:2], count, count)
            )

    def counted(self, result: ImageResult) -> Iterator[tuple[int, ModuleResult, Placed | None]]:
        """The modules of an image that stand for a physical one, by number, with the columns of plant.csv."""
        for number, module in enumerate(result.modules, 1):
            if "plant_id" not in module.values:
                yield number, module, None
            elif isinstance(plant_id := module.values["plant_id"], int):
                verdict = self.verdicts[plant_id]
                if verdict[:2] == (result.name, number):
                    placed = self._flight.module(plant_id)
                    yield number, _as_physical(module, placed, verdict), placed


def _as_physical(module: ModuleResult, placed: Placed, verdict: Verdict) -> ModuleResult:
    latitude, longitude = centre_of(placed) if placed.on_earth else (None, None)
    values: dict[str, Value] = {
        "latitude": latitude,
        "longitude": longitude,
        "n_views": verdict.n_views,
        "n_agreeing": verdict.n_agreeing,
        "table": placed.table,
        "table_row": placed.row,
        "table_col": placed.col,
        "location": placed.location,
        "tied": int(placed.tied),
        "reason": "; ".join(filter(None, (module.assessment.reason, verdict.remark))),
        "note": verdict.note,
    }
    warnings = module.warnings + ((placed.doubt,) if placed.doubt else ())
    return replace(module, values={**module.values, **values}, warnings=warnings)


def centre_of(placed: Placed) -> tuple[float, float]:
    """Latitude and longitude, also where the outline crosses the date line."""
    corners = np.array(placed.outline)
    centre = corners[0] + ((corners - corners[0] + 180) % 360 - 180).mean(axis=0)
    return round(float(centre[0]), 7), round(float((centre[1] + 180) % 360 - 180), 7)
