"""The frozen records that the stages hand to each other.

Points are (x, y) in pixels of the input image, with pixel centres on whole numbers. Four corners
run top left, top right, bottom right, bottom left. What cannot be measured is NaN or None, never 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plml.schema import ACTIONS, THERMAL

Array = NDArray[Any]
Value = float | int | str | None
Modality = Literal["el", "dpl", "pcc", "ir"]
Kind = Literal["scene", "module", "cell"]


@dataclass(frozen=True)
class Source:
    """One thing to inspect: a file, a member of an archive, or a folder of frames."""

    name: str  # the `image` column
    path: Path
    member: str | None = None  # path inside the archive at `path`

    @staticmethod
    def at(path: Path, member: str | None = None) -> "Source":
        """A source that messages name by its whole path."""
        return Source(str(path / member if member else path), path, member)


@dataclass(frozen=True)
class Series:
    """One set of points in a chart."""

    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    style: Literal["line", "points", "bars"] = "line"


@dataclass(frozen=True)
class Chart:
    """A small plot for the report, as data."""

    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]


@dataclass(frozen=True)
class Pose:
    """How a drone's camera was held. Each field is None where the file is silent."""

    yaw_deg: float | None = None  # where the frame's top points, clockwise from north
    pitch_deg: float | None = None  # -90 is straight down
    height_m: float | None = None  # above where the drone took off
    focal: float | None = None  # the focal length over the sensor's longer side
    # Of an orthomosaic: latitude and longitude at its top left, top right and bottom left corner.
    georeference: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class Picture:
    """One channel of pixels in the file's own bit depth, or temperatures.

    Attributes:
        pixels: A (height, width) array: counts, or °C if `radiometric`.
        modality: "el", "dpl", "pcc" or "ir"; set only where the file itself tells.
        radiometric: Whether the pixels are temperatures.
        meta: Columns of modules.csv that hold for the whole image: `latitude`, `longitude` and `taken_at`
            from EXIF, and the figures of a daylight extraction.
        warnings: Why results from this picture may be wrong.
        charts: Plots of a daylight extraction, for the report.
        counts_per_kelvin: Roughly, for a thermal sensor's counts. It sizes the least step that is a fault.
        pose: Of a drone's camera, for plml's own use.
    """

    pixels: Array
    modality: Modality | None = None
    radiometric: bool = False
    meta: Mapping[str, Value] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    charts: tuple[Chart, ...] = ()
    counts_per_kelvin: float | None = None
    pose: Pose | None = field(default=None, repr=False)

    @property
    def thermal(self) -> bool:
        """Whether it is known to be a thermal image."""
        return self.radiometric or self.modality == THERMAL


@dataclass(frozen=True, eq=False)
class Grid:
    """Where one module and its cells lie in an image.

    Attributes:
        corners: (4, 2) x, y in pixels: top left, top right, bottom right, bottom left.
        cells: (rows, cols, 4, 2) corners of each cell; (0, 0, 4, 2) where cells cannot be told apart.
        confidence: How sure the grid is, from 0 to 1.
        partial: Whether the frame's edge cuts the module.
        warnings: Why the grid may be wrong.
    """

    corners: Array
    cells: Array
    confidence: float = 1.0
    partial: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return int(self.cells.shape[0])

    @property
    def cols(self) -> int:
        return int(self.cells.shape[1])

    @property
    def cell_size(self) -> tuple[float, float]:
        """Median width and height of a cell in pixels; NaN without cells."""
        if not self.cells.size:
            return (np.nan, np.nan)
        sides = np.linalg.norm(self.cells - np.roll(self.cells, -1, axis=2), axis=3)
        return float(np.median(sides[..., 0::2])), float(np.median(sides[..., 1::2]))

    @property
    def px_per_cell(self) -> float:
        """Pixels along a cell's longer side, which cutting the cell in half leaves the same."""
        return max(self.cell_size)


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """What no threshold, rule or person can change about one module. Each modality adds its own fields.

    The store keeps every field by its name. One that is named after a column of the schema, here or in a
    record that this one holds, fills that column: in cells.csv if it belongs to `cells`.
    """

    grid: Grid
    modality: Modality
    warnings: tuple[str, ...] = ()
    view: Array | None = None  # as in ModuleResult, like the next three
    view_range: tuple[float, float] | None = None
    maps: Mapping[str, Array] = field(default_factory=dict)
    charts: tuple[Chart, ...] = ()


@dataclass(frozen=True, eq=False)
class ImageMeasurement:
    """The measured modules of one image. The fields but the last are those of `ImageResult`."""

    name: str
    shape: tuple[int, int]
    modules: tuple[Measurement, ...]
    values: Mapping[str, Value] = field(default_factory=dict)
    charts: tuple[Chart, ...] = ()
    origin: str = ""
    frame: Picture | None = None  # as it was read; not part of the stored record


@dataclass(frozen=True)
class Review:
    """What a person says of one module."""

    labels: Mapping[tuple[int, int, str], int] = field(default_factory=dict)  # by row, col (from 1), class
    thermal_class: str | None = None
    action: str | None = None
    note: str | None = None
    excluded: bool = False
    checked: tuple[str, ...] | None = None  # the classes that are absent wherever `labels` does not set them

    def cell_labels(self, shape: tuple[int, int]) -> dict[str, Array]:
        """By class, 1 or 0 where the person gave a label and NaN elsewhere."""
        labels: dict[str, Array] = {}
        for (row, col, name), value in self.labels.items():
            labels.setdefault(name, np.full(shape, np.nan))[row - 1, col - 1] = value
        return labels

    def checked_cells(self, shape: tuple[int, int]) -> Array:
        """Those that the person looked at."""
        labelled = (~np.isnan(each) for each in self.cell_labels(shape).values())
        return np.any([np.full(shape, self.checked is not None), *labelled], axis=0)


class Finding(NamedTuple):
    """One thing that is wrong with a module, and the action that its rule asks for."""

    action: str
    text: str


@dataclass(frozen=True, eq=False)
class Assessment:
    """What follows from a measurement under the present thresholds, rules and corrections."""

    flags: Mapping[str, Array] = field(default_factory=dict)  # by class, (rows, cols): 1, 0 or NaN
    scores: Mapping[str, Array] = field(default_factory=dict)  # by class, for those that have probabilities
    findings: tuple[Finding, ...] = ()
    judged: bool = False  # enough was seen to clear the module if nothing is found
    notes: tuple[str, ...] = ()  # follow the findings in the reason, and say what was not judged
    cell_columns: Mapping[str, Array] = field(default_factory=dict)  # others that depend on the above
    module_columns: Mapping[str, Value] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    review: Review | None = None
    model: "Assessment | None" = None  # where there is a review, the assessment without it

    @property
    def excluded(self) -> bool:
        """Whether a person has ruled that this is no module. It then has no findings, and is not counted."""
        return self.review is not None and self.review.excluded

    @property
    def action(self) -> str | None:
        """A person's, or that of the most urgent finding. A module that was not judged has None."""
        if self.review and self.review.action:
            return self.review.action
        action = max((finding.action for finding in self.findings), key=ACTIONS.index, default="none")
        return action if self.judged or action != "none" else None

    @property
    def reason(self) -> str:
        """Every finding, the most urgent first, and then the notes."""
        findings = sorted(self.findings, key=lambda finding: -ACTIONS.index(finding.action))
        return "; ".join([*(finding.text for finding in findings), *self.notes])


@dataclass(frozen=True, eq=False)
class ModuleResult:
    """What was measured on one module, and what follows from it. docs/results.md lists the columns.

    Attributes:
        grid: Where the module and its cells lie.
        modality: "el", "dpl", "pcc" or "ir".
        cells: A (rows, cols) array for each column of cells.csv: floats with NaN for unknown, or strings.
        values: The module's findings in modules.csv, None for unknown. So is `action` if it was not judged.
        warnings: Why the result may be wrong or incomplete.
        view: The rectified module in 8 bits, with every cell the same size.
        view_range: °C at 0 and at 255 in the view of a radiometric image.
        maps: For each class that was found, an 8-bit map of its probability that spans the view.
        charts: Plots for the report.
        assessment: The findings as a record, for plml's own use.
    """

    grid: Grid
    modality: Modality
    cells: Mapping[str, Array]
    values: Mapping[str, Value]
    warnings: tuple[str, ...] = ()
    view: Array | None = None
    view_range: tuple[float, float] | None = None
    maps: Mapping[str, Array] = field(default_factory=dict)
    charts: tuple[Chart, ...] = ()
    assessment: Assessment = field(default_factory=Assessment, repr=False)

    @property
    def thermal(self) -> bool:
        """Whether it comes from a thermal image."""
        return self.modality == THERMAL


@dataclass(frozen=True, eq=False)
class ImageResult:
    """The modules of one image, and the figures that hold for all of them.

    Attributes:
        name: The `image` column; "image" for an array or a `Picture`.
        shape: Height and width in pixels.
        modules: In reading order.
        values: Columns of modules.csv that are the same for each module, as in `Picture.meta`.
        charts: Plots of a daylight extraction, for the report.
        origin: Tells this image from another of the same name, for plml's own use.
    """

    name: str
    shape: tuple[int, int]
    modules: tuple[ModuleResult, ...]
    values: Mapping[str, Value] = field(default_factory=dict)
    charts: tuple[Chart, ...] = ()
    origin: str = field(default="", repr=False)
