"""The original frames that the report shows, kept within a fixed number of bytes however large the run is.

A frame has an overview and, if it is larger than that, a copy at full size. Where they do not all fit, the
most urgent images keep theirs, and workers stop encoding those that would be dropped.
"""

import sqlite3
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import cv2
import numpy as np

from plml.records import Array, ImageResult, Picture
from plml.schema import ACTIONS

OVERVIEW, FULL_SIZE = "overview", "full_size"
BUDGET_BYTES = {OVERVIEW: 100_000_000, FULL_SIZE: 200_000_000}
LEAST_BYTES = 20_000  # that a frame counts for, which bounds their number too
LONG_SIDE_PX = {OVERVIEW: 1024, FULL_SIZE: 10_000}  # browsers give up on pictures much larger than that
MIN_SIDE_PX = 100  # a smaller image is a crop, which its module's own picture shows whole
JPEG_QUALITY = 80
REFUSED = 2 * ACTIONS.index("investigate")  # the urgency of an image that gave no module


class Frame(NamedTuple):
    """One layer of a frame as a grey JPEG."""

    layer: str
    urgency: int
    height: int  # of the original, like `width`
    width: int
    thermal: bool
    data: bytes


def urgency_of(result: ImageResult) -> int:
    """By the worst action, with not judged as `observe`; then by whether a warning asks for a look."""
    modules = result.modules
    worst = max((ACTIONS.index(module.assessment.action or "observe") for module in modules), default=0)
    return 2 * worst + any(module.warnings for module in modules)


def encode_frames(picture: Picture, urgency: int, floors: Mapping[str, int]) -> tuple[Frame, ...]:
    """The layers that the store still takes at this urgency."""
    height, width = picture.pixels.shape
    least_side = {OVERVIEW: 0, FULL_SIZE: LONG_SIDE_PX[OVERVIEW]}
    layers = [
        name for name, floor in floors.items() if urgency >= floor and max(height, width) > least_side[name]
    ]
    if not layers:
        return ()
    grey = _grey(picture)
    return tuple(
        Frame(name, urgency, height, width, picture.thermal, _jpeg(grey, LONG_SIDE_PX[name]))
        for name in layers
    )


def _grey(picture: Picture) -> Array:
    """Eight bits, stretched over all but the extremes. Luminescence keeps its zero."""
    pixels = picture.pixels
    step = max(max(pixels.shape) // 400, 1)
    sample = pixels[::step, ::step].astype(np.float32)
    known = sample[np.isfinite(sample)]
    low, high = np.percentile(known, (0.5, 99.9)).tolist() if known.size else (0, 1)
    low = low if picture.thermal else min(low, 0)
    if pixels.dtype not in (np.uint8, np.uint16):
        pixels = pixels.astype(np.float32)
    scale = 250 / max(high - low, 1e-12)
    return cv2.addWeighted(pixels, scale, pixels, 0, -low * scale, dtype=cv2.CV_8U)


def _jpeg(grey: Array, long_side: int) -> bytes:
    scale = long_side / max(grey.shape)
    if scale < 1:
        size = [max(round(side * scale), 1) for side in grey.shape[::-1]]
        step = int(1 / scale)  # shrinking by a whole factor first is several times quicker
        if step > 1 and min(grey.shape) >= step:
            grey = cv2.resize(grey, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)
        grey = cv2.resize(grey, size, interpolation=cv2.INTER_AREA)
    return cv2.imencode(".jpg", grey, (cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY))[1].tobytes()


class Frames:
    """A store's table of frames. `current` selects the ids of the present run's results."""

    def __init__(self, database: sqlite3.Connection, current: str) -> None:
        self._database = database
        self._current = current
        self._bytes: dict[str, int] = {}
        self._may_hold_others = True
        self.floors = dict.fromkeys(BUDGET_BYTES, 0)  # by layer, the least urgency that still gets a place

    def of(self, name: str) -> dict[str, Frame]:
        """An image's frames in the present run, by layer."""
        query = f"SELECT * FROM frames WHERE id IN ({self._current} WHERE name = ?)"
        return {row[1]: Frame(*row[1:]) for row in self._database.execute(query, (name,))}

    def names(self) -> list[str]:
        """The images of the present run that have a frame, the most urgent first."""
        query = (
            "SELECT name FROM frames CROSS JOIN results USING (id) CROSS JOIN inputs "
            "USING (name, fingerprint, stamp) GROUP BY name ORDER BY max(urgency) DESC, name"
        )
        return [name for (name,) in self._database.execute(query)]

    def add(self, result_id: int | None, frames: Iterable[Frame]) -> None:
        """Part of the caller's transaction."""
        for frame in frames:
            self._database.execute("INSERT INTO frames VALUES (?, ?, ?, ?, ?, ?, ?)", (result_id, *frame))
            budget = BUDGET_BYTES[frame.layer]
            used = self._bytes.get(frame.layer, budget)  # the first frame of a run has them counted
            self._bytes[frame.layer] = used + max(len(frame.data), LEAST_BYTES)
            if self._bytes[frame.layer] > budget:
                self._make_room(frame.layer)

    def _make_room(self, layer: str) -> None:
        """Drop the frames of earlier runs, then the least urgent ones, the latest first."""
        execute = self._database.execute
        cost = f"max(length(data), {LEAST_BYTES})"
        total = f"SELECT total({cost}) FROM frames WHERE layer = ?"
        if self._may_hold_others and execute(total, (layer,)).fetchone()[0] > BUDGET_BYTES[layer]:
            execute(f"DELETE FROM frames WHERE id NOT IN ({self._current})")
            self._may_hold_others = False
        self._bytes[layer] = 0
        query = f"SELECT id, urgency, {cost} FROM frames WHERE layer = ? ORDER BY urgency DESC, id"
        for result_id, urgency, size in execute(query, (layer,)).fetchall():
            if self._bytes[layer] + size <= BUDGET_BYTES[layer]:
                self._bytes[layer] += size
            else:
                execute("DELETE FROM frames WHERE id = ? AND layer = ?", (result_id, layer))
                self.floors = self.floors | {layer: max(self.floors[layer], urgency + 1)}
