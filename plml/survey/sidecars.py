"""Which files are there to be inspected, and which only lie beside the images."""

import re
from collections.abc import Callable
from pathlib import PurePosixPath

from plml.errors import PlmlError
from plml.io.matrices import read_matrix
from plml.io.stacks.formats import SUFFIXES as STACK_SUFFIXES
from plml.io.thermal import MATRIX_SUFFIXES, MIN_MATRIX_SIDE, is_temperature_matrix

HEAD_BYTES = 64 * 2**10
WORKBOOK_BYTES = 32 * 2**20  # holds the largest thermal frame; a workbook cannot be judged by its head

# Formats that plml cannot read are among these, so that such a file gets its reason in errors.csv.
_IMAGE_SUFFIXES = frozenset(
    """.jpg .jpeg .jpe .jfif .png .tif .tiff .bmp .gif .webp .pgm .ppm .pnm .jp2 .jxl .avif .heic .heif .exr
    .nef .nrw .cr2 .cr3 .arw .dng .orf .rw2 .raf .pef .srw
    .wmv .mpg .mpeg .rjpg .fff .seq .csq .is2 .irb .bmt""".split()  # noqa: SIM905
) | (frozenset(STACK_SUFFIXES) - frozenset(MATRIX_SUFFIXES))
_PICTURE_START = re.compile(
    rb"\xff\xd8\xff|\x89PNG|II[*+]\0|MM\0[*+]|BM....\0\0\0\0|GIF8[79]a|RIFF....WEBP|\x93NUMPY|SIMPLE  =",
    re.DOTALL,
)
_SIDECAR_NAME = re.compile(
    r"(licen[cs]e|copying|readme|notice)\b.*|(index|errors|.*\.corners)\.csv"
    r"|.*\.(json|geojson|xml|xmp|ya?ml|toml|ini|md|html|pdf|log|parquet)",
    re.IGNORECASE,
)
_RESULT_HEADER = b"image,module,"  # our own tables hold long rows of numbers too
_SYSTEM_NAMES = frozenset({"__MACOSX", "@eaDir", "$RECYCLE.BIN", "System Volume Information", "lost+found"})


def is_hidden(name: str) -> bool:
    """Whether a file or folder is hidden, or belongs to the system or to an open office program."""
    return name.startswith((".", "~$")) or name in _SYSTEM_NAMES


def is_input(name: str, read: Callable[[int], bytes], named: bool = False) -> bool:
    """Judge by the ending, else by the first bytes. A file that the user `named` is rather taken."""
    suffix = PurePosixPath(name).suffix.lower()
    if suffix in _IMAGE_SUFFIXES:
        return True
    if suffix.startswith(".sqlite"):  # closing the store's file would free this process's lock on it
        return False
    head = read(HEAD_BYTES)
    if _PICTURE_START.match(head):
        return True
    if _SIDECAR_NAME.fullmatch(name) or head.startswith(_RESULT_HEADER):
        return False
    if named or suffix not in MATRIX_SUFFIXES:
        return named
    return _holds_matrix(read(WORKBOOK_BYTES), name) if suffix == ".xlsx" else is_temperature_matrix(head)


def _holds_matrix(workbook: bytes, name: str) -> bool:
    try:
        return min(read_matrix(workbook, name).shape) >= MIN_MATRIX_SIDE
    except PlmlError:
        return False
