"""A small model clears most cells, and a strong one judges the rest."""

from collections.abc import Sequence

import cv2
import numpy as np

from plml.classify.inference import Prediction
from plml.records import Array
from plml.schema import defect_class

PASS_ON = 0.15  # a fault's probability from which the small model does not clear a cell
PASS_ON_DEFECT = 0.3  # higher, because the grain of a sound polycrystalline cell often gives it 0.15


def not_cleared(probabilities: Array, classes: Sequence[str]) -> Array:
    """Which tiles need the strong model. A cosmetic class alone is not worth its time."""
    levels = [
        PASS_ON_DEFECT if name == "defect" else PASS_ON if defect_class(name).fault else np.inf
        for name in classes
    ]
    return np.asarray((probabilities >= levels).any(axis=1))


def merged(screened: Prediction, judged: Prediction, chosen: Array) -> Prediction:
    """The small model's prediction, with the strong one's for the `chosen` tiles."""

    def mixed(first: Array | None, second: Array | None) -> Array | None:
        if first is None or second is None:
            return None
        if first.shape[1:] != second.shape[1:]:
            size = first.shape[:1:-1]
            second = np.array([[cv2.resize(layer, size) for layer in maps] for maps in second])
        both = first.copy()
        both[chosen] = second
        return both

    fields = ("probabilities", "logits", "maps", "novelty")
    return Prediction(**{name: mixed(getattr(screened, name), getattr(judged, name)) for name in fields})  # type: ignore[arg-type]
