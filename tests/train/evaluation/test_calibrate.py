import numpy as np
import pytest

from plml.classify.inference import sigmoid
from plml.train.evaluation.calibrate import choose_threshold, fit_platt, fit_temperature


def test_an_overconfident_biased_model_is_put_right():
    rng = np.random.default_rng(0)
    true_logits = rng.normal(-1, 2, 5000)
    truth = rng.random(5000) < sigmoid(true_logits)
    assert fit_platt(2 * true_logits + 2, truth) == pytest.approx((0.5, -1), abs=0.1)


def test_two_positives_that_separate_cleanly_give_no_certainty():
    logits, truth = np.array([2.0, 2.0] + [-2.0] * 30), np.arange(32) < 2
    scale, offset = fit_platt(logits, truth)
    assert 0.6 < sigmoid(2 * scale + offset) < 0.95
    assert choose_threshold(sigmoid(scale * logits + offset), truth) == pytest.approx(0.5)


def test_without_positives_nothing_is_changed():
    truth = np.zeros(9, bool)
    assert (fit_platt(np.arange(9.0), truth), choose_threshold(np.zeros(9), truth)) == ((1, 0), 0.5)


def test_the_threshold_of_a_hard_class_beats_one_half():
    rng = np.random.default_rng(0)
    probabilities = sigmoid(rng.normal(-2.5, 1.5, 20_000))
    truth = rng.random(20_000) < probabilities

    def f1(threshold):
        called = probabilities >= threshold
        return 2 * (called & truth).sum() / (called.sum() + truth.sum())

    chosen = f1(choose_threshold(probabilities[:1000], truth[:1000]))
    assert chosen > max(map(f1, np.linspace(0.05, 0.95, 19))) - 0.01 > f1(0.5)


def test_the_temperature_is_recovered():
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 2, (3000, 5))
    truth = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    assert fit_temperature(3 * logits, truth) == pytest.approx(1 / 3, abs=0.03)


def test_a_timid_model_that_ranks_well_still_finds_the_positives():
    truth = np.arange(45) < 9
    logits = -1.5 + 0.1 * truth + np.random.default_rng(0).normal(0, 0.03, 45)
    scale, offset = fit_platt(logits, truth)
    probabilities = sigmoid(scale * logits + offset)
    called = probabilities >= choose_threshold(probabilities, truth)
    assert (called & truth).sum() >= 6
    assert (called & ~truth).sum() <= 3
