import numpy as np
import pytest
from sklearn import metrics

from plml.train.evaluation.metrics import Outcomes, score


def scored(labels, probabilities, modules=None):
    labels, probabilities = np.c_[labels].astype(float), np.c_[probabilities].astype(float)
    modules = np.arange(len(labels)) if modules is None else modules
    return score(Outcomes(("crack",), False, modules, labels, probabilities, probabilities >= 0.5))[
        "classes"
    ]["crack"]


def test_the_measures_are_those_of_scikit_learn_also_with_ties():
    rng = np.random.default_rng(0)
    probabilities = rng.random(200).round(1)
    truth, called = rng.random(200) < probabilities**2, probabilities >= 0.5
    expected = {
        "precision": metrics.precision_score(truth, called),
        "recall": metrics.recall_score(truth, called),
        "f1": metrics.f1_score(truth, called),
        "accuracy": metrics.accuracy_score(truth, called),
        "average_precision": metrics.average_precision_score(truth, probabilities),
    }
    figures = scored(truth, probabilities)
    assert {name: figures[name]["value"] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_calibration_error_is_the_mean_gap_between_said_and_found():
    figures = scored([1, 1, 0, 0] + [0] * 4, [0.95] * 4 + [0.15] * 4)
    assert figures["calibration_error"]["value"] == pytest.approx((0.45 + 0.15) / 2)


def test_an_unknown_label_is_no_negative():
    figures = scored([1, np.nan, 0], [0.9, 0.9, 0.1])
    assert (figures["labelled"], figures["precision"]["value"]) == (2, 1)


def test_errors_that_come_by_the_module_widen_the_interval():
    probabilities = np.arange(200) >= 60
    spread, clustered = (
        scored(np.ones(200), probabilities, ids)["recall"] for ids in (None, np.arange(200) // 20)
    )
    assert clustered["high"] - clustered["low"] > 3 * (spread["high"] - spread["low"])


def test_five_right_of_five_is_not_certain():
    recall = scored([1] * 5, [0.9] * 5)["recall"]
    assert recall == pytest.approx({"value": 1, "low": 0.566, "high": 1}, abs=1e-3)


def test_a_class_without_positives_has_no_f1():
    assert scored([0, 0], [0.9, 0.1])["f1"]["value"] is None
