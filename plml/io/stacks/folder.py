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
from plml.io.stacks.arrays import open_array
from plml.io.stacks.base import Stack, decoding
from plml.records import Array, Source

_ARRAY_SUFFIXES = (".npy", ".fits", ".fit", ".fts")
_LOSSY_SUFFIXES = (".jpg", ".jpeg")
_SUFFIXES = (".tif", ".tiff", ".png", ".pgm", ".bmp", *_ARRAY_SUFFIXES, *_LOSSY_SUFFIXES)
_DIGITS = re.compile(r"\d+")

MIN_FRAMES = 8
MAX_STRAYS = 2  # pictures beside the frames, such as a dark frame
MIN_SIDE = 32
MAX_PIXELS = 1_400_000  # the largest InGaAs sensors have 1280×1024
MAX_CHANGE = 0.0013  # simulated frames differ by up to 0.0008, the most alike ELPV cells by 0.0023
MAX_DIMMING = 0.95  # within two frames
BAD_PIXEL = 0.3  # away from its neighbours
MAX_SHAKE = 0.05  # of the shorter side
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
    failures = 0  # one is allowed: a recording may have a bad frame
    for index in (0, len(names) // 2 - 1, len(names) - 3):
        failures += not _same_view([folder / name for name in names[index : index + 3]])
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


def _same_view(paths: list[Path]) -> bool:
    """Whether the first frame comes again in one of the others; neighbours may alternate."""
    try:
        first = _read_frame(paths[0])
        if min(first.shape[:2]) < MIN_SIDE or first.shape[0] * first.shape[1] > MAX_PIXELS:
            return False
        shade, light = np.nanpercentile(first[::4, ::4], (5, 95))
        return shade > MIN_SHADE * light and any(
            other.shape == first.shape
            and np.mean(other != first) > MIN_FRESH_SHARE
            and _change(_softened(first), _softened(other)) < MAX_CHANGE
            for other in map(_read_frame, paths[1:])
        )
    except PlmlError:
        return False


def _change(first: Array, second: Array) -> float:
    """The median difference over the mean, once shake and a change of sunlight are allowed for."""
    if not first.mean() / MAX_DIMMING > second.mean() > first.mean() * MAX_DIMMING:
        return np.inf
    reach = round(MAX_SHAKE * min(first.shape))
    inner = (second / second.mean() - 1)[reach:-reach, reach:-reach]
    first = first / first.mean() - 1
    x, y = cv2.minMaxLoc(cv2.matchTemplate(first, inner, cv2.TM_SQDIFF))[2]
    matched = first[y:, x:][: inner.shape[0], : inner.shape[1]]
    slopes = np.gradient(matched + inner)  # with their own slopes, they take up a shift by part of a pixel
    bends = [np.gradient(slope, axis=axis) for axis, slope in enumerate(slopes)]
    terms = np.reshape([*slopes, *bends, np.ones_like(inner)], (5, -1)).T
    difference = (matched - inner).ravel()
    fit = np.linalg.pinv(terms.T @ terms) @ (difference @ terms)
    return float(np.median(np.abs(difference - terms @ fit)))


def _softened(frame: Array) -> Array:
    """Without bad pixels and noise, and blunt to a shift by part of a pixel."""
    grey = np.nan_to_num(np.atleast_3d(frame).mean(axis=2, dtype=np.float32))
    median = cv2.medianBlur(grey, 3)
    return cv2.GaussianBlur(np.where(np.abs(grey - median) > BAD_PIXEL * median, median, grey), (0, 0), 1.5)
