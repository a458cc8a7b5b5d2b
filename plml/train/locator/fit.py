"""Train the locator on scenes and on marked pictures, and export it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
import torch
from omegaconf import DictConfig
from torch import Tensor, nn
from torch.nn import functional

from plml.classify.bundle import WEIGHTS_FILE, model_folder
from plml.classify.locator import MAPS
from plml.classify.prepare import Preparation
from plml.geometry.warp import outer_corners
from plml.records import Array, Grid
from plml.simulate.cells import log_uniform
from plml.simulate.varied import Marked, varied_scene
from plml.train.export.torch_export import export_onnx, quantise
from plml.train.export.tunable import load_weights, save_weights
from plml.train.locator.crops import random_crop
from plml.train.locator.network import LocatorNetwork
from plml.train.models.loop import Batch, Log, run_epochs

SCENES_AT_ONCE = 48
SMALL_SHARE = 0.1  # of crops, made of four pictures of a few cells each
VAL_BATCHES = 12
INT8_BATCHES = 10
MAP_WEIGHTS = (2.0, 1.5, 1.0)  # borders and centres mark few pixels

Draw = Callable[[np.random.Generator, bool], Marked]  # a scene, which is to be small or not


def fit_locator(
    train: Sequence[Marked],
    val: Sequence[Marked],
    cells: Sequence[Array],
    preparation: Preparation,
    cfg: DictConfig,
    workdir: Path,
    log: Log,
) -> Path:
    """Train as `cfg.model` says; return the ONNX file, beside which the float weights lie."""

    def drawn(pictures: Sequence[Marked], lent: Sequence[Array]) -> Draw:
        def draw(rng: np.random.Generator, small: bool) -> Marked:
            if pictures and not small and rng.random() < cfg.model.as_they_are:
                return _as_it_is(rng, pictures)
            return varied_scene(rng, pictures, lent, small)

        return draw

    return fit_maps(drawn(train, cells), drawn(val, ()), preparation, cfg, workdir, log)


def fit_maps(
    train: Draw, val: Draw, preparation: Preparation, cfg: DictConfig, workdir: Path, log: Log
) -> Path:
    """The same on scenes of any kind."""
    torch.manual_seed(cfg.seed * 2**16)
    model, network = cfg.model, LocatorNetwork(len(MAPS))
    if model.base:
        network.load_state_dict(load_weights(model_folder(model.base), "locator")[0])
    steps = max(model.crops_per_epoch // model.batch_size, 1)

    def batches(epoch: int) -> Iterator[Batch]:
        return _batches(np.random.default_rng([cfg.seed, epoch]), train, model, steps)

    held_out = list(_batches(np.random.default_rng([cfg.seed, 2**31]), val, model, min(VAL_BATCHES, steps)))

    def validate(averaged: nn.Module) -> dict[str, float]:
        device = next(averaged.parameters()).device
        loss = np.mean([float(_loss(averaged, [part.to(device) for part in batch])) for batch in held_out])
        return {"val_loss": float(loss), "val_score": -float(loss)}

    network = run_epochs(network, batches, steps, _loss, validate, model, workdir, log, "muon")
    save_weights(network, {"family": "locator"}, workdir)
    if not model.int8:
        return export_onnx(network, preparation, ["maps"], workdir / WEIGHTS_FILE)
    exact = export_onnx(network, preparation, ["maps"], workdir / "float32.onnx")
    pictures = torch.cat([batch[0] for batch in islice(batches(0), INT8_BATCHES)])
    return quantise(exact, workdir / WEIGHTS_FILE, pictures.numpy(), ("down", "narrow", "up"), clip=True)


def _batches(rng: np.random.Generator, draw: Draw, cfg: DictConfig, steps: int) -> Iterator[Batch]:
    side = cfg.preparation.width

    def scenes(small: bool) -> Iterator[Marked]:
        while True:
            drawn = [draw(rng, small) for _ in range(min(SCENES_AT_ONCE, steps * cfg.batch_size))]
            yield from (
                drawn[index % len(drawn)] for index in rng.permutation(cfg.crops_a_scene * len(drawn))
            )

    large, small = scenes(False), scenes(True)

    def crop() -> Sequence[Array]:
        if rng.random() > SMALL_SHARE:
            return random_crop(rng, next(large), side)
        quarters = [random_crop(rng, next(small), side // 2) for _ in range(4)]
        return [np.block([[a, b], [c, d]]) for a, b, c, d in zip(*quarters, strict=True)]

    for _ in range(steps):
        crops = [crop() for _ in range(cfg.batch_size)]
        yield [torch.from_numpy(np.stack(part)) for part in zip(*crops, strict=True)]


def _as_it_is(rng: np.random.Generator, pictures: Sequence[Marked]) -> Marked:
    """A real picture with its own surroundings, at a size at which the locator may look at it."""
    picture = pictures[int(rng.integers(len(pictures)))]
    px = Grid(outer_corners(picture.lattices[0]), picture.lattices[0]).px_per_cell
    scale = max(log_uniform(rng, 300, 600) / max(picture.pixels.shape), log_uniform(rng, 14, 44) / px)
    pixels = cv2.resize(picture.pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return Marked(pixels, tuple((lattice + 0.5) * scale - 0.5 for lattice in picture.lattices))


def _loss(network: nn.Module, batch: Batch) -> Tensor:
    pictures, maps, counted = batch
    logits = network(pictures.contiguous(memory_format=torch.channels_last))
    weights = counted * torch.tensor(MAP_WEIGHTS, device=counted.device)[:, None, None]
    return 3 * functional.binary_cross_entropy_with_logits(logits, maps, weights)
