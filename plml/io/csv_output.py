"""Write CSV that a spreadsheet opens safely."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from plml.errors import PlmlError

FORMULA = re.compile(r"'*[=+\-@\t\r]")


def safe_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. `Table.text` takes the apostrophe off again."""
    return f"'{text}" if FORMULA.match(text) else text


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Stream rows to UTF-8 CSV, which appears whole or not at all. None and NaN are left empty.

    Strings are made safe for a spreadsheet, so pass numbers as numbers: "-1.5" would gain an apostrophe.
    """
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
            csv.writer(file).writerows(map(_csv_value, row) for row in chain([header], rows))
        partial.replace(path)
    except OSError as error:
        cause = f"cannot write the table ({error.strerror}); check the folder, or close the file elsewhere"
        raise PlmlError(cause, path) from error
    finally:
        partial.unlink(missing_ok=True)


def _csv_value(value: object) -> object:
    if isinstance(value, str):
        return safe_text(value)
    return None if value != value else value
