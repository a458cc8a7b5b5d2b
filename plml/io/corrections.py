"""The corrections table: what a person says about cells and modules, one statement a row."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from plml.io.numerals import UNKNOWN
from plml.io.tables import column_name, parse_label, read_table
from plml.records import Review
from plml.schema import ACTIONS

COLUMNS = ("image", "module", "row", "col", "class", "value", "seen")
MODULE_STATEMENTS = ("action", "exclude", "note", "checked", "thermal_class")
_ALIASES = {"file": "image", "filename": "image", "column": "col"}


class Correction(NamedTuple):
    """One row. Modules, rows and columns count from 1."""

    image: str
    module: int
    row: int | None  # None, like `col`, where it is about the module
    col: int | None
    name: str  # a class, or one of MODULE_STATEMENTS
    value: str  # "" withdraws an earlier correction
    seen: str = ""  # the image and grid that the person had before them; "" for the present ones

    @property
    def place(self) -> tuple[int | None, int | None, str]:
        """Within its module, a later correction of the same place replaces it."""
        return self.row, self.col, self.name


Lines = list[tuple[int, Correction]]  # each with its line in the table
Refused = list[tuple[int, str]]  # a line, and why it is not used


def read_corrections(path: Path) -> tuple[Lines, Refused]:
    """The rows that make sense, and the others. A file that is no corrections table raises."""
    table = read_table(path, required=COLUMNS[:-1], aliases=_ALIASES)
    lines: Lines = []
    refused: Refused = []
    for line, *texts in zip(table.lines, table.paths("image"), *map(table.text, COLUMNS[1:]), strict=True):
        try:
            lines.append((line, _parse(*texts)))
        except ValueError as error:
            refused.append((line, str(error)))
    return lines, refused


def review_of(corrections: Iterable[Correction]) -> Review:
    """The corrections of one module as one record."""
    values = {each.place: each.value for each in corrections}
    said = {name: value for (row, _, name), value in values.items() if row is None}
    checked = said.get("checked")
    return Review(
        labels={(row, col, name): int(value) for (row, col, name), value in values.items() if row and col},
        thermal_class=said.get("thermal_class"),
        action=said.get("action"),
        note=said.get("note"),
        excluded="exclude" in said,
        checked=None if checked is None else () if checked == "1" else tuple(checked.split()),
    )


def _parse(image: str, module: str, row: str, col: str, name: str, value: str, seen: str) -> Correction:
    number, down, across = _count(module, "module"), _count(row, "row"), _count(col, "col")
    name = name if re.fullmatch(r"[\w-]+", name) and name.islower() else column_name(name)
    if not (image and number and name):
        raise ValueError("a row needs an image, a module and a class")
    if (down is None) != (across is None):
        raise ValueError("give both row and col for a cell, or neither for the module")
    value = _flag(value) if down else _statement(name, value)
    return Correction(image, number, down, across, name, value, seen)


def _count(text: str, column: str) -> int | None:
    if text.lower() in UNKNOWN:
        return None
    if not (whole := re.fullmatch(r"0*([1-9][0-9]{0,8})([.,]0*)?", text)):
        raise ValueError(f"{column} is {text[:60]!r}; it must be a whole number, counted from 1")
    return int(whole[1])


def _flag(text: str) -> str:
    try:
        return {1.0: "1", 0.0: "0"}.get(parse_label(text), "")
    except ValueError:
        raise ValueError(f"the value is {text[:60]!r}; write 1 or 0") from None


def _statement(name: str, text: str) -> str:
    if name not in MODULE_STATEMENTS:
        choices = ", ".join(MODULE_STATEMENTS)
        raise ValueError(f"{name} has no row and col; without them the class is one of {choices}")
    if name == "note":
        return text
    if name == "thermal_class":
        return column_name(text)
    if name == "action":
        if text and text.lower() not in ACTIONS:
            raise ValueError(f"no action {text[:60]!r}; choose from {', '.join(ACTIONS)}")
        return text.lower()
    try:
        return _flag(text).strip("0")  # not to exclude is to withdraw the exclusion
    except ValueError:
        if name == "exclude":
            raise
        return " ".join(text.split())  # the classes that were checked
