"""The bytes of a text table or a workbook as numbered rows of text, however they were saved."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from plml.errors import PlmlError
from plml.io.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS, check_bytes

Row = tuple[int, list[str]]  # the line as an editor counts it, and the trimmed cells

HEAD_ROWS = 60  # a title or an instrument's preamble is shorter than this
DELIMITERS = "\t;,| "  # in order of trust: a comma may be a decimal mark, a space part of a name
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# For the bytes that are not UTF-8, so that a file edited in both encodings reads too.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class RawTable:
    """One way to read a file: a text under one delimiter, or one sheet of a workbook."""

    rows: Iterator[Row]  # read on demand; empty rows and empty cells at a row's end are left out
    delimiter: str = ""
    code_page: bool = False  # the text is not Unicode, and was taken as Windows-1252

    def head(self) -> list[Row]:
        """Take the first rows; none if the text falls apart, as it may under a wrong delimiter."""
        try:
            return list(islice(self.rows, HEAD_ROWS))
        except PlmlError:
            if self.delimiter == ",":
                raise
            return []


def read_sheets(data: bytes, name: str) -> list[RawTable]:
    """Every way to read the file. The caller takes the one that holds what it is looking for."""
    check_bytes(len(data), name, MAX_TABLE_BYTES)
    if data.startswith(_OLD_EXCEL):
        raise PlmlError("an old (.xls) or password-protected workbook; save it as .xlsx or CSV", name)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_sheets(data, name)
    text, code_page = decode_text(data, name)
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text)  # Excel's way to name the delimiter
    text = text[declared.end() :] if declared else text
    delimiters = declared[1] if declared else DELIMITERS
    return [RawTable(_tidy(_split(text, mark, name)), mark, code_page) for mark in delimiters]


def decode_text(data: bytes, name: str) -> tuple[str, bool]:
    """The text, and whether some of it had to be taken as Windows-1252."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, code_page = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding:
            raise PlmlError(f"cut off or damaged {encoding.upper()} text; save it again", name) from error
        text, code_page = data.decode(errors="surrogateescape").translate(_WINDOWS_1252), True
    if "\0" in text:
        raise PlmlError("not a table or text; save it as CSV or plain text", name)
    return text.lstrip("\ufeff").rstrip("\x1a"), code_page


def _split(text: str, delimiter: str, name: str) -> Iterator[Row]:
    lines: Iterator[str] = (line[0] for line in re.finditer(r"[^\r\n]*(?:\r*\n|\r|$)", text))
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise PlmlError(f"line {line}: {error}; look for a quote that is not closed", name) from error


def _tidy(rows: Iterable[Row]) -> Iterator[Row]:
    for line, cells in rows:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def _workbook_sheets(data: bytes, name: str) -> list[RawTable]:
    import openpyxl

    sheets, cells = [], 0
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        check_bytes(sum(member.file_size for member in members), name, MAX_TABLE_BYTES)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that we do not use
            for page in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # many writers state them wrongly
                rows = []
                for line, values in enumerate(page.iter_rows(values_only=True), 1):
                    cells += len(values) + 1
                    if cells > MAX_TABLE_CELLS:
                        raise PlmlError(f"over the limit of {MAX_TABLE_CELLS:,} cells; split the file", name)
                    rows.append((line, [_cell_text(value) for value in values]))
                if page.sheet_state == "visible":
                    sheets.append(RawTable(_tidy(rows)))
    except PlmlError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise PlmlError(f"not a readable .xlsx workbook ({error}); save it as .xlsx or CSV", name) from error
    return sheets


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    return "" if value is None else str(value)
