"""From measurements to flags, findings and an action: for a fresh run, a resumed one and a report alike."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, is_dataclass, replace

from plml.corrections import correct_luminescence, correct_thermal, with_review
from plml.flags import count_flags
from plml.luminescence import rules as luminescence
from plml.luminescence.measure import LuminescenceMeasurement
from plml.power_rating import LOSS_COLUMNS, Rating, rated
from plml.records import Assessment, ImageMeasurement, ImageResult, Measurement, ModuleResult, Review, Value
from plml.rules import Rules
from plml.schema import CELL_COLUMNS, MODULE_COLUMNS, count_column, score_column
from plml.thermal import rules as thermal
from plml.thermal.modules import ThermalMeasurement

SiteEntry = tuple[int | None, Mapping[str, Value]]  # a module's number, or None for all, and its values
StringKey = tuple[Value, Value]  # site and string

_IN_THE_RESULT = frozenset(Measurement.__dataclass_fields__)


@dataclass(frozen=True)
class Criteria:
    """What holds for every image of a run."""

    thresholds: Mapping[str, float]
    rules: Rules = field(default_factory=Rules)
    pid_strings: frozenset[StringKey] = frozenset()  # from `strings_with_pid`
    rating: Rating = field(default_factory=Rating)


def assess(
    image: ImageMeasurement,
    criteria: Criteria,
    site: Iterable[SiteEntry] = (),
    reviews: Mapping[int, Review] = {},
) -> ImageResult:
    """Judge each module of an image, given its rows of the survey table and, by module, a person's word."""
    modules = (
        _rated(_result(module, _assess_module(module, criteria, place, reviews.get(number)), place), criteria)
        for number, (module, place) in enumerate(zip(image.modules, _places(image, site), strict=True), 1)
    )
    return ImageResult(image.name, image.shape, tuple(modules), image.values, image.charts, image.origin)


def strings_with_pid(images: Iterable[tuple[ImageMeasurement, Iterable[SiteEntry]]]) -> frozenset[StringKey]:
    """The strings in which thermal patchworks gather at one end, given each image with its survey rows."""
    strings: dict[StringKey, dict[int, bool]] = {}
    for image, site in images:
        for module, place in zip(image.modules, _places(image, site), strict=True):
            position = place.get("position")
            measured = isinstance(module, ThermalMeasurement) and module.thermal_pattern
            if measured and place.get("string") and isinstance(position, int):
                patchwork = strings.setdefault(_string(place), {})
                patchwork[position] = patchwork.get(position, False) or measured == "patchwork"
    return frozenset(key for key, patchwork in strings.items() if thermal.follows_string(patchwork))


def _assess_module(
    module: Measurement, criteria: Criteria, place: Mapping[str, Value], review: Review | None
) -> Assessment:
    thresholds, rules = criteria.thresholds, criteria.rules
    if isinstance(module, ThermalMeasurement):
        irradiance = place.get("irradiance_w_m2")
        model = thermal.judge(
            module,
            thermal.thermal_class(module, thresholds),
            thresholds,
            rules.thermal,
            along_string=_string(place) in criteria.pid_strings,
            irradiance=irradiance if isinstance(irradiance, float) else None,
        )
        corrected = review and correct_thermal(module, model, review, rules)
    else:
        assert isinstance(module, LuminescenceMeasurement)
        flagged = luminescence.flag_cells(module, thresholds, rules)
        model = luminescence.judge(module, flagged, rules)
        corrected = review and correct_luminescence(module, flagged, review, rules)
    if review and corrected:
        return with_review(corrected, model, review, (module.grid.rows, module.grid.cols))
    return model


def _places(image: ImageMeasurement, site: Iterable[SiteEntry]) -> list[dict[str, Value]]:
    """Each module's survey values. A module's own entry wins over that of its image."""
    places: list[dict[str, Value]] = [{} for _ in image.modules]
    for wanted, values in sorted(site, key=lambda entry: entry[0] is not None):
        for number, place in enumerate(places, 1):
            if wanted in (None, number):
                place |= values
    return places


def _string(place: Mapping[str, Value]) -> StringKey:
    return place.get("site"), place.get("string")


def _result(module: Measurement, assessment: Assessment, place: Mapping[str, Value]) -> ModuleResult:
    """The public view: the fields of both records under the names of their columns."""
    measured = vars(getattr(module, "cells"))  # noqa: B009 (each modality has its own record)
    cells = {score_column(name): p for name, p in assessment.scores.items()}
    cells |= {name: each for name, each in measured.items() if name in CELL_COLUMNS and each is not None}
    cells |= {**assessment.cell_columns, **assessment.flags}
    values = {**_module_columns(module), **assessment.module_columns, **place}
    values |= {count_column(name): count_flags(flags) for name, flags in assessment.flags.items()}
    values |= {"action": assessment.action, "reason": assessment.reason}
    warnings = (*module.warnings, *(each for each in assessment.warnings if each not in module.warnings))
    pictures = (module.view, module.view_range, module.maps, module.charts)
    return ModuleResult(module.grid, module.modality, cells, values, warnings, *pictures, assessment)


def _rated(module: ModuleResult, criteria: Criteria) -> ModuleResult:
    """With its power loss calibrated and in watts. What a person has excluded loses nothing."""
    if module.assessment.excluded:
        kept = {name: value for name, value in module.values.items() if name not in LOSS_COLUMNS}
        return replace(module, values=kept)
    columns, warnings = rated(module.values, criteria.rating, module.thermal)
    if not columns:
        return module
    return replace(module, values={**module.values, **columns}, warnings=module.warnings + warnings)


def _module_columns(record: object) -> dict[str, Value]:
    values: dict[str, Value] = {}
    for name, value in vars(record).items():
        if name in _IN_THE_RESULT or name == "cells":
            continue
        if is_dataclass(value):
            values |= _module_columns(value)
        elif name in MODULE_COLUMNS:
            values[name] = value
    return values
