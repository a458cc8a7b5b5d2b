"""Potential-induced degradation, from each cell's brightness and place in its module.

One small network finds cells that are darkened as a whole, which a lens, a dead substring or a
breakage does not explain. A second judges whether their number and pattern mean PID.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from plml.classify.inference import sigmoid
from plml.classify.pid_features import cell_features, log_blocks, module_features
from plml.errors import PlmlError
from plml.paths import MODELS
from plml.records import Array

FORMAT_VERSION = 1
WEIGHTS_FILE = "pid.json"
MIN_SHAPE = (3, 6)  # fewer cells have no inside to compare the frame with, and no histogram

Layers = tuple[tuple[Array, Array], ...]  # weights and biases, with ReLU between the layers


@dataclass(frozen=True, eq=False)
class PidModel:
    """The two networks."""

    cell: Layers
    module: Layers

    def save(self, folder: Path) -> None:
        networks = {
            name: [[np.round(part, 5).tolist() for part in layer] for layer in layers]
            for name, layers in (("cell", self.cell), ("module", self.module))
        }
        text = json.dumps({"format_version": FORMAT_VERSION, **networks}, separators=(",", ":"))
        (folder / WEIGHTS_FILE).write_text(text + "\n", encoding="utf-8")


@cache
def load_pid_model(folder: Path = MODELS / "pid") -> PidModel:
    """The shipped model, or the one in `folder`."""
    path = folder / WEIGHTS_FILE
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["format_version"] > FORMAT_VERSION:
            raise PlmlError("this PID model is of a newer format; upgrade plml", path)
        cell, module = (
            tuple((np.array(weights, float), np.array(biases, float)) for weights, biases in stored[name])
            for name in ("cell", "module")
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise PlmlError(f"the PID model is missing or damaged ({error}); reinstall plml", path) from error
    return PidModel(cell, module)


def pid_probabilities(
    tiles: Array, damage: Array | None = None, model: PidModel | None = None
) -> tuple[Array, float]:
    """The probability of PID for each cell of (rows, cols, h, w) tiles, and for their module.

    No cell's exceeds its module's. `damage` is each cell's probability of an isolated region, which
    would explain its darkness better. Both results are NaN for a mini-module, or one without light.
    """
    rows, cols = tiles.shape[:2]
    if rows > cols:
        p_cell, p_module = pid_probabilities(tiles.transpose(1, 0, 3, 2), None, model)
        p_cell = p_cell.T
    elif rows < MIN_SHAPE[0] or cols < MIN_SHAPE[1] or not np.isfinite(blocks := log_blocks(tiles)).all():
        p_cell, p_module = np.full((rows, cols), np.nan), np.nan
    else:
        model = model or load_pid_model()
        features, level = cell_features(blocks)
        darkened = run_network(model.cell, features)
        p_module = float(run_network(model.module, module_features(darkened, level)))
        p_cell = darkened * p_module
    return (p_cell if damage is None else p_cell * (1 - np.nan_to_num(damage))), p_module


def run_network(layers: Layers, features: Array) -> Array:
    """The probability for each row of features."""
    for weights, biases in layers[:-1]:
        features = np.maximum(features @ weights + biases, 0)
    weights, biases = layers[-1]
    return sigmoid((features @ weights + biases)[..., 0])
