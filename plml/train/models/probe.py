"""Train a probe: heads on the cached features of a frozen trunk. The trunk sees each view only once."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnx
import torch
from omegaconf import DictConfig, OmegaConf
from torch import Tensor, nn

from plml.classify.bundle import WEIGHTS_FILE, load_spec, model_folder
from plml.classify.prepare import Preparation, prepare_tiles
from plml.records import Array
from plml.train.augment.examples import Example, augment, known_labels
from plml.train.data.labels import unexplained_odds
from plml.train.data.samples import Sample
from plml.train.export.torch_export import export_graph
from plml.train.export.tunable import load_weights, save_weights, with_classes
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
from plml.train.models.network import NOVELTY_TILES, Deployed, embedding_of
from plml.train.models.probe_network import MAP_SCALE, ProbeHead
from plml.train.models.trunk import OUTPUT, PATCH_PX, Trunk, downloaded_trunk, trunk_of
from plml.train.progress import progress

LEARNING_LR = 1e-3
ADAPTING_LR = 1e-4  # faster, a few hundred cells undo what the base knows of the rarer classes


@dataclass(frozen=True, eq=False)
class _View:
    """One variant of a sample, as the head learns from it."""

    features: Path
    labels: dict[str, float]
    maps: Array


_variants: dict[tuple, list[_View]] = {}  # so that the folds of a run augment each sample only once


def fit_probe(
    train: Sequence[Sample],
    val: Sequence[Sample],
    classes: Sequence[str],
    preparation: Preparation,
    cfg: DictConfig,
    workdir: Path,
    log: Log,
) -> Path:
    """Train as `cfg.model` says; return the ONNX file of trunk and head, beside the head's weights."""
    torch.manual_seed(cfg.seed * 2**16)
    model, base = cfg.model, model_folder(cfg.model.base) if cfg.model.base else None
    if model.lr is None:
        known = base and set(classes) <= set(load_spec(base).classes)
        model = DictConfig(OmegaConf.merge(model, {"lr": ADAPTING_LR if known else LEARNING_LR}))
    design = {"family": "probe", "heads": model.heads, "width": model.width, "classes": list(classes)}
    head, design = (
        load_head(base, classes) if base else (ProbeHead(len(classes), model.heads, model.width), design)
    )
    graph = trunk_of(base) if base else downloaded_trunk(model.blocks, preparation)
    trunk = Trunk(graph, Path(model.cache).expanduser())

    views, owners = [], []
    for index, sample in enumerate(progress(train, "Features")):
        own = _views(
            sample,
            trunk,
            tuple(classes),
            preparation,
            cfg.augment,
            by_source(model.views_of, sample, model.views),
        )
        views += own
        owners += [index] * len(own)
    targets = label_rows([view.labels for view in views], classes)
    draws = Draws(targets, [by_source(model.weight_of, train[index], 1) for index in owners], model)
    background = torch.from_numpy(model.module_odds * unexplained_odds(train, classes)[owners]).float()
    some = [
        views[index].features
        for index in np.random.default_rng(cfg.seed).permutation(len(views))[:NOVELTY_TILES]
    ]
    if not base:
        patches = _stacked(some[:200]).float()
        head.centre, head.spread = patches.mean(dim=(0, 1, 2)), patches.std(dim=(0, 1, 2)) + 1e-3
    unseen = plain_features(val, trunk, preparation)

    def batches(epoch: int) -> Iterator[Batch]:
        for indices in draws.epoch(np.random.default_rng([cfg.seed, epoch])):
            maps = torch.from_numpy(np.stack([views[index].maps for index in indices])).float()
            patches = _stacked([views[index].features for index in indices]).float()
            yield [patches, torch.from_numpy(targets[indices]), maps, background[indices]]

    def validate(network: nn.Module) -> dict[str, float]:
        return (
            validation_metrics(head_outputs(network, unseen)[0], targets_of(val, classes), classes)
            if val
            else {}
        )

    trained = run_epochs(
        head, batches, draws.steps, cell_loss, validate, model, workdir, log, model.optimiser
    )
    save_weights(trained, design, workdir)
    # With no val, half of the embeddings set the scale for the distance from the other half.
    parts = (some, unseen) if val else (some[::2], some[1::2])
    deployed = Deployed(trained, *(head_outputs(trained, part)[1] for part in parts))
    exported = onnx.load(
        export_graph(deployed, _stacked(some[:2]).float(), Deployed.OUTPUTS, workdir / WEIGHTS_FILE)
    )
    prefix = graph.include(exported, OUTPUT, "")
    (workdir / WEIGHTS_FILE).write_bytes(
        graph.serialise({name: prefix + name for name in Deployed.OUTPUTS}, matrices=False)
    )
    return workdir / WEIGHTS_FILE


def load_head(folder: Path, classes: Sequence[str]) -> tuple[ProbeHead, dict]:
    """A probe's head in torch, with its design. Classes that it lacks start untrained."""
    weights, design = load_weights(folder, "probe")
    head = ProbeHead(len(classes), design["heads"], design["width"])
    head.load_state_dict(with_classes(weights, design["classes"], head, classes))
    return head, design | {"classes": list(classes)}


def plain_features(samples: Sequence[Sample], trunk: Trunk, preparation: Preparation) -> list[Path]:
    """The files with the features of samples as they are."""
    tiles = (prepare_tiles([sample.load().tile], preparation)[0] for sample in samples)
    return [trunk.file_of(tile) for tile in progress(tiles, "Features", len(samples))]


@torch.no_grad()
def head_outputs(head: nn.Module, features: Sequence[Path]) -> tuple[Tensor, Tensor]:
    """Logits and embeddings."""
    device = next(head.parameters()).device
    outputs = [
        head(_stacked(features[start : start + 8]).float().to(device)) for start in range(0, len(features), 8)
    ]
    return torch.cat([each[0].cpu() for each in outputs]), torch.cat(
        [embedding_of(each[-1]).cpu() for each in outputs]
    )


def _views(
    sample: Sample,
    trunk: Trunk,
    classes: tuple[str, ...],
    preparation: Preparation,
    cfg: DictConfig,
    count: float,
) -> list[_View]:
    """The sample as it is, and `count` variants; a fraction is the chance of one more.

    A variant depends on the sample's name alone, so that every fold, seed and later run finds it cached.
    """
    if not (labels := known_labels(sample, classes)):
        return []
    frame, name = sample.load(), zlib.crc32(sample.name.encode())
    x0, y0, x1, y1 = frame.box or (0, 0, None, None)
    masks = {key: mask[y0:y1, x0:x1] for key, mask in (frame.masks or {}).items()}
    shape = (preparation.height // PATCH_PX * MAP_SCALE, preparation.width // PATCH_PX * MAP_SCALE)

    def view(example: Example) -> _View:
        maps = map_targets(example, classes, shape).astype(np.float16)
        return _View(trunk.file_of(example.tile), example.labels, maps)

    plain = view(Example(prepare_tiles([frame.tile], preparation)[0], labels, masks))
    key = (plain.features, name, str(labels), classes, count, str(cfg))
    if key not in _variants or not all(each.features.is_file() for each in _variants[key]):
        seeds = ([name, number] for number in range(int(count + name % 1000 / 1000)))
        _variants[key] = [
            view(augment(sample, classes, preparation, np.random.default_rng(seed), cfg)) for seed in seeds
        ]
    return [plain, *_variants[key]]


def _stacked(features: Sequence[Path]) -> Tensor:
    return torch.from_numpy(np.stack([np.load(path) for path in features]))
