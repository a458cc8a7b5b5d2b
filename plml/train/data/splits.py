"""Splits that never cut through a module, with each class and source shared out evenly."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plml.errors import PlmlError
from plml.records import Array
from plml.train.data.labels import label_matrix
from plml.train.data.samples import Sample

ORDER_JITTER = 0.5  # lets the seed reorder modules that are within a factor of two in weight
FIRST_OF_ITS_KIND = 1e3  # outweighs any imbalance: a part without a class cannot score it
OVERSHOOT = 1.5  # of its share of a class: the most that a part is given just so that it has some


@dataclass(frozen=True)
class Split:
    """What one fit learns from, what stops and calibrates it, and what it never sees."""

    name: str
    train: list[Sample]
    val: list[Sample]
    held_out: list[Sample]


def share_out(
    samples: Sequence[Sample], classes: Sequence[str], shares: Sequence[float], seed: int
) -> list[list[Sample]]:
    """Deal whole modules into parts of about these shares. The first part gets every class.

    Modules that hold much of a scarce class are dealt first, each to the part that is furthest
    behind in what the module brings.
    """
    _, module_of = np.unique([sample.module for sample in samples], return_inverse=True)
    weights = _strata_by_module(samples, classes, module_of)
    jitter = np.random.default_rng(seed).uniform(ORDER_JITTER, 1, len(weights))
    held = np.zeros((len(shares), weights.shape[1]))
    part_of = np.zeros(len(weights), int)
    to_come = (weights > 0).sum(axis=0)
    for module in np.argsort(-weights.max(axis=1) * jitter):
        brings = weights[module]
        cost = (held + brings / 2) @ brings / shares
        # A part that lacks a class goes first, unless this is far over its share and others will come.
        fits = (brings <= OVERSHOOT * np.reshape(shares, (-1, 1))) | (to_come <= (held == 0).sum(axis=0))
        cost -= FIRST_OF_ITS_KIND * (((held == 0) & fits) @ brings)
        last_chance = ((brings > 0) & (to_come == 1) & (held[0] == 0))[: 2 * len(classes)].any()
        part_of[module] = 0 if last_chance else np.argmin(cost)
        to_come -= brings > 0
        held[part_of[module]] += brings
    parts: list[list[Sample]] = [[] for _ in shares]
    for sample, module in zip(samples, module_of, strict=True):
        parts[part_of[module]].append(sample)
    return parts


def _strata_by_module(samples: Sequence[Sample], classes: Sequence[str], module_of: Array) -> Array:
    """Each module's share of every class's positives and negatives, and of every source."""
    labels = label_matrix(samples, classes)
    sources = np.array([sample.source for sample in samples])
    strata = np.hstack([labels >= 0.5, labels < 0.5, sources[:, None] == np.unique(sources)])
    counts = np.zeros((module_of.max() + 1, strata.shape[1]))
    np.add.at(counts, module_of, strata)
    return counts / np.maximum(counts.sum(axis=0), 1)


def train_val_split(samples: Sequence[Sample], classes: Sequence[str], val_share: float, seed: int) -> Split:
    """Follow the data's own split, and deal out the other modules. A share of 0 leaves no val."""
    if not val_share:
        return Split("final", list(samples), [], [])
    fixed = {sample.module: sample.split for sample in samples if sample.split}
    parts = defaultdict(list)
    for sample in samples:
        parts[fixed.get(sample.module)].append(sample)
    train, val, free = parts["train"], parts["val"], parts[None]
    if not val:  # a split that only tells train from test
        train, free = [], train + free
    if free:
        more_train, more_val = share_out(free, classes, (1 - val_share, val_share), seed)
        train, val = train + more_train, val + more_val
    return Split("final", train, val, [])


def cross_validation_splits(
    samples: Sequence[Sample], classes: Sequence[str], folds: int | str, val_share: float, seed: int
) -> list[Split]:
    """Hold out each of `folds` parts in turn, or each source if `folds` is "source"."""
    if folds == "source":
        names = sorted({sample.source for sample in samples})
        parts = [[sample for sample in samples if sample.source == name] for name in names]
        if len(parts) < 2:
            raise PlmlError(
                f"split.folds=source needs two sources or more, and there is only {names[0]}; "
                "add a `source` column or another data set"
            )
    else:
        count = int(folds)
        names = [f"fold {number + 1}" for number in range(count)]
        parts = share_out(samples, classes, [1 / count] * count, seed)
        modules = len({sample.module for sample in samples})
        if modules <= count or not all(parts):
            raise PlmlError(f"too few modules: {modules} cannot fill split.folds={count}; lower it")
    splits = []
    for name, held_out in zip(names, parts, strict=True):
        unseen = {sample.module for sample in held_out}
        rest = [sample for sample in samples if sample.module not in unseen]
        train, val = (
            share_out(rest, classes, (1 - val_share, val_share), seed) if rest and val_share else (rest, [])
        )
        splits.append(Split(name, train, val, held_out))
    return splits
