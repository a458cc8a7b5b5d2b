"""Labels as arrays, and the rules that hold between classes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plml.flags import imply_defect
from plml.records import Array
from plml.schema import NOT_DEFECTS
from plml.train.data.samples import Sample

SOUND_PRIOR_CELLS = 5  # added to every module, so that a few cells do not set its odds


def label_matrix(samples: Sequence[Sample], classes: Sequence[str]) -> Array:
    """Labels as (samples, classes), NaN where unknown."""
    rows = [[sample.labels.get(name, np.nan) for name in classes] for sample in samples]
    return np.array(rows, np.float64).reshape(len(samples), len(classes))


def with_implied_defect(sample: Sample) -> Sample:
    """A cell with any named fault has a `defect`, whatever its rating."""
    flags = {name: np.array(float(label >= 0.5)) for name, label in sample.labels.items()}
    if imply_defect(flags | {"defect": np.array(0.0)})["defect"]:
        return replace(sample, labels={**sample.labels, "defect": 1.0})
    return sample


def unexplained_odds(samples: Sequence[Sample], classes: Sequence[str]) -> Array:
    """As (samples, classes): the odds, in each sample's module, of a `defect` with no named fault.

    Raters mark some modules down throughout. A network that must account for that learns the make of
    cell, and then calls every cell of a sound module that looks alike. Other classes get 0.
    """
    ratings = defaultdict(list)
    for sample in samples:
        faults = [label for name, label in sample.labels.items() if name not in NOT_DEFECTS]
        if "defect" in sample.labels and faults and max(faults) < 0.5:
            ratings[sample.module].append(sample.labels["defect"])
    odds = {
        module: sum(each) / (len(each) - sum(each) + SOUND_PRIOR_CELLS) for module, each in ratings.items()
    }
    return np.outer([odds.get(sample.module, 0.0) for sample in samples], np.array(classes) == "defect")
