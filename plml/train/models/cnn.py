"""Train the cell network on labelled samples and export it."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from omegaconf import DictConfig
from torch import Tensor, nn

from plml.classify.bundle import WEIGHTS_FILE, model_folder
from plml.classify.prepare import Preparation, prepare_tiles
from plml.classify.session import Session
from plml.train.augment.examples import Example, augment
from plml.train.data.labels import unexplained_odds
from plml.train.data.samples import Sample
from plml.train.export.torch_export import export_onnx, quantise, round_kernels
from plml.train.export.tunable import load_weights, save_weights, with_classes
from plml.train.models.backbones import build_backbone
from plml.train.models.batches import (
    Draws,
    by_source,
    label_rows,
    map_targets,
    targets_of,
    validation_metrics,
)
from plml.train.models.loop import Batch, Log, run_epochs
from plml.train.models.losses import cell_loss
from plml.train.models.network import MAP_STRIDE, NOVELTY_TILES, Deployed, MapNetwork, embedding_of
from plml.train.models.teacher import taught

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
    if teacher := cfg.model.get("teacher"):
        train = taught(train, classes, model_folder(teacher), Path(cfg.model.cache).expanduser())
    train = [sample for sample in train if any(name in sample.labels for name in classes)]
    draws = Draws(
        targets_of(train, classes),
        [by_source(cfg.model.get("weight_of"), each, 1) for each in train],
        cfg.model,
    )
    background = torch.from_numpy(cfg.model.get("module_odds", 0) * unexplained_odds(train, classes)).float()
    sound = [sample for sample in train if sample.labels.get("defect") == 0]

    def batches(epoch: int) -> Iterator[Batch]:
        rng = np.random.default_rng([cfg.seed, epoch])
        for indices in draws.epoch(rng):
            examples = [augment(train[i], classes, preparation, rng, cfg.augment, sound) for i in indices]
            yield [*_collate(examples, classes), background[indices]]

    def validate(model: nn.Module) -> dict[str, float]:
        return (
            validation_metrics(_outputs(model, val, preparation)[0], targets_of(val, classes), classes)
            if val
            else {}
        )

    optimiser = cfg.model.get("optimiser", "adamw")
    network = run_epochs(
        network, batches, draws.steps, cell_loss, validate, cfg.model, workdir, log, optimiser
    )
    save_weights(network, design, workdir)

    shuffled = [train[i] for i in np.random.default_rng(cfg.seed).permutation(len(train))]
    embeddings = (
        _outputs(network, part[:NOVELTY_TILES], preparation)[1]
        for part in ((shuffled, val) if val else (shuffled[::2], shuffled[1::2]))
    )
    deployed = Deployed(network, *embeddings)
    if not cfg.model.int8:
        return export_onnx(deployed, preparation, Deployed.OUTPUTS, workdir / WEIGHTS_FILE)
    tiles = torch.cat([batch[0] for batch in islice(batches(0), INT8_TILES // draws.size + 1)])
    return _in_int8(deployed, tiles, preparation, workdir)


@torch.no_grad()
def _in_int8(deployed: Deployed, tiles: Tensor, preparation: Preparation, workdir: Path) -> Path:
    """Rounding shifts each class's logits a little; a second export takes that out of the last bias."""

    def export() -> Path:
        source = export_onnx(deployed, preparation, Deployed.OUTPUTS, workdir / "float32.onnx")
        return quantise(source, workdir / WEIGHTS_FILE, tiles.numpy(), ("backbone", "context"))

    exact = [deployed(part)[0] for part in tiles.split(8)]
    round_kernels(deployed.network.backbone)
    session = Session(export().read_bytes(), workdir / WEIGHTS_FILE, torch.get_num_threads())
    shifts = [
        torch.from_numpy(session.run(part.numpy(), ["logits"])[0]) - logits
        for part, logits in zip(tiles.split(8), exact, strict=True)
    ]
    deployed.network.evidence.bias -= torch.cat(shifts).mean(dim=0)
    return export()


def load_tunable(folder: Path, classes: Sequence[str], preparation: Preparation) -> tuple[MapNetwork, dict]:
    """A model folder's network in torch, with its design. Classes that it lacks start untrained."""
    weights, design = load_weights(folder, "cnn")
    network = _network(design, False, classes, preparation)
    network.load_state_dict(with_classes(weights, design["classes"], network, classes))
    return network, design | {"classes": list(classes)}


def _build(cfg: DictConfig, classes: Sequence[str], preparation: Preparation) -> tuple[MapNetwork, dict]:
    if cfg.base:
        return load_tunable(model_folder(cfg.base), classes, preparation)
    design = {
        "family": "cnn",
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


def _collate(examples: Sequence[Example], classes: Sequence[str]) -> Batch:
    tiles = np.stack([example.tile for example in examples])
    height, width = (side // (2 * MAP_STRIDE) * 2 for side in tiles.shape[2:])
    maps = np.stack([map_targets(example, classes, (height, width)) for example in examples])
    inputs = torch.from_numpy(tiles).contiguous(memory_format=torch.channels_last)
    return [
        inputs,
        torch.from_numpy(label_rows([each.labels for each in examples], classes)),
        torch.from_numpy(maps),
    ]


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
        embeddings.append(embedding_of(outputs[-1]).cpu())
    return torch.cat(logits), torch.cat(embeddings)
