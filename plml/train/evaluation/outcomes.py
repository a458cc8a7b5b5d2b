"""Run a model over labelled samples."""

from collections.abc import Sequence

import numpy as np

from plml.classify.bundle import ModelSpec
from plml.classify.inference import Model, calibrate
from plml.errors import PlmlError
from plml.flags import imply_defect, thresholded
from plml.records import Array
from plml.train.data.labels import label_matrix
from plml.train.data.samples import Sample
from plml.train.evaluation.metrics import Outcomes
from plml.train.progress import progress

CHUNK = 64  # tiles in memory at a time


def predict_logits(model: Model, samples: Sequence[Sample]) -> Array:
    """Raw logits, (samples, classes)."""
    starts = progress(range(0, len(samples), CHUNK), "Scoring")
    chunks = ([sample.load().tile for sample in samples[start : start + CHUNK]] for start in starts)
    logits = np.concatenate([model.predict(tiles).logits for tiles in chunks])
    if not np.isfinite(logits).all():
        raise PlmlError(
            "the model's scores are not numbers; train it again with a lower model.lr", model.weights
        )
    return logits.astype(np.float64)


def decide_tiles(logits: Array, spec: ModelSpec) -> tuple[Array, Array]:
    """Probabilities and calls as `plml inspect` gives them: any named fault is also a `defect`."""
    probabilities = calibrate(logits, spec)
    if spec.task == "multiclass":
        return probabilities, probabilities.argmax(axis=1)[:, None] == np.arange(len(spec.classes))
    scores = imply_defect(dict(zip(spec.classes, probabilities.T, strict=True)))
    flags = imply_defect(thresholded(scores, spec.thresholds))
    return np.column_stack([*scores.values()]), np.column_stack([*flags.values()]) == 1


def outcomes_of(logits: Array, spec: ModelSpec, samples: Sequence[Sample]) -> Outcomes:
    modules = np.array([sample.module for sample in samples])
    labels = label_matrix(samples, spec.classes)
    return Outcomes(spec.classes, spec.task == "multiclass", modules, labels, *decide_tiles(logits, spec))
