"""Distillation: a probe says what no label says, and a small network learns from that."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from plml.classify.bundle import load_spec
from plml.classify.inference import calibrate
from plml.train.augment.examples import known_labels
from plml.train.data.samples import Sample
from plml.train.models.probe import head_outputs, load_head, plain_features
from plml.train.models.trunk import Trunk, trunk_of

CLEAR = 0.03  # a lower probability is taken as 0, which also teaches the class's map


def taught(samples: Sequence[Sample], classes: Sequence[str], teacher: Path, cache: Path) -> list[Sample]:
    """The samples, with the teacher's probability for each of `classes` that they have no label for."""
    spec = load_spec(teacher)
    head = load_head(teacher, spec.classes)[0].eval()
    shared = [name for name in spec.classes if name in classes]
    open_ones = [each for each in samples if not known_labels(each, classes).keys() >= set(shared)]
    if not open_ones:
        return list(samples)
    logits = head_outputs(head, plain_features(open_ones, Trunk(trunk_of(teacher), cache), spec.preparation))[
        0
    ]
    filled = {}
    for sample, row in zip(open_ones, calibrate(logits.numpy(), spec), strict=True):
        said = {
            name: float(p) * (p >= CLEAR) for name, p in zip(spec.classes, row, strict=True) if name in shared
        }
        filled[sample] = replace(sample, labels=said | known_labels(sample, classes))
    return [filled.get(sample, sample) for sample in samples]
