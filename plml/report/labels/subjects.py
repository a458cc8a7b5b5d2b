"""A stored module as something to label: its labels, a name that finds it again, and its pixels."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.geometry.warp import cut_tiles, mosaic
from plml.luminescence.locate import corrected
from plml.pipeline import read_source
from plml.records import Array, Assessment, ImageResult, ModuleResult
from plml.schema import DEFAULT_THRESHOLD, SOUND_CLASS
from plml.settings import Settings
from plml.survey.anchors import anchor_of
from plml.survey.corrections import thermal_classes
from plml.survey.discover import digest
from plml.survey.packing import VIEW
from plml.survey.store import Store

# Tools keep a picture's file name and little else, so it ends in three hashes: of the module's place in
# the run, of its picture, and of its labels at the time of export.
KEY = re.compile(r"(?P<place>[0-9a-f]{12})-(?P<picture>[0-9a-f]{6})-(?P<labels>[0-9a-f]{6})")
MIN_LIKENESS = 0.9  # correlation of cells that were cut again with the stored picture
MODEL, PERSON = "model", "person"
_LIKENESS_SIZE = (48, 48)


@dataclass(frozen=True, eq=False)
class Subject:
    """One module of a run. A thermal module counts as a single cell, since it has one class."""

    store: Store
    image: str
    number: int
    module: ModuleResult
    anchor: str

    @property
    def thermal(self) -> bool:
        return self.module.thermal

    @property
    def shape(self) -> tuple[int, int]:
        return (1, 1) if self.thermal else (self.module.grid.rows, self.module.grid.cols)

    @cached_property
    def flags(self) -> dict[str, Array]:
        """For each class 1, 0 or NaN in every cell, with a person's corrections."""
        return self._flags(self.module.assessment)

    @cached_property
    def model_flags(self) -> dict[str, Array]:
        return self._flags(self.module.assessment.model or self.module.assessment)

    def _flags(self, assessment: Assessment) -> dict[str, Array]:
        if not self.thermal:
            return dict(assessment.flags)
        found = str(assessment.module_columns.get("thermal_class") or "")
        return {
            name: np.full((1, 1), name == found if found else np.nan, float)
            for name in dict.fromkeys([*thermal_classes(self.store), found])
            if name not in ("", SOUND_CLASS)
        }

    def labelled(self) -> "Labelled":
        """Its labels as they stand in the run."""
        review, said = self.module.assessment.review, {}
        checked = np.zeros(self.shape, bool)
        if review and self.thermal:
            checked[:] = review.thermal_class is not None
        elif review:
            said, checked = review.cell_labels(self.shape), review.checked_cells(self.shape)
        authors = self.authors_of(self.flags)
        for name, labels in said.items():
            authors[name][~np.isnan(labels)] = PERSON
        return Labelled(self, self.flags, authors, checked)

    def authors_of(self, labels: Mapping[str, Array]) -> dict[str, Array]:
        """A label that is not the model's is a person's."""
        return {
            name: np.where(differs(cells, self.model_flags.get(name, np.nan)), PERSON, MODEL)
            for name, cells in labels.items()
        }

    @property
    def scores(self) -> dict[str, Array]:
        if self.thermal:
            return dict.fromkeys(
                self.flags, np.full((1, 1), self.module.values.get("p_thermal_class"), float)
            )
        return dict(self.module.assessment.scores)

    def uncertainty(self, thresholds: Mapping[str, float]) -> float:
        """From 0 to 1: the mean over the cells of how near the least certain class is to its threshold.

        What a person has looked at is certain.
        """
        unchecked = ~self.labelled().checked
        if self.thermal:
            return 1 - float(self.module.values.get("p_thermal_class") or 0) if unchecked.all() else 0.0
        nearness = np.zeros(self.shape)
        for name, p in self.scores.items():
            threshold = np.clip(thresholds.get(name, DEFAULT_THRESHOLD), 0.001, 0.999)
            nearness = np.fmax(nearness, np.minimum(p / threshold, (1 - p) / (1 - threshold)))
        return float((nearness * unchecked).mean())

    @property
    def place(self) -> str:
        return digest((self.image, self.number))[:12]

    @cached_property
    def _jpeg(self) -> bytes:
        return self.store.pictures(self.image, self.number).get(VIEW, b"")

    @property
    def picture_hash(self) -> str:
        return digest(self._jpeg)[:6]

    @property
    def stem(self) -> str:
        """A plain ASCII name that is the same whatever the labels are."""
        readable = re.sub(r"[^A-Za-z0-9]+", "_", self.image.rpartition(".")[0] or self.image).strip("_")
        return f"{readable[-40:] or 'image'}_m{self.number}_{self.place}-{self.picture_hash}"

    def stored_tiles(self) -> Array:
        """The report's 8-bit picture, cut into (rows, cols, height, width)."""
        if not self._jpeg:
            raise PlmlError(f"module {self.number} has no stored picture; inspect it again", self.image)
        view = cv2.imdecode(np.frombuffer(self._jpeg, np.uint8), cv2.IMREAD_GRAYSCALE)
        rows, cols = self.shape
        height, width = len(view) // rows, view.shape[1] // cols
        return view[: rows * height, : cols * width].reshape(rows, height, cols, width).transpose(0, 2, 1, 3)


@dataclass(frozen=True, eq=False)
class Labelled:
    """A module's labels for training. Arrays have the subject's shape, and are keyed by class."""

    subject: Subject
    labels: Mapping[str, Array]
    authors: Mapping[str, Array]  # PERSON, MODEL, or "" where it is not known
    checked: Array  # the cells that a person looked at

    @classmethod
    def checked_whole(cls, subject: Subject, labels: Mapping[str, Array], authors_known: bool) -> "Labelled":
        authors = (
            subject.authors_of(labels) if authors_known else cls.of_unknown_author(subject, labels).authors
        )
        return cls(subject, labels, authors, np.ones(subject.shape, bool))

    @classmethod
    def of_unknown_author(cls, subject: Subject, labels: Mapping[str, Array]) -> "Labelled":
        authors = dict.fromkeys(labels, np.full(subject.shape, ""))
        return cls(subject, labels, authors, np.zeros(subject.shape, bool))


def differs(labels: Array, flags: Array | float) -> Array:
    """Where a label is known, and is not the flag."""
    return (labels != flags) & ~np.isnan(labels)


def labels_hash(flags: Mapping[str, Array]) -> str:
    return digest([(name, cells.tolist()) for name, cells in flags.items()])[:6]


def subjects_in(store: Store, result: ImageResult) -> Iterator[Subject]:
    for number, module in enumerate(result.modules, 1):
        yield Subject(store, result.name, number, module, anchor_of(result.origin, module.grid))


def subjects_of(store: Store) -> Iterator[Subject]:
    """Every module of a run that a person has not excluded."""
    for result in store.results():
        yield from (each for each in subjects_in(store, result) if not each.module.assessment.excluded)


class TileCutter:
    """Cuts cells from the original images, or from the stored pictures where those are gone or changed."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._settings = _restored(Settings(), store.run_info()["settings"])
        self._last: tuple[str, Array] | None = None
        self.notes: dict[str, str] = {}  # by image

    def tiles(self, subject: Subject) -> Array:
        stored = subject.stored_tiles()
        if subject.thermal:  # the thermal model takes 8-bit crops like the stored one
            return stored
        try:
            tiles = cut_tiles(self._pixels(subject.image), subject.module.grid)
            if _likeness(mosaic(tiles), mosaic(stored)) >= MIN_LIKENESS:
                return tiles
            cause = "it has changed since the inspection"
        except (PlmlError, OSError) as error:
            cause = error.cause if isinstance(error, PlmlError) else str(error)
        self.notes[subject.image] = f"{subject.image}: the report's smaller 8-bit picture is used ({cause})"
        return stored

    def _pixels(self, image: str) -> Array:
        if self._last is None or self._last[0] != image:
            picture = read_source(self._store.source(image), self._settings)
            self._last = (image, corrected(picture, self._settings).pixels)
        return self._last[1]


def _restored(defaults: Any, stored: Mapping[str, Any]) -> Any:
    """A dataclass of options with the values that run.json holds for it."""
    changes = {}
    for option in fields(defaults):
        default, value = getattr(defaults, option.name), stored.get(option.name)
        if value is not None and is_dataclass(default):
            changes[option.name] = _restored(default, value)
        elif value is not None:
            changes[option.name] = Path(value) if "Path" in str(option.type) else _tuples(value)
    return replace(defaults, **changes)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _likeness(first: Array, second: Array) -> float:
    small = [
        cv2.resize(picture.astype(np.float32), _LIKENESS_SIZE, interpolation=cv2.INTER_AREA)
        for picture in (first, second)
    ]
    return float(cv2.matchTemplate(*small, cv2.TM_CCOEFF_NORMED)[0, 0])
