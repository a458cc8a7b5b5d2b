"""Train the thermal network on module crops of one class each, and export it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from omegaconf import DictConfig
from sklearn.metrics import f1_score
from torch import Tensor, nn
from torch.nn import functional

from plml.classify.bundle import WEIGHTS_FILE
from plml.classify.prepare import Preparation, prepare_tiles
from plml.errors import PlmlError
from plml.schema import SOUND_CLASS
from plml.train.data.labels import label_matrix
from plml.train.data.samples import Sample
from plml.train.export.torch_export import export_onnx, quantise
from plml.train.models.loop import Batch, Log, run_epochs
from plml.train.models.thermal_network import FLIPS, FlipAveraged, Screened, ThermalNetwork

MAX_SHIFT_PX = 2
CHANGED_SHARE = 0.7  # the rest stay as they are: a crop's rim and grey level say something too
CONTRAST_SPREAD = 0.1
GREY_SPREAD = 0.025
INT8_CROPS = 480


def fit_thermal(
    train: Sequence[Sample],
    val: Sequence[Sample],
    classes: Sequence[str],
    preparation: Preparation,
    cfg: DictConfig,
    workdir: Path,
    log: Log,
) -> Path:
    """Train as `cfg.model` says, with all crops in memory; return the ONNX file."""
    if any(sum(sample.labels.get(name, 0) >= 0.5 for name in classes) != 1 for sample in train):
        raise PlmlError("model=thermal needs exactly one class for each image; use model=cnn for cells")
    torch.manual_seed(cfg.seed * 2**16)
    crops, labels = _tensors(train, classes, preparation)
    val_crops, val_labels = _tensors(val, classes, preparation)
    counts = labels.bincount(minlength=len(classes)).clamp(min=1)
    weights = (counts.sum() / counts) ** cfg.model.balance
    size = min(cfg.model.batch_size, len(crops))
    steps = len(crops) // size

    def batches(epoch: int) -> Iterator[Batch]:
        generator = torch.Generator().manual_seed(cfg.seed * 2**16 + epoch)
        for drawn in torch.randperm(len(crops), generator=generator)[: steps * size].view(steps, size):
            yield (*augment_crops(crops[drawn], generator), labels[drawn])

    def loss(network: nn.Module, batch: Batch) -> Tensor:
        changed, flips, truth = batch
        each = functional.cross_entropy(
            network(changed, flips), truth, reduction="none", label_smoothing=cfg.model.label_smoothing
        )
        weight = weights.to(truth.device)[truth]
        return (each * weight).sum() / weight.sum()

    def validate(network: nn.Module) -> dict[str, float]:
        device = next(network.parameters()).device
        unflipped = torch.zeros(1, dtype=torch.long, device=device)
        logits = torch.cat([network(part.to(device), unflipped).cpu() for part in val_crops.split(size)])
        accuracy = float((logits.argmax(dim=1) == val_labels).float().mean())
        macro_f1 = float(f1_score(val_labels, logits.argmax(dim=1), average="macro"))
        return {"val_accuracy": accuracy, "val_macro_f1": macro_f1, "val_score": (accuracy + macro_f1) / 2}

    network: nn.Module = ThermalNetwork(len(classes), cfg.model.widths, cfg.model.dropout)
    network = run_epochs(network, batches, steps, loss, validate, cfg.model, workdir, log, "muon")
    if SOUND_CLASS not in classes:
        return export_onnx(FlipAveraged(network), preparation, ["logits"], workdir / WEIGHTS_FILE)
    screened = Screened(network, classes.index(SOUND_CLASS))
    exact = export_onnx(screened, preparation, ["logits"], workdir / "float32.onnx")
    examples = crops[
        torch.randperm(len(crops), generator=torch.Generator().manual_seed(cfg.seed))[:INT8_CROPS]
    ]
    return quantise(exact, workdir / WEIGHTS_FILE, examples.numpy(), ("screen/early", "screen/late"))


def augment_crops(crops: Tensor, generator: torch.Generator) -> tuple[Tensor, Tensor]:
    """A batch flipped, shifted by whole pixels and changed in contrast, with each crop's index into FLIPS."""
    count, _, height, width = crops.shape
    flips = torch.randint(len(FLIPS), (count,), generator=generator)
    changed = torch.rand(count, 1, generator=generator) < CHANGED_SHARE
    places = []
    for axis, length in ((2, height), (3, width)):
        shift = torch.randn(count, 1, generator=generator).round().clamp(-MAX_SHIFT_PX, MAX_SHIFT_PX).long()
        place = (torch.arange(length) + shift * changed).clamp(0, length - 1)
        flipped = torch.tensor([axis in axes for axes in FLIPS])[flips, None]
        places.append(torch.where(flipped, place.flip(1), place))
    moved = crops[torch.arange(count)[:, None, None], 0, places[0][:, :, None], places[1][:, None]][:, None]

    gain, offset = torch.randn(2, count, 1, 1, 1, generator=generator) * changed[..., None, None]
    mean = moved.mean((2, 3), keepdim=True)
    return (mean + GREY_SPREAD * offset + (moved - mean) * (CONTRAST_SPREAD * gain).exp()).clamp(0, 1), flips


def _tensors(
    samples: Sequence[Sample], classes: Sequence[str], preparation: Preparation
) -> tuple[Tensor, Tensor]:
    crops = prepare_tiles((sample.load().tile for sample in samples), preparation)
    labels = np.argmax(label_matrix(samples, classes) >= 0.5, axis=1)
    return torch.from_numpy(crops), torch.from_numpy(labels)
