"""Run a model folder on tiles with ONNX Runtime."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from plml.classify.bundle import WEIGHTS_FILE, ModelSpec, folder_state, load_spec, model_folder
from plml.classify.prepare import prepare_tiles
from plml.classify.session import Session, unusable
from plml.errors import PlmlError
from plml.records import Array

CPU_BATCH_PIXELS = 200_000  # a batch this small keeps the activations in the processor's cache
GPU_BATCH_PIXELS = 4_000_000
OUTPUT_RANKS = {"logits": 2, "maps": 4, "novelty": 1, "embedding": 2, "patches": 4}  # only logits is required


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's outputs for n tiles. The class axis follows `ModelSpec.classes`."""

    probabilities: Array  # (n, classes), calibrated
    logits: Array  # (n, classes), before calibration
    maps: Array | None = None  # (n, classes, height, width), logits
    novelty: Array | None = None  # (n,); over 1 is unlike the training data
    embedding: Array | None = None  # (n, features)
    patches: Array | None = None  # (n, features, height, width), to compare cells place by place


def sigmoid(logits: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


def calibrate(logits: Array, spec: ModelSpec) -> Array:
    """Probabilities from raw logits."""
    scale, bias = np.array([spec.calibration.get(name, (1.0, 0.0)) for name in spec.classes]).T
    logits = logits * scale + bias
    if spec.task != "multiclass":
        return sigmoid(logits)
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


class Model:
    """Loaded weights with their spec. `threads` of 0 uses every core."""

    def __init__(self, spec: ModelSpec, weights: Path, threads: int = 0) -> None:
        if spec.task == "maps":
            raise PlmlError(
                "this is a locator, which classifies nothing; pass it as --locator", weights.parent
            )
        self.spec = spec
        self.weights = weights
        self.folder = weights.parent
        graph = weights.read_bytes()
        self._session = Session(graph, weights, threads)
        self._outputs = [name for name in self._session.outputs if name in OUTPUT_RANKS]
        if "logits" not in self._outputs:
            raise unusable("no output is named logits", weights)
        self._run([np.ones((1, 1))])  # weights that do not fit the spec fail here, not on every image
        pixels = spec.preparation.height * spec.preparation.width
        self._batch = max((GPU_BATCH_PIXELS if self._session.on_gpu else CPU_BATCH_PIXELS) // pixels, 1)
        if b"DynamicQuantizeLinear" in graph:  # one scale for a batch: tiles would sway each other
            self._batch = 1

    def predict(self, tiles: Sequence[Array] | Array) -> Prediction:
        """Classify one or more 2-D tiles of any size and bit depth."""
        batches = [self._run(tiles[i : i + self._batch]) for i in range(0, len(tiles), self._batch)]
        named = dict(zip(self._outputs, map(np.concatenate, zip(*batches, strict=True)), strict=True))
        return Prediction(calibrate(named["logits"], self.spec), **named)

    def _run(self, tiles: Sequence[Array] | Array) -> list[Array]:
        batch = prepare_tiles(tiles, self.spec.preparation)
        outputs = self._session.run(batch, self._outputs)
        for name, output in zip(self._outputs, outputs, strict=True):
            leading = (len(batch), len(self.spec.classes)) if name in ("logits", "maps") else (len(batch),)
            if np.ndim(output) != OUTPUT_RANKS[name] or np.shape(output)[: len(leading)] != leading:
                cause = f"{name} has shape {np.shape(output)} for {len(self.spec.classes)} classes"
                raise unusable(cause, self.weights)
        return outputs


def load_model(model: str | Path, threads: int = 0) -> Model:
    """A model that classifies tiles. It is loaded again only when its files change.

    Args:
        model: A model folder, or the bare name of a shipped model, such as "el-cnn".
        threads: For inference; 0 uses every core.

    Returns:
        A model with `spec.classes`, `spec.thresholds` and `predict(tiles)`.

    Raises:
        PlmlError: If there is no such model, or its folder is damaged.
    """
    folder = model_folder(model).absolute()
    return _load(folder, threads, folder_state(folder))


@lru_cache(maxsize=8)
def _load(folder: Path, threads: int, _state: object) -> Model:
    return Model(load_spec(folder), folder / WEIGHTS_FILE, threads)
