"""A folder of numbered frames as a stack, and how to tell one from a folder of numbered photographs."""

import os
import re
from collections import Counter
from pathlib import Path

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.io.pictures import decode
from plml.io.sources import open_source, read_bytes
from plml.io.stacks_arrays import open_array
from plml.io.stacks_base import Stack, decoding
from plml.records import Array, Source

_ARRAY_SUFFIXES = (".npy", ".fits", ".fit", ".fts")
_LOSSY_SUFFIXES = (".jpg", ".jpeg")
_SUFFIXES = (".tif", ".tiff", ".png", ".pgm", ".bmp", *_ARRAY_SUFFIXES, *_LOSSY_SUFFIXES)
_DIGITS = re.compile(r"\d+")

MIN_FRAMES = 8
MAX_STRAYS = 2  # pictures beside the frames, such as a dark frame
MIN_SIDE = 32
MAX_PIXELS = 1_400_000  # the largest InGaAs sensors have 1280×1024
MAX_CHANGE = 0.02  # RMS over the mean; two sound cells of one module differ by more
MIN_FRESH_SHARE = 0.3  # of pixels that noise changes; below it the files are copies of one photograph
MIN_SHADE = 0.05  # the darkest twentieth of a view over its brightest; EL has black around it, daylight none


def open_folder(folder: Path, name: str) -> Stack:
    """The largest numbered series of pictures in a folder, 2 before 10."""
    names, strays = _series(folder)
    if len(names) < 2:
        raise PlmlError("holds no numbered frames, such as frame_1.tif, frame_2.tif, ...", name)

    def read(index: int) -> Array:
        return _read_frame(folder / names[index])

    shapes = []
    for index in range(min(len(names), 3)):
        with decoding(name, f"frame {index + 1} ({names[index]}) "):
            shapes.append(read(index).shape[:2])
    warnings = (f"not used as frames: {', '.join(strays[:5])}",) if strays else ()
    shape = Counter(shapes).most_common(1)[0][0]
    return Stack(name, len(names), shape, read, frame_names=tuple(names), warnings=warnings)


def is_frame_folder(folder: Path) -> bool:
    """Whether a folder holds one daylight recording: numbered, lossless frames of one unchanging view."""
    try:
        names, strays = _series(folder)
    except OSError:
        return False
    if len(names) < MIN_FRAMES or len(strays) > MAX_STRAYS or names[0].lower().endswith(_LOSSY_SUFFIXES):
        return False
    # Two frames apart, since neighbours may alternate. One failure is allowed: a stack may have a bad frame.
    failures = 0
    for index in (0, len(names) // 2 - 1, len(names) - 4):
        failures += not _same_view(folder / names[index], folder / names[index + 2])
        if failures > 1:
            return False
    return True


def _series(folder: Path) -> tuple[list[str], list[str]]:
    """The pictures whose names differ only in their numbers, in order, and the other pictures."""
    with os.scandir(folder) as entries:
        names = [e.name for e in entries if e.name.lower().endswith(_SUFFIXES) and e.name[0] != "."]
    patterns = {name: _DIGITS.sub("0", name.lower()) for name in names}
    usual = max(Counter(patterns.values()).items(), key=lambda item: item[::-1], default=("", 0))[0]
    series = [name for name in names if patterns[name] == usual]
    series.sort(key=lambda name: [int(number) for number in _DIGITS.findall(name)])
    return series, sorted(name for name in names if patterns[name] != usual)


def _read_frame(path: Path) -> Array:
    source = Source(path.name, path)
    if path.suffix.lower() not in _ARRAY_SUFFIXES:
        return decode(read_bytes(source), path.name)
    with open_source(source) as file, decoding(path.name):
        stack = open_array(file, path.name)
        if len(stack) > 1:
            raise PlmlError("is a stack itself; name that file instead of its folder", path.name)
        return stack[0]


def _same_view(first_path: Path, second_path: Path) -> bool:
    try:
        first = _read_frame(first_path)
        height, width = first.shape[:2]
        if min(height, width) < MIN_SIDE or height * width > MAX_PIXELS:
            return False
        second = _read_frame(second_path)
    except PlmlError:
        return False
    if first.shape != second.shape or (first != second).mean() < MIN_FRESH_SHARE:
        return False
    first, second = (
        cv2.GaussianBlur(np.nan_to_num(np.atleast_3d(frame).mean(axis=2, dtype=np.float32)), (0, 0), 1.5)
        for frame in (first, second)
    )
    shade, light = np.percentile(first, (5, 99))
    if shade <= MIN_SHADE * light or second.mean() <= 0:
        return False
    first, second = first / first.mean(), second / second.mean()
    window = cv2.createHanningWindow((width, height), cv2.CV_32F)
    (dx, dy), _ = cv2.phaseCorrelate(first - 1, second - 1, window)
    moved = cv2.getRectSubPix(second, (width, height), ((width - 1) / 2 + dx, (height - 1) / 2 + dy))
    return bool(min((first - second).std(), (first - moved).std()) < MAX_CHANGE)
