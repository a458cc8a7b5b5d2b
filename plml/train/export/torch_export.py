"""A torch network to ONNX, in float32 or int8."""

import logging
import warnings
from collections.abc import Sequence
from pathlib import Path

import onnx
import torch
from onnxruntime import quantization

from plml.classify.prepare import Preparation
from plml.records import Array

OPSET = 17


def export_onnx(
    network: torch.nn.Module, preparation: Preparation, outputs: Sequence[str], path: Path
) -> Path:
    """Write the network with the input `tiles`, for batches of any size."""
    example = torch.zeros(2, 1, preparation.height, preparation.width)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracer warns of every size that it fixes, as intended
        torch.onnx.export(
            network.eval(),
            (example,),
            str(path),
            input_names=["tiles"],
            output_names=list(outputs),
            dynamic_axes={name: {0: "n"} for name in ("tiles", *outputs)},
            opset_version=OPSET,
            dynamo=False,
        )
    return path


class _Tiles(quantization.CalibrationDataReader):
    def __init__(self, tiles: Array) -> None:
        self._batches = ({"tiles": tiles[start : start + 8]} for start in range(0, len(tiles), 8))

    def get_next(self) -> dict[str, Array] | None:
        return next(self._batches, None)


def quantise(source: Path, target: Path, tiles: Array, parts: Sequence[str]) -> Path:
    """Write the network with the submodules named in `parts` in int8, scaled on prepared `tiles`.

    Weights use 7 bits: without VNNI, a processor's sums of 8-bit products can overflow.
    """
    nodes = [
        node.name for node in onnx.load(source).graph.node if any(f"/{part}/" in node.name for part in parts)
    ]
    logging.disable(logging.WARNING)  # advice to pre-process, which the export has made needless
    try:
        quantization.quantize_static(
            source,
            target,
            _Tiles(tiles),
            nodes_to_quantize=nodes,
            per_channel=True,
            reduce_range=True,
            activation_type=quantization.QuantType.QUInt8,
            weight_type=quantization.QuantType.QInt8,
            extra_options={"CalibMovingAverage": True, "CalibMovingAverageConstant": 0.1},
        )
    finally:
        logging.disable(logging.NOTSET)
    return target
