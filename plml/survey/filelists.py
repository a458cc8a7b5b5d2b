"""Text files that list the images to inspect, one path a line."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from plml.errors import PlmlError
from plml.io.sheets import decode_text
from plml.io.sources import read_bytes
from plml.records import Source

SUFFIXES = (".txt", ".lst", ".list")
PROBE_LINES = 20  # one of the first lines must name a file that exists


def is_file_list(path: Path) -> bool:
    """Tells a list from a temperature matrix or a note with the same ending."""
    if path.suffix.lower() not in SUFFIXES:
        return False
    try:
        return any(map(os.path.exists, islice(read_file_list(path), PROBE_LINES)))
    except PlmlError:
        return False


def read_file_list(path: Path) -> Iterator[Path]:
    """Paths are relative to the list, or else to the working folder. Lines after # are comments."""
    text, _ = decode_text(read_bytes(Source.at(path)), str(path))
    for line in text.splitlines():
        entry = line.strip().strip('"')
        if entry and not entry.startswith("#"):
            spellings = (entry, entry.replace("\\", "/"))
            places = [folder / spelling for spelling in spellings for folder in (path.parent, Path())]
            yield next(filter(os.path.lexists, places), path.parent / spellings[1])
