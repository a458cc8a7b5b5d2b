"""The survey table, which says where in the plant each image was taken, and under what conditions."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from plml.assess import SiteEntry
from plml.errors import PlmlError
from plml.io.tables import Table, read_table
from plml.power_rating import MAX_NOMINAL_W
from plml.records import Value

if TYPE_CHECKING:
    from plml.survey.store import Store

_TEXTS = ("site", "string", "serial")
_OF_A_MODULE = (*_TEXTS, "position", "nominal_power_w")  # the others are of one picture
_COUNTS = ("module", "position")
_RANGES = {
    "module": (1, math.inf),
    "position": (0, 100_000),
    "current_a": (-math.inf, math.inf),
    "irradiance_w_m2": (0, 2000),  # sunlight at a cloud's edge stays below this
    "nominal_power_w": (0.001, MAX_NOMINAL_W),
    "latitude": (-90, 90),
    "longitude": (-180, 180),
}
SPELLINGS = {
    "image": ("file", "filename", "file_name", "image_name"),
    "site": ("plant",),
    "string": ("string_id",),
    "position": ("position_in_string",),
    "serial": ("serial_number", "serial_no", "sn", "s_n"),
    "current_a": ("current",),
    "irradiance_w_m2": ("irradiance", "irradiance_wm2"),
    "nominal_power_w": ("nominal_power", "nominal_power_wp", "nominal_w", "rated_power", "rated_power_w"),
    "latitude": ("lat",),
    "longitude": ("lon", "lng"),
}


@dataclass(frozen=True)
class SiteRow:
    """One line of the table."""

    line: int
    image: str
    module: int | None  # None: every module of the image
    values: Mapping[str, Value]


def read_site_table(path: Path) -> list[SiteRow]:
    """Read and check a survey table. Empty cells are left out of a row's values."""
    aliases = {other: column for column, others in SPELLINGS.items() for other in others}
    table = read_table(path, required=("image",), aliases=aliases)
    columns: dict[str, list] = {
        name: [unicodedata.normalize("NFC", text) or None for text in table.text(name)] for name in _TEXTS
    }
    columns |= {name: _numbers(table, name) for name in _RANGES}
    modules = columns.pop("module")
    if not set(columns) & set(table.columns):
        raise PlmlError(f"the table has none of the columns {', '.join(columns)}; add or rename one", path)
    if not table:
        raise PlmlError("the table has a header but no rows; add a row for each image", path)
    rows: dict[tuple[str, Value], SiteRow] = {}
    for index, image in enumerate(table.paths("image")):
        if not image:
            raise table.error(index, "no image is named; fill it in or remove the row")
        values = {name: column[index] for name, column in columns.items() if column[index] is not None}
        row = SiteRow(table.lines[index], image, modules[index], values)
        if (first := rows.setdefault((image, row.module), row)).values != values:
            raise table.error(
                index,
                f"{image} is also on line {first.line}; remove one, or tell them apart in a module column",
            )
    return list(rows.values())


def serial_key(serial: Value) -> str | None:
    """A serial number without what differs from one typing to the next: case and spaces."""
    return "".join(unicodedata.normalize("NFC", str(serial or "")).split()).casefold() or None


def _numbers(table: Table, column: str) -> list:
    low, high = _RANGES[column]
    numbers = table.numbers(column).tolist()
    for index, number in enumerate(numbers):
        if number < low or number > high or math.isinf(number):
            raise table.error(index, f"{column} is {number:g}; it must lie between {low:g} and {high:g}")
        if column in _COUNTS and number % 1 > 0:
            raise table.error(index, f"{column} is {number:g}; it must be a whole number")
    kind = int if column in _COUNTS else float
    return [None if math.isnan(number) else kind(number) for number in numbers]


def join_site(store: "Store", rows: Sequence[SiteRow]) -> list[str]:
    """Make these rows the run's survey data. Returns a message for each row that fits no module."""
    matched: dict[str, list[SiteEntry]] = defaultdict(list)
    failed = {name for name, _ in store.errors()} | set(store.photographs())
    notes = []
    candidates = matching_names({row.image for row in rows}, store.names())
    for row in rows:
        names = candidates[row.image]
        start = f"survey table, line {row.line}: {row.image}"
        if not names:
            notes.append(f"{start} matches no image; check its name")
        elif len(names) > 1:
            notes.append(f"{start} could be {names[0]} or {names[1]}; give its folder too")
        elif row.module and names[0] not in failed and row.module > len(store.result(names[0]).modules):
            notes.append(f"{start} has no module {row.module}; see modules.csv for those that were found")
        else:
            matched[names[0]].append((row.module, row.values))
    if store.run_info().get("flight"):
        for name, entry in list(_other_views(store, matched)):
            matched[name].insert(0, entry)  # a view's own row comes later, and wins
    store.set_site(matched)
    store.update_run(survey_notes=notes)
    return notes


def _other_views(store: "Store", matched: Mapping[str, list[SiteEntry]]) -> Iterator[tuple[str, SiteEntry]]:
    """What a row says of one module of a flight's frame, for its other views, since any may be shown."""
    for name, entries in matched.items():
        plant_ids = store.flight.plant_ids(name)
        for number, values in entries:
            if number and (plant_id := plant_ids.get(number)):
                shared = {column: values[column] for column in _OF_A_MODULE if column in values}
                views = store.flight.module(plant_id).views
                yield from ((view.image, (view.module, shared)) for view in views if view.image != name)


def matching_names(wanted: Iterable[str], names: Iterable[str]) -> dict[str, list[str]]:
    """The images that each name in a table could mean: it may have more or fewer folders, and other case."""
    candidates: dict[str, list[str]] = {name: [] for name in wanted}
    by_file = defaultdict(list)
    for name, found in candidates.items():
        parts = _parts(name)
        by_file[parts[0]].append((parts, found))
    for name in names:
        own = _parts(name)
        for parts, found in by_file.get(own[0], ()):
            if own[: len(parts)] == parts[: len(own)]:
                found.append(name)
    return {name: [name] if name in found else found for name, found in candidates.items()}


def _parts(name: str) -> list[str]:
    """The file's name, then its folders from the inside out."""
    return unicodedata.normalize("NFC", name).casefold().split("/")[::-1]
