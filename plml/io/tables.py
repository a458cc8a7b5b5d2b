"""The one reader of users' tables: rows under a header, with typed columns."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from statistics import median_high

import numpy as np

from plml.errors import PlmlError
from plml.io.csv_output import FORMULA
from plml.io.limits import MAX_TABLE_BYTES, check_bytes
from plml.io.numerals import UNKNOWN, decimal_marks, parse_number
from plml.io.sheets import RawTable, Row, read_sheets
from plml.records import Array

YES = frozenset({"yes", "y", "true", "t", "x", "ja", "wahr", "oui", "vrai", "sí", "si", "verdadero"})
NO = frozenset({"no", "n", "false", "f", "nein", "nei", "falsch", "non", "faux", "falso"})

_UNIT = re.compile(r"\[.*\]|\(.*\)|-?")  # loggers write a row of these under the header
# Cyrillic, Greek and East Asian text read as Windows-1252 gives runs that no Western word has.
_OTHER_SCRIPT = re.compile(r"[^\x00-\x7f]{4}|\ufffd|ƒ.ƒ")  # ƒ begins each katakana in Shift JIS


@dataclass(frozen=True)
class Table:
    """Rows under a header. Each getter gives one value a row; a column that is absent reads as empty."""

    name: str
    columns: tuple[str, ...]  # as `column_name` spells them
    lines: tuple[int, ...]  # where each row is in the file
    cells: Mapping[str, Sequence[str]]
    delimiter: str = ""
    code_page: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, index: int, cause: str) -> PlmlError:
        """An error that names the file and the line of row `index`."""
        return PlmlError(f"line {self.lines[index]}: {cause}", self.name)

    def text(self, column: str) -> list[str]:
        """Trimmed text, "" where empty."""
        return self._convert(column, self._text)

    def paths(self, column: str) -> list[str]:
        """Text with forward slashes and no leading "./"."""
        return [re.sub(r"^(\./)+", "", text.replace("\\", "/")) for text in self.text(column)]

    def numbers(self, column: str) -> Array:
        """Floats, NaN where empty."""
        marks = decimal_marks(self.cells.get(column, ())) or self._decimal_marks
        marks = marks if self.delimiter else marks | {"."}  # a workbook's own numbers come with a point
        return np.array(self._convert(column, lambda text: parse_number(text, marks)), float)

    def labels(self, column: str) -> Array:
        """1.0 for 1, yes or TRUE; 0.0 for 0, no or FALSE; NaN where empty."""
        return np.array(self._convert(column, parse_label), float)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        shown = decimal_marks(chain.from_iterable(self.cells.values()))
        return shown or {"," if self.delimiter == ";" else "."}

    def _text(self, text: str) -> str:
        if self.code_page and _OTHER_SCRIPT.search(text):
            raise ValueError("is in a code page that cannot be told from the file; save it as CSV UTF-8")
        return text[1:] if text.startswith("'") and FORMULA.match(text) else text

    def _convert(self, column: str, parse: Callable[[str], object]) -> list:
        values: list[object] = []
        for text in self.cells.get(column, [""] * len(self)):
            try:
                values.append(parse(text))
            except ValueError as error:
                raise self.error(len(values), f"{text[:60]!r} in column {column} {error}") from error
        return values


def column_name(heading: str) -> str:
    """A heading in lower case with underscores: "Current (A)" is current_a."""
    return "_".join(re.findall(r"\w+", unicodedata.normalize("NFKC", heading).lower()))


def read_table(path: Path | str, required: Sequence[str] = (), aliases: Mapping[str, str] = {}) -> Table:
    """Read CSV, tab-separated text or xlsx, from the first row that has the `required` columns.

    `aliases` maps other spellings of a column (as `column_name` gives them) to the one to use.
    """
    name = str(path)
    found = []
    for sheet in read_sheets(_read_file(Path(path)), name):
        if head := sheet.head():
            headers = [_header(cells, aliases) for _, cells in head]
            start = _header_row(headers, required)
            header, body = headers[start], head[start + 1 :]
            found.append((_rank(header, body, required, sheet), sheet, header, body))
    if not found:
        raise PlmlError("the table is empty", name)
    _, sheet, header, body = max(found, key=lambda candidate: candidate[0])
    if missing := [column for column in required if column not in header]:
        has = ", ".join(filter(None, header))[:200]
        raise PlmlError(
            f"no column {', '.join(missing)} in the header (found: {has}); add or rename it", name
        )
    rows = [row for row in chain(body, sheet.rows) if not _repeats(row[1], header, aliases)]
    if rows and all(map(_UNIT.fullmatch, rows[0][1])):
        del rows[0]
    return _table(name, header, rows, sheet)


def _read_file(path: Path) -> bytes:
    try:
        check_bytes(path.stat().st_size, path, MAX_TABLE_BYTES)
        return path.read_bytes()
    except OSError as error:
        raise PlmlError(f"cannot read the table ({error.strerror}); check the path", path) from error


def _header(cells: Sequence[str], aliases: Mapping[str, str]) -> list[str]:
    names = [column_name(cell) for cell in cells]
    return [name if aliases.get(name) in names else aliases.get(name, name) for name in names]


def _header_row(headers: Sequence[Sequence[str]], required: Sequence[str]) -> int:
    """The first row with the most required columns and, unlike a title, as wide as the usual row."""
    widths = [sum(map(bool, header)) for header in headers]
    usual = median_high(widths)
    ranks = [(len(set(required) & set(h)), width >= usual) for h, width in zip(headers, widths, strict=True)]
    return ranks.index(max(ranks))


def _rank(header: list[str], body: list[Row], required: Sequence[str], sheet: RawTable) -> tuple[int, ...]:
    """How well a delimiter explains a text. In a workbook the first sheet with the columns wins."""
    hits = len(set(required) & set(header))
    if not sheet.delimiter:
        return (hits,)
    widths = [len(cells) for _, cells in body] or [len(header)]
    worded = any(heading[:1].isalpha() for heading in header)
    delimited = min(len(header), median_high(widths)) > 1
    return hits, worded, delimited, max(widths) <= len(header), len(header) > 1 and sheet.delimiter != " "


def _repeats(cells: Sequence[str], header: Sequence[str], aliases: Mapping[str, str]) -> bool:
    """Whether a row is the header again, as in tables that were joined end to end."""
    first = column_name(cells[0])
    return header[0] in (first, aliases.get(first)) and _header(cells, aliases) == header


def _table(name: str, header: list[str], rows: list[Row], sheet: RawTable) -> Table:
    columns = tuple(filter(None, header))
    if twice := [column for column, count in Counter(columns).items() if count > 1]:
        raise PlmlError(f"the header has column {twice[0]} twice; remove or rename one", name)
    for line, row in rows:
        if len(row) > len(header):
            raise PlmlError(
                f"line {line}: {len(row)} values under {len(header)} headings; name every column, "
                "and put quotes around a value that holds the delimiter",
                name,
            )
        if sheet.delimiter and any(_swallowed_rows(cell, sheet.delimiter, len(header)) for cell in row):
            raise PlmlError(f"line {line}: a quote is opened and not closed; close or remove it", name)
    cells = {
        column: [row[index] if index < len(row) else "" for _, row in rows]
        for index, column in enumerate(header)
        if column
    }
    return Table(name, columns, tuple(line for line, _ in rows), cells, sheet.delimiter, sheet.code_page)


def _swallowed_rows(cell: str, delimiter: str, width: int) -> bool:
    return "\n" in cell and all(line.count(delimiter) == width - 1 for line in cell.splitlines()[1:])


def parse_label(text: str) -> float:
    """As `Table.labels` reads one value. Anything else raises ValueError."""
    word = text.lower()
    if word in UNKNOWN:
        return math.nan
    if word in YES or re.fullmatch(r"\+?0*1([.,]0*)?", word):
        return 1.0
    if word in NO or re.fullmatch(r"0+([.,]0*)?", word):
        return 0.0
    raise ValueError("is not a label; write 1 or yes, 0 or no, or leave it empty for unknown")
