"""Scores for each class, with intervals from resampling whole modules."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from plml.records import Array

MEASURES = ("precision", "recall", "f1", "average_precision", "calibration_error", "accuracy")
RESAMPLES = 500  # the ends of a 95% interval settle to about 0.005
CALIBRATION_BINS = 10
Z_95 = 1.96


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What a model said about some samples, beside the truth. Arrays are (samples, classes)."""

    classes: tuple[str, ...]
    exclusive: bool  # each sample has exactly one class
    modules: Array  # (samples,)
    labels: Array  # NaN where unknown
    probabilities: Array
    called: Array  # bool

    def of_class(self, name: str) -> tuple[Array, Array, Array, Array]:
        """Which samples have a label for the class, and their truth, probability and call."""
        column = self.classes.index(name)
        known = np.flatnonzero(~np.isnan(self.labels[:, column]))
        truth = self.labels[known, column] >= 0.5
        return known, truth, self.probabilities[known, column], self.called[known, column]


def pool(parts: Sequence[Outcomes]) -> Outcomes:
    """The outcomes of several folds as one."""
    fields = ("modules", "labels", "probabilities", "called")
    arrays = (np.concatenate([getattr(part, field) for part in parts]) for field in fields)
    return Outcomes(parts[0].classes, parts[0].exclusive, *arrays)


def score(outcomes: Outcomes) -> dict[str, Any]:
    """Counts, and each measure as ``{"value", "low", "high"}``; None where it is undefined.

    An interval comes from resampling modules, and is widened to what the count of images alone
    allows: resampling cannot see the doubt in 5 right of 5, or in positives from one module.
    """
    _, module_of = np.unique(outcomes.modules, return_inverse=True)
    scorers = {name: _ClassScorer(*outcomes.of_class(name)) for name in outcomes.classes}
    scorers = {name: scorer for name, scorer in scorers.items() if len(scorer.truth)}
    right = (outcomes.called & (outcomes.labels >= 0.5)).any(axis=1)
    draws, accuracy = [], []
    for weights in _resampled(module_of):
        draws.append([scorer.fractions(weights) for scorer in scorers.values()])
        accuracy.append(np.average(right, weights=weights))
    above, below = np.reshape(draws, (len(draws), len(scorers), len(MEASURES), 2)).T
    values = above / np.where(below > 0, below, np.nan)  # (measures, classes, draws)
    scores: dict[str, Any] = {"samples": len(module_of), "modules": int(module_of.max()) + 1, "classes": {}}
    for column, (name, scorer) in enumerate(scorers.items()):
        scores["classes"][name] = {"labelled": len(scorer.truth), "positives": int(scorer.truth.sum())}
        for row, measure in enumerate(MEASURES):
            count = None if measure == "calibration_error" else below[row, column, 0]
            scores["classes"][name][measure] = _interval(values[row, column], count)
    if outcomes.exclusive:
        f1 = np.ma.masked_invalid(values[MEASURES.index("f1")])
        scores["accuracy"] = _interval(np.array(accuracy), len(module_of))
        scores["macro_f1"] = _interval(f1.mean(axis=0).filled(np.nan))
    return scores


def share(hits: Sequence[bool], modules: Sequence[str]) -> dict[str, float | None]:
    """The share of images that are `hits`, with an interval as in `score`."""
    weights = _resampled(np.unique(modules, return_inverse=True)[1])
    return _interval(np.array([np.average(hits, weights=each) for each in weights]), len(hits))


def _resampled(module_of: Array) -> Iterator[Array]:
    """A weight for each sample: all ones first, then how often each resampling drew its module."""
    yield np.ones(len(module_of))
    modules, rng = module_of.max() + 1, np.random.default_rng(0)
    for _ in range(RESAMPLES):
        yield np.bincount(rng.integers(modules, size=modules), minlength=modules)[module_of]


def _interval(draws: Array, count: float | None = None) -> dict[str, float | None]:
    """The first draw, within the middle 95% of all and within Wilson's interval for a share of `count`."""
    value = draws[0]
    if np.isnan(value):
        return {"value": None, "low": None, "high": None}
    ends = [value, *np.nanpercentile(draws, (2.5, 97.5))]
    if count:
        spread = Z_95 * np.sqrt(max(value * (1 - value), 0) * count + Z_95**2 / 4)
        ends += [(value * count + Z_95**2 / 2 + side) / (count + Z_95**2) for side in (-spread, spread)]
    figures = {"value": value, "low": max(min(ends), 0), "high": max(ends)}
    return {key: round(float(figure), 4) for key, figure in figures.items()}


class _ClassScorer:
    """One class's samples, sorted once so that each resampling takes a few sums."""

    def __init__(self, known: Array, truth: Array, probabilities: Array, called: Array) -> None:
        order = np.argsort(-probabilities, kind="stable")
        self.known, self.truth, self.called = known[order], truth[order], called[order]
        ranked = probabilities[order]
        self.steps = np.flatnonzero(np.diff(ranked, append=-1))  # the last sample of each tie
        self.bins = _calibration_bins(ranked)
        self.excess = ranked - self.truth

    def curve(self, weights: Array) -> tuple[Array, Array]:
        """Precision, and the weight of positives found, at each threshold from the top."""
        found = np.cumsum(weights * self.truth)[self.steps]
        return found / np.maximum(np.cumsum(weights)[self.steps], 1), found

    def fractions(self, all_weights: Array) -> list[tuple[Any, Any]]:
        """Each of MEASURES as a numerator and a denominator."""
        weights = all_weights[self.known].astype(np.float64)
        total, positives, calls = weights.sum(), weights @ self.truth, weights @ self.called
        hits = weights @ (self.truth & self.called)
        precision, found = self.curve(weights)
        return [
            (hits, calls),
            (hits, positives),
            (hits, (positives + calls) / 2 if positives else 0),
            (precision @ np.diff(found, prepend=0), positives),
            (np.abs(np.bincount(self.bins, weights * self.excess)).sum(), total),
            (total - positives - calls + 2 * hits, total),
        ]


def _calibration_bins(probabilities: Array) -> Array:
    return np.minimum((probabilities * CALIBRATION_BINS).astype(int), CALIBRATION_BINS - 1)


def reliability_curve(outcomes: Outcomes, name: str) -> tuple[Array, Array, Array]:
    """Mean probability, share of positives and count, for each bin of probability that is not empty."""
    _, truth, probabilities, _ = outcomes.of_class(name)
    _, bins, counts = np.unique(_calibration_bins(probabilities), return_inverse=True, return_counts=True)
    return np.bincount(bins, probabilities) / counts, np.bincount(bins, truth) / counts, counts


def precision_recall_curve(outcomes: Outcomes, name: str) -> tuple[Array, Array]:
    """Recall and precision at every threshold, for a class with at least one positive."""
    scorer = _ClassScorer(*outcomes.of_class(name))
    precision, found = scorer.curve(np.ones(len(scorer.truth)))
    return found / found[-1], precision
