"""Find the block of numbers among a sheet's rows, as thermal cameras and data loggers export it."""

from collections.abc import Iterable, Sequence
from itertools import chain
from statistics import mode

import numpy as np

from plml.errors import PlmlError
from plml.io.limits import MAX_TABLE_CELLS
from plml.io.numerals import parse_number
from plml.io.sheets import Row, read_sheets
from plml.records import Array

PROBED_CELLS = 8  # enough of a row to tell numbers from a title
MIN_COUNTED_HEADINGS = 5  # 0, 1, 2, 3, 4 along the top are column numbers, not measurements


def read_matrix(data: bytes, name: str) -> Array:
    """A block of numbers as a 2-D float array, NaN where empty. Titles and headings are passed over."""
    best: tuple[int, Iterable[Row]] = (0, ())
    for sheet in read_sheets(data, name):
        head = sheet.head()
        count = sum(_is_numeric(cells) for _, cells in head)
        if count > best[0]:  # the right delimiter gives most
            best = (count, chain(head, sheet.rows))
    if not best[0]:
        raise PlmlError("no rows of numbers found; save the values alone as CSV", name)
    return _to_matrix(list(best[1]), name)


def _to_matrix(rows: Sequence[Row], name: str) -> Array:
    """The numbers between any title and any footer, without row labels and column numbers."""
    numeric = {index: cells for index, (_, cells) in enumerate(rows) if _is_numeric(cells)}
    width = mode(len(cells) for cells in reversed(numeric.values()))
    full = [index for index, cells in numeric.items() if len(cells) == width]
    labelled = not any(_is_number(numeric[index][0]) for index in full)  # "Frame 1", or the time of day
    # "Emissivity,0.95" above the block is no row of it, while a short row of numbers is a cut one.
    inside = [index for index, cells in numeric.items() if _is_number(cells[0])]
    inside += full if labelled or width > 2 else []
    block = list(rows[min(inside) : max(inside) + 1])
    if len(block) * width > MAX_TABLE_CELLS:
        raise PlmlError(f"over the limit of {MAX_TABLE_CELLS:,} cells; split the file", name)
    if len(block) > 1 and _counts(list(filter(_is_number, block[0][1]))):
        del block[0]
        labelled |= _counts([cells[0] for _, cells in block])
    return np.array([_parse_row(row, width, int(labelled and width > 1), name) for row in block], float)


def _is_number(text: str) -> bool:
    try:
        parse_number(text)
    except ValueError:
        return False
    return bool(text)


def _is_numeric(cells: Sequence[str]) -> bool:
    """Mostly numbers: one bad cell must be reported, not make its row pass for a title."""
    probed = [cell for cell in cells[:: len(cells) // PROBED_CELLS + 1] if cell not in ("", "-")]
    return 2 * sum(map(_is_number, probed)) >= len(probed) > 0


def _counts(cells: Sequence[str]) -> bool:
    runs = ([str(first + step) for step in range(len(cells))] for first in (0, 1))
    return len(cells) >= MIN_COUNTED_HEADINGS and list(cells) in runs


def _parse_row(row: Row, width: int, start: int, name: str) -> Array:
    line, cells = row
    if len(cells) != width:
        cause = f"{len(cells)} values where the other rows have {width}"
        raise PlmlError(
            f"line {line}: {cause}; the file is cut off or mixes tables, so export it again", name
        )
    try:  # nearly every row is plain, and NumPy reads those ten times as fast
        values = np.array([cell.replace(",", ".") for cell in cells[start:]], float)
        if not np.isinf(values).any():
            return values
    except ValueError:
        pass
    numbers = []
    for cell in cells[start:]:
        try:
            numbers.append(parse_number(cell))
        except ValueError as error:
            raise PlmlError(f"line {line}: {cell[:60]!r} {error}", name) from error
    return np.array(numbers)
