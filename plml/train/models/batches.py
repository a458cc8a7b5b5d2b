"""What the cell networks share in training: which examples come up, their targets, and the validation."""

import math
from collections.abc import Mapping, Sequence

import cv2
import numpy as np
import torch
from omegaconf import DictConfig
from sklearn.metrics import average_precision_score
from torch import Tensor

from plml.records import Array
from plml.train.augment.examples import Example, known_labels
from plml.train.data.samples import Sample
from plml.train.models.losses import known_loss


def targets_of(samples: Sequence[Sample], classes: Sequence[str]) -> Array:
    """(samples, classes), NaN where neither a label nor what follows from one says."""
    return label_rows([known_labels(sample, classes) for sample in samples], classes)


def label_rows(labels: Sequence[Mapping[str, float]], classes: Sequence[str]) -> Array:
    rows = [[known.get(name, np.nan) for name in classes] for known in labels]
    return np.array(rows, np.float32).reshape(len(labels), len(classes))


def by_source(values: Mapping[str, float] | None, sample: Sample, default: float) -> float:
    """The value for a sample's source, or for the data set that the source is a lab of."""
    return (values or {}).get(sample.source.split("/")[0], default)


class Draws:
    """Each epoch's batches of indices. A row comes up more often the rarer its rarest class."""

    def __init__(self, targets: Array, weights: Sequence[float], cfg: DictConfig) -> None:
        positive = targets >= 0.5
        rarity = (len(targets) / 2 / np.maximum(positive.sum(axis=0), 1)) ** cfg.balance
        odds = np.maximum((positive * rarity).max(axis=1), 1) * weights
        self._odds = odds / odds.sum()
        self.size = min(cfg.batch_size, len(targets))
        tiles = cfg.tiles_per_epoch or max(len(targets), cfg.get("min_tiles_per_epoch", 0))
        self.steps = math.ceil(tiles / self.size)

    def epoch(self, rng: np.random.Generator) -> Array:
        """Systematic sampling: every row comes up as near to its expected number of times as can be."""
        order, count = rng.permutation(len(self._odds)), self.steps * self.size
        marks = (np.arange(count) + rng.random()) / count
        drawn = order[np.searchsorted(np.cumsum(self._odds[order]), marks).clip(max=len(order) - 1)]
        return rng.permutation(drawn).reshape(self.steps, self.size)


def map_targets(example: Example, classes: Sequence[str], shape: tuple[int, int]) -> Array:
    """(classes, height, width): from a mask, 0 for a class that is absent, and else NaN."""
    maps = np.full((len(classes), *shape), np.nan, np.float32)
    for index, name in enumerate(classes):
        if name in example.masks:
            cover = cv2.resize(
                example.masks[name].astype(np.float32), shape[::-1], interpolation=cv2.INTER_AREA
            )
            maps[index] = np.minimum(cover * 2, 1) ** 2  # a line thinner than a map pixel still marks it
        elif example.labels.get(name) == 0:
            maps[index] = 0
    return maps


def validation_metrics(logits: Tensor, targets: Array, classes: Sequence[str]) -> dict[str, float]:
    precisions = {}
    for name, scores, truth in zip(classes, logits.numpy().T, targets.T, strict=True):
        known = ~np.isnan(truth)
        if (truth >= 0.5).any():
            precisions[f"val_ap_{name}"] = float(average_precision_score(truth[known] >= 0.5, scores[known]))
    loss = float(known_loss(logits, torch.from_numpy(targets)))
    # Precision reaches 1 early on a small set; the loss then still tells the epochs apart.
    score = sum(precisions.values()) / max(len(precisions), 1) - 0.1 * loss
    return {"val_loss": loss, "val_score": score, **precisions}
