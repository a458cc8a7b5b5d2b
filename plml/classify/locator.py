"""Run a locator's model folder on a picture: maps of cell borders, cell centres and module area."""

from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from plml.classify.bundle import WEIGHTS_FILE, folder_state, load_spec, model_folder
from plml.classify.inference import sigmoid
from plml.classify.prepare import prepare_picture
from plml.classify.session import Session, unusable
from plml.errors import PlmlError
from plml.records import Array

SHIPPED = "locator"
THERMAL_SHIPPED, THERMAL_FAMILY = "thermal-locator", "thermal_locator"  # marks modules and tables instead
MAPS = ("border", "centre", "area")
STRIDE = 32  # of the network's deepest stage, which a picture's sides must be a multiple of
MARGIN = 8  # pixels of nothing round the picture, so that a border on its very edge has two sides


class Locator:
    """A loaded locator. `threads` of 0 uses every core."""

    def __init__(self, folder: Path, threads: int = 0) -> None:
        spec = load_spec(folder)
        if spec.task != "maps" or spec.classes != MAPS:
            raise PlmlError("not a locator; name a folder that `plml train model=locator` wrote", folder)
        self.folder = folder
        self._weights = folder / WEIGHTS_FILE
        self._session = Session(self._weights.read_bytes(), self._weights, threads)

    def __call__(self, pixels: Array, seen: Array) -> Array:
        """The probabilities of `MAPS`, (3, h, w), for a picture of which only `seen` shows anything.

        Map pixel (x, y) covers the picture's pixels 2x and 2x + 1, 2y and 2y + 1.
        """
        height, width = pixels.shape
        below, right = (MARGIN + -(side + 2 * MARGIN) % STRIDE for side in pixels.shape)
        padded = (cv2.copyMakeBorder(each, MARGIN, below, MARGIN, right, 0) for each in (pixels, seen))
        batch = prepare_picture(*padded)[None]
        (logits,) = self._session.run(batch, ["maps"])
        if logits.shape != (1, len(MAPS), *np.floor_divide(batch.shape[2:], 2)):
            raise unusable(f"maps has shape {logits.shape}", self._weights)
        start = MARGIN // 2
        return sigmoid(logits[0, :, start : start + (height + 1) // 2, start : start + (width + 1) // 2])


def load_locator(model: str | Path | None = None, threads: int = 0) -> Locator:
    """A locator by its folder, or the shipped one. It is loaded again only when its files change."""
    folder = model_folder(model or SHIPPED).absolute()
    return _load(folder, threads, folder_state(folder))


@lru_cache(maxsize=4)
def _load(folder: Path, threads: int, _state: object) -> Locator:
    return Locator(folder, threads)
