"""From probabilities to flags, in the same way for inspection, training, evaluation and labels.

Arrays are keyed by class. A flag is 1 or 0, and NaN where the class was not judged.
"""

from collections.abc import Mapping

import numpy as np

from plml.records import Array
from plml.schema import DEFAULT_THRESHOLD, defect_class


def thresholded(scores: Mapping[str, Array], thresholds: Mapping[str, float]) -> dict[str, Array]:
    """1 where a probability is at or above its class's threshold."""
    return {
        name: np.where(np.isnan(p), np.nan, p >= thresholds.get(name, DEFAULT_THRESHOLD))
        for name, p in scores.items()
    }


def imply_defect(by_class: Mapping[str, Array]) -> dict[str, Array]:
    """Flags or probabilities in which `defect`, if it is among them, is at least as high as any fault.

    An unknown `defect` stays unknown unless a fault is certain.
    """
    if "defect" not in by_class:
        return dict(by_class)
    own = by_class["defect"]
    highest = np.fmax.reduce([own, *(each for name, each in by_class.items() if defect_class(name).fault)])
    return {**by_class, "defect": np.where(np.isnan(own) & (highest < 1), np.nan, highest)}


def any_fault(flags: Mapping[str, Array], shape: tuple[int, int]) -> Array:
    """The cells in which a fault is flagged, and so `defect` is implied."""
    faults = (each == 1 for name, each in flags.items() if defect_class(name).fault)
    return np.any([np.zeros(shape, bool), *faults], axis=0)


def count_flags(flags: Array) -> int | None:
    """How many are set; None if no cell was judged."""
    return None if np.isnan(flags).all() else int(np.nansum(flags))
