"""The model folder: ONNX weights, `model.json` and a card."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from plml.classify.prepare import Preparation
from plml.errors import PlmlError
from plml.paths import MODELS

FORMAT_VERSION = 1
SPEC_FILE = "model.json"
WEIGHTS_FILE = "model.onnx"
CARD_FILE = "README.md"


@dataclass(frozen=True)
class ModelSpec:
    """Everything in `model.json`."""

    name: str
    family: str
    classes: tuple[str, ...]
    preparation: Preparation
    task: str = "multilabel"  # or "multiclass": exactly one class holds
    features: str | None = None  # computed from prepared tiles before the weights see them
    calibration: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # scale, bias on a logit
    thresholds: Mapping[str, float] = field(default_factory=dict)
    min_px_per_cell: Mapping[str, float] = field(default_factory=dict)
    training_data: tuple[Mapping[str, Any], ...] = ()  # name, licence, credit
    scores: Mapping[str, Any] = field(default_factory=dict)
    limits: tuple[str, ...] = ()


def model_folder(model: str | Path) -> Path:
    """A folder as given, or that of a shipped model by its name."""
    for folder in (Path(model), MODELS / model):
        if (folder / SPEC_FILE).is_file():
            return folder
    raise PlmlError(f"not a model folder: it has no {SPEC_FILE}", model)


def load_spec(folder: Path) -> ModelSpec:
    """Read a folder's `model.json`."""
    raw = json.loads((folder / SPEC_FILE).read_text(encoding="utf-8"))
    del raw["format_version"]
    return ModelSpec(
        **raw | {"classes": tuple(raw["classes"]), "preparation": Preparation(**raw["preparation"])}
    )


def save_spec(spec: ModelSpec, folder: Path) -> None:
    """Write a folder's `model.json`."""
    raw = {"format_version": FORMAT_VERSION} | asdict(spec)
    (folder / SPEC_FILE).write_text(json.dumps(raw, indent=2) + "\n", encoding="utf-8")
