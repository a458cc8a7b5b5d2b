"""Train the cell network on labelled samples and export it."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
import torch
from omegaconf import DictConfig
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from sklearn.metrics import average_precision_score
from torch import Tensor, nn

from plml.classify.bundle import TUNABLE_FILE, WEIGHTS_FILE, model_folder
from plml.classify.prepare import Preparation, prepare_tiles
from plml.errors import PlmlError
from plml.records import Array
from plml.train.augment.examples import Example, augment, known_labels
from plml.train.data.labels import unexplained_odds
from plml.train.data.samples import Sample
from plml.train.export.torch_export import export_onnx, quantise
from plml.train.models.backbones import build_backbone
from plml.train.models.loop import Batch, Log, run_epochs
from plml.train.models.losses import cell_loss, known_loss
from plml.train.models.network import MAP_STRIDE, Deployed, MapNetwork

TUNABLE_VERSION = 1
NOVELTY_TILES = 1000
INT8_TILES = 128


def fit_cnn(
    train: Sequence[Sample],
    val: Sequence[Sample],
    classes: Sequence[str],
    preparation: Preparation,
    cfg: DictConfig,
    workdir: Path,
    log: Log,
) -> Path:
    """Train as `cfg.model` says; return the ONNX file, beside which the float weights lie."""
    torch.manual_seed(cfg.seed * 2**16)
    network, design = _build(cfg.model, classes, preparation)
    odds = _sampling_odds(_targets(train, classes), cfg.model.balance)
    background = torch.from_numpy(cfg.model.get("module_odds", 0) * unexplained_odds(train, classes)).float()
    sound = [sample for sample in train if sample.labels.get("defect") == 0]
    size = min(cfg.model.batch_size, len(train))
    tiles_per_epoch = cfg.model.tiles_per_epoch or max(len(train), cfg.model.get("min_tiles_per_epoch", 0))
    steps = math.ceil(tiles_per_epoch / size)

    def batches(epoch: int) -> Iterator[Batch]:
        rng = np.random.default_rng([cfg.seed, epoch])
        # Systematic sampling: every tile comes up as near to its expected number of times as can be.
        order = rng.permutation(len(train))
        marks = (np.arange(steps * size) + rng.random()) / (steps * size)
        drawn = order[np.searchsorted(np.cumsum(odds[order]), marks).clip(max=len(train) - 1)]
        for indices in rng.permutation(drawn).reshape(steps, size):
            examples = [augment(train[i], classes, preparation, rng, cfg.augment, sound) for i in indices]
            yield [*_collate(examples, classes), background[indices]]

    def validate(model: nn.Module) -> dict[str, float]:
        return _metrics(_outputs(model, val, preparation)[0], _targets(val, classes), classes)

    optimiser = cfg.model.get("optimiser", "adamw")
    network = run_epochs(network, batches, steps, cell_loss, validate, cfg.model, workdir, log, optimiser)
    workdir.mkdir(parents=True, exist_ok=True)
    weights = {name: (t.half() if t.ndim > 1 else t).contiguous() for name, t in network.state_dict().items()}
    save_file(weights, workdir / TUNABLE_FILE, {"plml": json.dumps(design)})

    shuffled = [train[i] for i in np.random.default_rng(cfg.seed).permutation(len(train))]
    embeddings = (_outputs(network, part[:NOVELTY_TILES], preparation)[1] for part in (shuffled, val))
    deployed = Deployed(network, *embeddings)
    if not cfg.model.int8:
        return export_onnx(deployed, preparation, Deployed.OUTPUTS, workdir / WEIGHTS_FILE)
    exact = export_onnx(deployed, preparation, Deployed.OUTPUTS, workdir / "float32.onnx")
    tiles = torch.cat([batch[0] for batch, _ in zip(batches(0), range(INT8_TILES // size + 1), strict=False)])
    return quantise(exact, workdir / WEIGHTS_FILE, tiles.numpy(), ("backbone", "context"))


def load_tunable(folder: Path, classes: Sequence[str], preparation: Preparation) -> tuple[MapNetwork, dict]:
    """A model folder's network in torch, with its design. Classes that it lacks start untrained."""
    path = folder / TUNABLE_FILE
    try:
        with safe_open(path, "pt") as file:
            design = json.loads(file.metadata()["plml"])
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
    except (OSError, SafetensorError, KeyError, TypeError, ValueError) as error:
        raise PlmlError(
            f"no network to fine-tune ({error}); name a folder made with model=cnn", path
        ) from error
    if design["format_version"] > TUNABLE_VERSION:
        raise PlmlError("written by a newer plml; upgrade to fine-tune it", path)
    network = _network(design, False, classes, preparation)
    for name, fresh in network.state_dict().items():
        if name.startswith(("evidence.", "detail.")):  # these have rows for each class
            old, rows = weights[name].chunk(len(design["classes"])), fresh.chunk(len(classes))
            kept = dict(zip(design["classes"], old, strict=True))
            weights[name] = torch.cat(
                [kept.get(c, row).float() for c, row in zip(classes, rows, strict=True)]
            )
    network.load_state_dict(weights)
    return network, design | {"classes": list(classes)}


def _build(cfg: DictConfig, classes: Sequence[str], preparation: Preparation) -> tuple[MapNetwork, dict]:
    if cfg.base:
        return load_tunable(model_folder(cfg.base), classes, preparation)
    design = {
        "format_version": TUNABLE_VERSION,
        "backbone": cfg.backbone,
        "blocks": list(cfg.blocks or ()),
        "classes": list(classes),
    }
    return _network(design, cfg.pretrained, classes, preparation), design


def _network(design: dict, pretrained: bool, classes: Sequence[str], preparation: Preparation) -> MapNetwork:
    size = (preparation.height, preparation.width)
    return MapNetwork(
        build_backbone(design["backbone"], pretrained, design["blocks"], size), len(classes), size
    )


def _targets(samples: Sequence[Sample], classes: Sequence[str]) -> Array:
    labels = [known_labels(sample, classes) for sample in samples]
    return np.array([[known.get(name, np.nan) for name in classes] for known in labels], np.float32)


def _sampling_odds(targets: Array, balance: float) -> Array:
    """How often each sample is drawn: more often the rarer its rarest class."""
    positive = targets >= 0.5
    rarity = (len(targets) / 2 / np.maximum(positive.sum(axis=0), 1)) ** balance
    odds = np.maximum((positive * rarity).max(axis=1), 1)
    return odds / odds.sum()


def _collate(examples: Sequence[Example], classes: Sequence[str]) -> Batch:
    tiles = np.stack([example.tile for example in examples])
    height, width = (side // (2 * MAP_STRIDE) * 2 for side in tiles.shape[2:])
    labels = np.array([[e.labels.get(name, np.nan) for name in classes] for e in examples], np.float32)
    masks = np.full((*labels.shape, height, width), np.nan, np.float32)
    masks[labels == 0] = 0
    for example, maps in zip(examples, masks, strict=True):
        for index, name in enumerate(classes):
            if name in example.masks:
                cover = cv2.resize(
                    example.masks[name].astype(np.float32), (width, height), interpolation=cv2.INTER_AREA
                )
                maps[index] = np.minimum(cover * 2, 1) ** 2  # a line thinner than a map pixel still marks it
    return [torch.from_numpy(array) for array in (tiles, labels, masks)]


@torch.no_grad()
def _outputs(
    network: nn.Module, samples: Sequence[Sample], preparation: Preparation
) -> tuple[Tensor, Tensor]:
    """Logits and embeddings of samples as they are."""
    device = next(network.parameters()).device
    logits, embeddings = [], []
    for start in range(0, len(samples), 8):
        tiles = prepare_tiles([sample.load().tile for sample in samples[start : start + 8]], preparation)
        outputs = network(torch.from_numpy(tiles).to(device))
        logits.append(outputs[0].cpu())
        embeddings.append(outputs[-1].cpu())
    return torch.cat(logits), torch.cat(embeddings)


def _metrics(logits: Tensor, targets: Array, classes: Sequence[str]) -> dict[str, float]:
    precisions = {}
    for name, scores, truth in zip(classes, logits.numpy().T, targets.T, strict=True):
        known = ~np.isnan(truth)
        if (truth >= 0.5).any():
            precisions[f"val_ap_{name}"] = float(average_precision_score(truth[known] >= 0.5, scores[known]))
    loss = float(known_loss(logits, torch.from_numpy(targets)))
    # Precision reaches 1 early on a small set; the loss then still tells the epochs apart.
    score = sum(precisions.values()) / max(len(precisions), 1) - 0.1 * loss
    return {"val_loss": loss, "val_score": score, **precisions}
