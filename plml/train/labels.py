"""Labels as arrays, and the rules that hold between classes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plml.diagnose.findings import NOT_DEFECTS
from plml.records import Array
from plml.train.samples import Sample


def label_matrix(samples: Sequence[Sample], classes: Sequence[str]) -> Array:
    """Labels as (samples, classes), NaN where unknown."""
    rows = [[sample.labels.get(name, np.nan) for name in classes] for sample in samples]
    return np.array(rows, np.float64).reshape(len(samples), len(classes))


def with_implied_defect(sample: Sample) -> Sample:
    """A cell with any named fault has a `defect`, whatever its rating."""
    if any(label >= 0.5 for name, label in sample.labels.items() if name not in NOT_DEFECTS):
        return replace(sample, labels={**sample.labels, "defect": 1.0})
    return sample
