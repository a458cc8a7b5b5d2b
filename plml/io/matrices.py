"""Find the block of numbers among a sheet's rows, as thermal cameras and data loggers export it."""

from collections.abc import Sequence
from statistics import mode

import numpy as np

from plml.errors import PlmlError
from plml.io.limits import MAX_TABLE_CELLS
from plml.io.numerals import parse_number
from plml.io.sheets import Row
from plml.records import Array

PROBED_CELLS = 8  # enough of a row to tell numbers from a title
MIN_COUNTED_HEADINGS = 5  # 0, 1, 2, 3, 4 along the top are column numbers, not measurements


def count_numeric_rows(rows: Sequence[Row]) -> int:
    """How many rows are numbers: the right delimiter gives the most."""
    return sum(_is_numeric(cells) for _, cells in rows)


def to_matrix(rows: Sequence[Row], name: str) -> Array:
    """The numbers between any title and any footer, without row labels and column numbers."""
    numeric = [index for index, (_, cells) in enumerate(rows) if _is_numeric(cells)]
    width = mode(len(rows[index][1]) for index in reversed(numeric))
    # "Emissivity,0.95" above the block is no row of it.
    inside = [
        index
        for index in numeric
        if _is_number(rows[index][1][0]) or len(rows[index][1]) == width > 2 or index == numeric[-1]
    ]
    block = list(rows[inside[0] : inside[-1] + 1])
    if len(block) * width > MAX_TABLE_CELLS:
        raise PlmlError(f"over the limit of {MAX_TABLE_CELLS:,} cells; split the file", name)
    if len(block) > 1 and _counts([cell for cell in block[0][1] if _is_number(cell) and cell]):
        del block[0]
        labelled = _counts([cells[0] for _, cells in block])
    else:
        labelled = False
    labelled |= width > 1 and not any(cells[0] and _is_number(cells[0]) for _, cells in block)
    return np.array([_parse_row(row, width, int(labelled), name) for row in block], float)


def _is_number(text: str) -> bool:
    try:
        parse_number(text)
    except ValueError:
        return False
    return True


def _is_numeric(cells: list[str]) -> bool:
    """Numbers throughout, but for a label such as "Frame 1" in front."""
    values = cells[1:PROBED_CELLS] or cells
    return all(map(_is_number, values)) and any(
        char.isdigit() for cell in cells[-PROBED_CELLS:] + values for char in cell
    )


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
