"""What a comparison holds in memory of each module of a survey. The pictures stay in the store."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import cv2
import numpy as np

from plml.io.tables import read_table
from plml.records import Array, ModuleResult, Value
from plml.schema import THERMAL
from plml.survey.comparison.fingerprint import SIDE, Fingerprint, take_fingerprint
from plml.survey.packing import VIEW
from plml.survey.store import Store

PLANT_FILE = "plant.csv"
_KEPT = (
    *("serial", "site", "string", "position", "current_a", "action", "reason"),
    *("power_loss", "thermal_class", "delta_t_k"),
)
_REDUCED = {4: cv2.IMREAD_REDUCED_GRAYSCALE_4, 1: cv2.IMREAD_GRAYSCALE}

Place = tuple[float, float]  # latitude and longitude


@dataclass(eq=False)
class Surveyed:
    """One module of one survey."""

    image: str
    number: int
    modality: str
    grid: tuple[int, int]  # rows, cols
    partial: bool = False
    px_per_cell: float = np.nan
    values: Mapping[str, Value] = field(default_factory=dict)  # columns of modules.csv
    place: Place | None = None  # its own, not the camera's
    flags: Mapping[str, Array] = field(default_factory=dict)  # by class: 1, 0 or NaN
    scores: Mapping[str, Array] = field(default_factory=dict)
    labels: Mapping[str, Array] = field(default_factory=dict)  # a person's
    action_set: bool = False  # by a person
    seen: Array | None = None  # the cells that lie inside the image
    fingerprint: Fingerprint | None = None
    notes: list[str] = field(default_factory=list)  # why it has no partner, if it ends with none

    @property
    def thermal(self) -> bool:
        return self.modality == THERMAL

    @property
    def name(self) -> str:
        return f"{self.image}, module {self.number}"


def read_modules(store: Store) -> Iterator[Surveyed]:
    """Those that were not excluded, without fingerprints. Of a flight, the best view of each."""
    best_views = _plant(store)
    for result in store.results():
        for number, module in enumerate(result.modules, 1):
            other_view = best_views and "plant_id" in module.values
            if module.assessment.excluded or (other_view and (result.name, number) not in best_views):
                continue
            yield _surveyed(result.name, number, module, best_views.get((result.name, number)))


def stored_view(store: Store, module: Surveyed) -> bytes | None:
    """The rectified module as JPEG."""
    return store.pictures(module.image, module.number).get(VIEW)


def decode_view(jpeg: bytes | None, reduction: int = 1) -> Array | None:
    """None if there is none, or it is damaged."""
    return cv2.imdecode(np.frombuffer(jpeg, np.uint8), _REDUCED[reduction]) if jpeg else None


def fingerprint_of(module: Surveyed, jpeg: bytes | None) -> Fingerprint | None:
    """None for a module that has no picture or no cells."""
    rows, cols = module.grid
    view = decode_view(jpeg, 4)
    if view is not None and min(view.shape[0] - SIDE * rows, view.shape[1] - SIDE * cols) < 0:
        view = decode_view(jpeg)
    return None if view is None or not rows else take_fingerprint(view, rows, cols)


def _surveyed(image: str, number: int, module: ModuleResult, place: Place | None) -> Surveyed:
    grid, values, assessment = module.grid, module.values, module.assessment
    latitude, longitude = values.get("latitude"), values.get("longitude")  # EXIF's belong to the image
    if place is None and isinstance(latitude, float) and isinstance(longitude, float):
        place = latitude, longitude
    shape, review = (grid.rows, grid.cols), assessment.review
    intensity = module.cells.get("rel_intensity")
    return Surveyed(
        image,
        number,
        module.modality,
        shape,
        grid.partial,
        grid.px_per_cell,
        {name: values[name] for name in _KEPT if values.get(name) is not None},
        place,
        {name: each.astype(np.float16) for name, each in assessment.flags.items()},
        {name: each.astype(np.float16) for name, each in assessment.scores.items()},
        review.cell_labels(shape) if review else {},
        bool(review and review.action),
        ~np.isnan(intensity) if grid.partial and intensity is not None else None,
    )


def _plant(store: Store) -> dict[tuple[str, int], Place | None]:
    """The place of each physical module, by the image and number of its best view."""
    if not (path := store.folder / PLANT_FILE).is_file():
        return {}
    table = read_table(path, required=("image", "module"))
    columns = (table.numbers(name).tolist() for name in ("module", "latitude", "longitude"))
    return {
        (image, int(number)): None if np.isnan(latitude + longitude) else (latitude, longitude)
        for image, number, latitude, longitude in zip(table.text("image"), *columns, strict=True)
        if np.isfinite(number)
    }
