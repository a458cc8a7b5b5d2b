"""Multi-page TIFF as a stack, and the TIFF that `plml extract` writes."""

import json
import math
import struct
from collections import Counter
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile

from plml.errors import PlmlError
from plml.io.stacks.arrays import file_size, packed_frames
from plml.io.stacks.base import Stack, cut_off
from plml.records import Picture

EXTRACTED_VERSION = 1
SAMPLED_PAGES = 4  # enough to see past a thumbnail and one odd frame
THUMBNAIL_AREA = 0.3  # of the largest page
_VERSION_KEY = "plml_extracted"


def open_tiff(file: IO[bytes], name: str) -> Stack | None:
    """The frames of a TIFF; None for colour, for one picture with or without thumbnails, or if unreadable.

    A picture that `write_extracted` saved is a stack of one frame that knows its modality.
    """
    size = file_size(file)
    try:
        tiff = tifffile.TiffFile(file, name="stack.tif")
        first = tiff.pages.first
    except Exception:  # the reader of pictures says what is wrong
        return None
    notes = _description(first)
    if _VERSION_KEY in notes:
        return _extracted(Stack(name, 1, first.shape, lambda _: first.asarray()), notes)
    if first.samplesperpixel > 1:  # colour, as are the previews of a camera RAW file
        return None

    declared = _declared_frames(tiff, notes)
    if declared > 1 and _is_one_block(tiff, declared):
        dtype = np.dtype(tiff.byteorder + np.dtype(first.dtype).char)
        return packed_frames(file, name, (declared, *first.shape), dtype, first.dataoffsets[0], size)
    shape = _repeated_shape(tiff)
    if shape is None and declared < 2:
        return None
    _check_complete(tiff, name, declared, size)
    skipped = int(first.is_reduced)
    count = len(tiff.pages) - skipped - int(tiff.pages[-1].aspage().is_reduced)
    return Stack(name, count, shape or first.shape[:2], lambda index: tiff.pages[index + skipped].asarray())


def write_extracted(path: Path, picture: Picture) -> None:
    """Save as float32, with the modality, figures and warnings as JSON in the description."""
    notes = {
        _VERSION_KEY: EXTRACTED_VERSION,
        "modality": picture.modality,
        "figures": dict(picture.meta),
        "warnings": picture.warnings,
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, picture.pixels.astype(np.float32), description=json.dumps(notes), metadata=None)


def _extracted(stack: Stack, notes: dict[str, Any]) -> Stack:
    if notes[_VERSION_KEY] != EXTRACTED_VERSION or notes["modality"] not in ("dpl", "pcc"):
        raise PlmlError("was extracted by a newer plml; upgrade, or extract it again", stack.name)
    warnings = tuple(map(str, notes["warnings"]))
    return replace(stack, modality=notes["modality"], figures=dict(notes["figures"]), warnings=warnings)


def _description(page: Any) -> dict[str, Any]:
    try:
        notes = json.loads(page.description)
    except (ValueError, RecursionError):
        return {}
    return notes if isinstance(notes, dict) else {}


def _declared_frames(tiff: Any, notes: dict[str, Any]) -> int:
    """How many frames ImageJ or tifffile says that it wrote."""
    if tiff.is_imagej:
        return int(tiff.imagej_metadata.get("images", 1))
    return math.prod(notes["shape"]) // max(tiff.pages.first.size, 1) if tiff.is_shaped and notes else 1


def _is_one_block(tiff: Any, declared: int) -> bool:
    """Whether all pixels follow the first page, with the other pages' headers last, cut off or left out."""
    first = tiff.pages.first
    if not first.is_final:
        return False
    return len(tiff.pages) < 2 or tiff.pages[1].offset >= first.dataoffsets[0] + declared * first.nbytes


def _repeated_shape(tiff: Any) -> tuple[int, ...] | None:
    """The size that several of the first pages share, unless it is a thumbnail's."""
    shapes = []
    try:
        for page in islice(tiff.pages, SAMPLED_PAGES):
            if not page.is_reduced and not page.is_mask and page.ndim > 1:
                shapes.append(page.shape[:2])
    except tifffile.TiffFileError:  # judge by the pages before the damage
        pass
    for shape, count in Counter(shapes).most_common(1):
        if count > 1 and math.prod(shape) > THUMBNAIL_AREA * max(map(math.prod, shapes)):
            return shape
    return None


def _check_complete(tiff: Any, name: str, declared: int, size: int) -> None:
    """tifffile stops quietly where the chain of pages leaves the file."""
    count = len(tiff.pages)
    try:
        last = tiff.pages[count - 1]
        tiff.filehandle.seek(tiff.pages.next_page_offset)
        (following,) = struct.unpack(tiff.tiff.offsetformat, tiff.filehandle.read(tiff.tiff.offsetsize))
        whole = last.dataoffsets[-1] + last.databytecounts[-1] <= size
    except (tifffile.TiffFileError, struct.error, IndexError):
        following, whole = 0, False
    if following or not whole or count < declared:
        raise cut_off(name, count - (not whole), declared if declared > 1 else None)
