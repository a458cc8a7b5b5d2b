"""A table of measured powers, joined to a run's estimates; and the file that a calibration is kept in."""

import json
from collections import defaultdict
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from plml.errors import PlmlError
from plml.io.sheets import decode_text
from plml.io.sources import read_bytes
from plml.io.tables import Table, read_table
from plml.power_rating import FORMAT_VERSION, MAX_NOMINAL_W, Calibration
from plml.records import Source
from plml.survey.site import SPELLINGS, matching_names, serial_key
from plml.survey.store import Store

MAX_OF_NOMINAL = 1.25  # a module that seems to give more has a wrong unit or a wrong nominal power
_SPELLINGS = {
    "power_w": ("power", "measured_power", "measured_power_w", "measured_w", "pmp", "pmp_w", "pmpp", "pmpp_w",
                "pmax", "pmax_w"),
    **{name: SPELLINGS[name] for name in ("image", "serial", "nominal_power_w")},
}  # fmt: skip


class _Estimate(NamedTuple):
    image: str
    module: int
    serial: str | None
    loss: float | None
    nominal_w: float | None


@dataclass
class Joined:
    """One entry for each picture that has both an estimate and a measurement."""

    estimates: list[float] = field(default_factory=list)
    measured: list[float] = field(default_factory=list)
    modules: list[object] = field(default_factory=list)  # the same for the pictures of one physical module
    notes: list[str] = field(default_factory=list)  # about the rows that were not used


def join_flash_tests(store: Store, path: Path) -> Joined:
    """A row names its module by `image` and `module`, or else by `serial`."""
    aliases = {other: column for column, others in _SPELLINGS.items() for other in others}
    table = read_table(path, required=("power_w",), aliases=aliases)
    if not {"image", "serial"} & set(table.columns):
        raise PlmlError("the table has neither an image nor a serial column; add one", path)
    by_image, by_serial = _estimates(store)
    images, serials = table.paths("image"), [serial_key(text) for text in table.text("serial")]
    names = matching_names(set(filter(None, images)), by_image)
    numbers, powers, nominals = (
        table.numbers("module"),
        *(_watts(table, c) for c in ("power_w", "nominal_power_w")),
    )
    joined, first_lines = Joined(), dict[_Estimate, int]()
    for index, line in enumerate(table.lines):
        if images[index]:
            found = [each for name in names[images[index]] for each in by_image[name]]
            found = [each for each in found if np.isnan(numbers[index]) or each.module == numbers[index]]
        else:
            found = by_serial.get(serials[index], [])
        cause = _unusable(found, powers[index], by_name=bool(images[index]))
        if not cause and found[0] in first_lines:
            cause = f"is about the same module as line {first_lines[found[0]]}"
        if cause:
            joined.notes.append(f"line {line} {cause}")
            continue
        for each in (each for each in found if each.loss is not None):
            nominal = nominals[index] or each.nominal_w
            if not nominal:
                raise table.error(index, "no nominal power; pass --nominal-power, or add nominal_power_w")
            if (power := powers[index] or 0) > MAX_OF_NOMINAL * nominal:
                raise table.error(index, f"{power:g} W is far above the nominal {nominal:g} W; check both")
            joined.estimates.append(each.loss or 0)
            joined.measured.append(1 - power / nominal)
            joined.modules.append(serials[index] or each.serial or each[:2])
        first_lines[found[0]] = line
    return joined


def _unusable(found: list[_Estimate], power: float | None, by_name: bool) -> str | None:
    if power is None:
        return "has no power"
    if not found:
        return "matches no luminescence module"
    if by_name and len(found) > 1:
        return "fits several modules; give the image's folder, or a module column"
    return None if any(each.loss is not None for each in found) else "is about a module with no power_loss"


def _watts(table: Table, column: str) -> list[float | None]:
    values = table.numbers(column).tolist()
    for index, value in enumerate(values):
        if value < 0 or value > MAX_NOMINAL_W:
            raise table.error(index, f"{column} is {value:g}; it must lie between 0 and {MAX_NOMINAL_W:g}")
    return [None if np.isnan(value) else value for value in values]


def _estimates(store: Store) -> tuple[dict[str, list[_Estimate]], dict[str | None, list[_Estimate]]]:
    by_image: dict[str, list[_Estimate]] = defaultdict(list)
    by_serial: dict[str | None, list[_Estimate]] = defaultdict(list)
    for result in store.results():
        for number, module in enumerate(result.modules, 1):
            if module.thermal or module.assessment.excluded:
                continue
            values: Any = module.values
            loss = values.get("power_loss_uncalibrated", values.get("power_loss"))
            serial = serial_key(values.get("serial"))
            estimate = _Estimate(result.name, number, serial, loss, values.get("nominal_power_w"))
            by_image[result.name].append(estimate)
            if serial:
                by_serial[serial].append(estimate)
    return by_image, by_serial


def write_calibration(calibration: Calibration, path: Path) -> None:
    """An earlier calibration is replaced, and no other file."""
    if path.exists():
        try:
            read_calibration(path)
        except PlmlError:
            raise PlmlError("exists and is not a power calibration; choose another --out", path) from None
    path.parent.mkdir(parents=True, exist_ok=True)
    values = {"format_version": FORMAT_VERSION} | asdict(calibration)
    path.write_text(json.dumps(values, indent=2) + "\n", encoding="utf-8")


def read_calibration(path: Path) -> Calibration:
    """The file that `write_calibration` wrote."""
    try:
        values = json.loads(decode_text(read_bytes(Source.at(path)), str(path))[0])
    except ValueError:
        values = None
    return Calibration.from_mapping(values, path)
