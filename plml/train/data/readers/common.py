"""What the readers share."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from plml.io.pictures import read_pixels
from plml.records import Source
from plml.train.data.samples import Frame, Sample

SPLITS = {
    "train": "train",
    "training": "train",
    "val": "val",
    "valid": "val",
    "validation": "val",
    "test": "test",
}
_CELL_PLACE = re.compile(r"[_/-]r\d+_?c\d+\b.*", re.IGNORECASE)


@dataclass(frozen=True)
class DataSet:
    """Labelled samples, with what a model card must say about them."""

    name: str
    samples: list[Sample]
    credit: str = "supplied by the user"
    licence: str = "not stated"
    exclusive: bool = False  # each image has exactly one class
    warnings: tuple[str, ...] = ()


def tile_loader(source: Source) -> Callable[[], Frame]:
    """Reads, when called, a file that shows one cell and nothing else."""
    return partial(_tile, source)


def _tile(source: Source) -> Frame:
    return Frame(read_pixels(source))


def module_in_name(name: str) -> str | None:
    """``roof_m1`` for ``roof_m1_r3_c4.png``; None where the name does not end in a row and a column."""
    module, found = _CELL_PLACE.subn("", name)
    return module if found else None


def no_modules_warning(count: int, total: int, way_out: str) -> tuple[str, ...]:
    if not count:
        return ()
    return (
        f"{count} of {total} images have no module id, so cells of one module may land on both sides of "
        f"a split and the scores may be too high; {way_out}",
    )
