"""A network's float weights and its design, kept in the model folder so that it can be trained further."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import Tensor, nn

from plml.classify.bundle import TUNABLE_FILE
from plml.errors import PlmlError

FORMAT_VERSION = 2  # version 1 names no family: it is always a cnn


def save_weights(network: nn.Module, design: Mapping[str, Any], folder: Path) -> None:
    """Write the weights in half precision. `design` has the `family`, and the network's sizes."""
    folder.mkdir(parents=True, exist_ok=True)
    weights = {name: (t.half() if t.ndim > 1 else t).contiguous() for name, t in network.state_dict().items()}
    save_file(
        weights, folder / TUNABLE_FILE, {"plml": json.dumps({**design, "format_version": FORMAT_VERSION})}
    )


def load_weights(folder: Path, family: str) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """The weights and the design of a folder's network, which must be of this family."""
    path, way_out = folder / TUNABLE_FILE, f"name a folder made with model={family}"
    try:
        with safe_open(path, "pt") as file:
            design = json.loads(file.metadata()["plml"])
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
    except (OSError, SafetensorError, KeyError, TypeError, ValueError) as error:
        raise PlmlError(f"no network to fine-tune ({error}); {way_out}", path) from error
    if design["format_version"] > FORMAT_VERSION:
        raise PlmlError("written by a newer plml; upgrade to fine-tune it", path)
    if design.get("family", "cnn") != family:
        raise PlmlError(f"no network to fine-tune (it is a {design.get('family', 'cnn')}); {way_out}", path)
    return weights, design


def with_classes(
    weights: Mapping[str, Tensor], old: Sequence[str], network: nn.Module, new: Sequence[str]
) -> dict[str, Tensor]:
    """Weights for the `old` classes, fitted to a network for the `new`, which keeps its other rows."""
    fitted = dict(weights)
    for name, fresh in network.state_dict().items():
        if name.startswith(("evidence.", "detail.")):  # these have rows for each class
            kept = dict(zip(old, weights[name].chunk(len(old)), strict=True))
            rows = zip(new, fresh.chunk(len(new)), strict=True)
            fitted[name] = torch.cat([kept.get(each, row).float() for each, row in rows])
    return fitted
