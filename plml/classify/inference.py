"""Run a model folder on tiles with ONNX Runtime."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import onnxruntime

from plml.classify.bundle import WEIGHTS_FILE, ModelSpec, load_spec, model_folder
from plml.classify.prepare import prepare_tiles
from plml.errors import PlmlError
from plml.records import Array

GPU_PROVIDERS = ("CUDAExecutionProvider", "ROCMExecutionProvider", "DmlExecutionProvider")
CPU_BATCH_PIXELS = 200_000  # a batch this small keeps the activations in the processor's cache
GPU_BATCH_PIXELS = 4_000_000


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's outputs for n tiles. The class axis follows `ModelSpec.classes`."""

    probabilities: Array  # (n, classes), calibrated
    logits: Array  # (n, classes), before calibration
    maps: Array | None = None  # (n, classes, height, width), logits
    novelty: Array | None = None  # (n,); over 1 is unlike the training data
    embedding: Array | None = None  # (n, features)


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
    """A loaded model folder. `threads` of 0 uses every core."""

    def __init__(self, folder: Path, threads: int = 0) -> None:
        self.folder = folder
        self.spec = load_spec(folder)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads
        options.log_severity_level = 4
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        gpus = [name for name in GPU_PROVIDERS if name in onnxruntime.get_available_providers()]
        try:
            # Loaded from bytes, so the graph cannot name other files to read.
            weights = (folder / WEIGHTS_FILE).read_bytes()
            self._session = onnxruntime.InferenceSession(weights, options, [*gpus, "CPUExecutionProvider"])
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise PlmlError(f"the weights cannot be loaded: {error}", folder / WEIGHTS_FILE) from error
        self._outputs = [output.name for output in self._session.get_outputs()]
        pixels = self.spec.preparation.height * self.spec.preparation.width
        self._batch = max((GPU_BATCH_PIXELS if gpus else CPU_BATCH_PIXELS) // pixels, 1)

    def predict(self, tiles: Sequence[Array] | Array) -> Prediction:
        """Classify one or more 2-D tiles of any size and bit depth."""
        batches = [self._run(tiles[i : i + self._batch]) for i in range(0, len(tiles), self._batch)]
        named = dict(zip(self._outputs, map(np.concatenate, zip(*batches, strict=True)), strict=True))
        logits = named["logits"]
        extras = {name: named.get(name) for name in ("maps", "novelty", "embedding")}
        return Prediction(calibrate(logits, self.spec), logits, **extras)

    def _run(self, tiles: Sequence[Array] | Array) -> list[Array]:
        batch = prepare_tiles(tiles, self.spec.preparation)
        return self._session.run(None, {self._session.get_inputs()[0].name: batch})


def load_model(model: str | Path, threads: int = 0) -> Model:
    """A model by its folder or shipped name. It is loaded again only when its files change."""
    folder = model_folder(model).resolve()
    return _load(folder, threads, max(file.stat().st_mtime_ns for file in folder.glob("model.*")))


@lru_cache(maxsize=8)
def _load(folder: Path, threads: int, _changed_ns: int) -> Model:
    return Model(folder, threads)
