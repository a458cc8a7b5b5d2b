"""Calibration and thresholds from validation data, steady where positives are few."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_softmax

from plml.classify.bundle import ModelSpec
from plml.classify.inference import sigmoid
from plml.records import Array

# Gaussian priors round "the logits are right as they are". Wider ones let a dozen cells do harm.
LOG_SCALE_SPREAD = 0.4
OFFSET_SPREAD = 1.0
THRESHOLD_PRIOR_POSITIVES = 20  # with this many positives a threshold moves halfway from 0.5
THRESHOLDS = np.linspace(0.05, 0.95, 181)


def calibrated(spec: ModelSpec, logits: Array, labels: Array) -> ModelSpec:
    """The spec with calibration and thresholds from raw logits and labels, both (samples, classes)."""
    if spec.task == "multiclass":
        scale = round(fit_temperature(logits, np.nanargmax(labels, axis=1)), 4)
        return replace(spec, calibration=dict.fromkeys(spec.classes, (scale, 0.0)))
    calibration, thresholds = {}, {}
    for name, class_logits, class_labels in zip(spec.classes, logits.T, labels.T, strict=True):
        known = ~np.isnan(class_labels)
        raw, truth = class_logits[known], class_labels[known] >= 0.5
        scale, offset = fit_platt(raw, truth)
        calibration[name] = (round(scale, 4), round(offset, 4))
        thresholds[name] = choose_threshold(sigmoid(scale * raw + offset), truth)
    return replace(spec, calibration=calibration, thresholds=thresholds)


def fit_platt(logits: Array, truth: Array) -> tuple[float, float]:
    """Scale and offset for which sigmoid(scale · logit + offset) is a probability.

    Platt's softened targets and the priors keep the fit finite on classes that separate cleanly.
    With one kind of label only, the logits stay as they are.
    """
    positives, negatives = int(truth.sum()), int((~truth).sum())
    if not positives or not negatives:
        return 1.0, 0.0
    target = np.where(truth, (positives + 1) / (positives + 2), 1 / (negatives + 2))
    pivot = (logits[truth].mean() + logits[~truth].mean()) / 2  # scaling about it moves no decision

    def loss(parameters: Array) -> float:
        log_scale, shift = parameters
        z = np.exp(log_scale) * (logits - pivot) + pivot + shift
        prior = (log_scale / LOG_SCALE_SPREAD) ** 2 + (shift / OFFSET_SPREAD) ** 2
        return float(np.sum(np.logaddexp(0, z) - target * z) + prior / 2)

    log_scale, shift = minimize(loss, np.zeros(2), bounds=[(-4, 4), (None, None)]).x
    scale = float(np.exp(log_scale))
    return scale, float((1 - scale) * pivot + shift)


def fit_temperature(logits: Array, truth: Array) -> float:
    """The factor on all logits that makes their softmax a probability; `truth` holds class indices."""

    def loss(log_scale: float) -> float:
        log_p = log_softmax(np.exp(log_scale) * logits, axis=1)
        return float(-log_p[np.arange(len(truth)), truth].sum() + (log_scale / LOG_SCALE_SPREAD) ** 2 / 2)

    return float(np.exp(minimize_scalar(loss, bounds=(-4, 4), method="bounded").x))


def choose_threshold(probabilities: Array, truth: Array) -> float:
    """The probability from which a cell counts as positive.

    For calibrated probabilities F1 peaks at half the best F1 (Lipton et al. 2014). The height of
    that peak is far steadier than its place, so the threshold comes from the height. It moves from
    there only as far as it must to come within chance of the best F1.
    """
    positives = int(truth.sum())
    if not positives:
        return 0.5
    called = probabilities >= THRESHOLDS[:, None]
    f1 = 2 * (called & truth).sum(axis=1) / (called.sum(axis=1) + positives)
    trust = positives / (positives + THRESHOLD_PRIOR_POSITIVES)
    expected = trust * f1.max() / 2 + (1 - trust) * 0.5
    chance = 0.5 / np.sqrt(positives)  # the most that the standard error of a share can be
    near_best = THRESHOLDS[f1 >= f1.max() - chance]
    return round(float(near_best[np.argmin(np.abs(near_best - expected))]), 3)
