"""The plain network that the shipped cell model has to beat, trained on the same split:

    PYTHONPATH=benchmarks plml train --config-dir benchmarks experiment=el-reference 'data.path=[ELPV,ESCDD]'

ResNet-18 up to its third stage, a 1×1 convolution and log-sum-exp pooling, from tile labels alone.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from omegaconf import DictConfig
from torch import Tensor, nn

from plml.classify.bundle import WEIGHTS_FILE
from plml.classify.prepare import Preparation
from plml.train.augment.examples import augment
from plml.train.data.samples import Sample
from plml.train.export.torch_export import export_onnx
from plml.train.models.backbones import build_backbone
from plml.train.models.loop import Batch, Log, run_epochs
from plml.train.models.losses import known_loss


class Reference(nn.Module):
    def __init__(self, backbone: nn.Module, classes: int) -> None:
        super().__init__()
        self.backbone = backbone
        self.evidence = nn.Conv2d(256, classes, 1)
        nn.init.constant_(self.evidence.bias, -2.0)

    def forward(self, tiles: Tensor) -> Tensor:
        evidence = self.evidence(self.backbone(tiles * 2)[-1]).flatten(2)
        return torch.logsumexp(evidence, dim=2) - math.log(int(evidence.shape[2]))


def fit_reference(
    train: Sequence[Sample],
    _val: Sequence[Sample],
    classes: Sequence[str],
    preparation: Preparation,
    cfg: DictConfig,
    workdir: Path,
    log: Log,
) -> Path:
    torch.manual_seed(cfg.seed * 2**16)
    size = (preparation.height, preparation.width)
    network = Reference(build_backbone(cfg.model.backbone, True, None, size), len(classes))
    steps = len(train) // cfg.model.batch_size

    def batches(epoch: int) -> Iterator[Batch]:
        rng = np.random.default_rng([cfg.seed, epoch])
        for indices in rng.permutation(len(train))[: steps * cfg.model.batch_size].reshape(steps, -1):
            examples = [augment(train[i], classes, preparation, rng, cfg.augment) for i in indices]
            tiles = torch.from_numpy(np.stack([example.tile for example in examples]))
            labels = torch.tensor([[e.labels.get(name, math.nan) for name in classes] for e in examples])
            yield tiles.contiguous(memory_format=torch.channels_last), labels

    def loss(model: nn.Module, batch: Batch) -> Tensor:
        return known_loss(model(batch[0]), batch[1])

    trained = run_epochs(network, batches, steps, loss, lambda _: {"val_score": 0.0}, cfg.model, workdir, log)
    return export_onnx(trained, preparation, ("logits",), workdir / WEIGHTS_FILE)
