"""A torch network to ONNX, in float32 or int8."""

import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import onnx
import torch
from onnxruntime import quantization

from plml.classify.prepare import Preparation
from plml.records import Array

OPSET = 17
WEIGHT_STEPS = 64  # to either side of zero, in 7 bits


def export_onnx(
    network: torch.nn.Module, preparation: Preparation, outputs: Sequence[str], path: Path
) -> Path:
    """Write the network with the input `tiles`, for batches of any size; a locator's, for any picture."""
    whole = preparation.normalise == "contrast"
    example = torch.zeros(2, 2 if whole else 1, preparation.height, preparation.width)
    return export_graph(network, example, outputs, path, whole)


def export_graph(
    network: torch.nn.Module,
    example: torch.Tensor,
    outputs: Sequence[str],
    path: Path,
    any_size: bool = False,
) -> Path:
    """Write the network for batches like `example`; with `any_size`, also of another height and width."""
    axes = {0: "n", 2: "height", 3: "width"} if any_size else {0: "n"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracer warns of every size that it fixes, as intended
        torch.onnx.export(
            network.eval(),
            (example,),
            str(path),
            input_names=["tiles"],
            output_names=list(outputs),
            dynamic_axes={
                name: {i: f"{name}_{axis}" if i else axis for i, axis in axes.items()}
                for name in ("tiles", *outputs)
            },
            opset_version=OPSET,
            dynamo=False,
        )
    return path


class _Tiles(quantization.CalibrationDataReader):
    def __init__(self, tiles: Array) -> None:
        self._batches = ({"tiles": tiles[start : start + 8]} for start in range(0, len(tiles), 8))

    def get_next(self) -> dict[str, Array] | None:
        return next(self._batches, None)


def quantise(source: Path, target: Path, tiles: Array, parts: Sequence[str], clip: bool = False) -> Path:
    """Write the network with the submodules named in `parts` in int8, scaled on prepared `tiles`.

    Weights use 7 bits: without VNNI, a processor's sums of 8-bit products can overflow. With `clip`,
    activations span a usual batch and not the most extreme, which suits maps but not a sum of peaks.
    """
    nodes = [
        node.name
        for node in onnx.load(source).graph.node
        if any(re.search(rf"/{part}[/.]", node.name) for part in parts)
    ]
    with _without_advice():
        quantization.quantize_static(
            source,
            target,
            _Tiles(tiles),
            nodes_to_quantize=nodes,
            per_channel=True,
            reduce_range=True,
            activation_type=quantization.QuantType.QUInt8,
            weight_type=quantization.QuantType.QInt8,
            extra_options={"CalibMovingAverage": clip, "CalibMovingAverageConstant": 0.1},
        )
    return target


@torch.no_grad()
def round_kernels(network: torch.nn.Module) -> None:
    """Put the convolutions' weights on the steps that `quantise` uses, so that each kernel keeps its sum.

    Neighbouring pixels are alike, so the errors within such a kernel cancel.
    """
    for layer in network.modules():
        if isinstance(layer, torch.nn.Conv2d) and layer.weight[0, 0].numel() > 1:
            step = layer.weight.abs().amax(dim=(1, 2, 3), keepdim=True).clamp(min=1e-12) / WEIGHT_STEPS
            exact = (layer.weight / step).flatten(2)
            low = torch.floor(exact + 1e-4)
            ranks = (exact - low).argsort(dim=2, descending=True).argsort(dim=2)
            raised = ranks < (exact - low).sum(dim=2, keepdim=True).round()
            layer.weight.copy_((low + raised).reshape(layer.weight.shape) * step)


def quantise_matrices(source: Path, target: Path) -> Path:
    """Write a transformer with its weight matrices in int8. Its activations are scaled as it runs."""
    with _without_advice():
        quantization.quantize_dynamic(source, target, ["MatMul"], per_channel=True, reduce_range=True)
    return target


@contextmanager
def _without_advice() -> Iterator[None]:
    """The quantiser advises to pre-process, which the export has made needless."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
