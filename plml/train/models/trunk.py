"""A probe's frozen trunk, the first blocks of DINOv2-small as an int8 graph, and its cached features."""

import hashlib
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import onnx
import timm
import torch
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import Tensor, nn

from plml.classify.bundle import WEIGHTS_FILE
from plml.classify.prepare import Preparation
from plml.classify.session import Session
from plml.errors import PlmlError
from plml.records import Array
from plml.train.export.graphs import Graph
from plml.train.export.torch_export import export_onnx, quantise_matrices

DINOV2 = "facebook/dinov2-small"  # Oquab et al. 2023, Apache-2.0
PATCH_PX = 14
WIDTH = 384
OUTPUT = "trunk"
CONTRAST = 2.6  # takes a prepared tile to about the spread of the pictures that DINOv2 learnt from


class Trunk:
    """Gives a prepared tile's (rows, cols, WIDTH) patch features, and keeps them in the folder `cache`."""

    def __init__(self, graph: Graph, cache: Path) -> None:
        self.weights = graph.serialise({"features": OUTPUT}, matrices=False)
        self._session = Session(self.weights, cache / WEIGHTS_FILE, torch.get_num_threads())
        constants = b"".join(
            sorted(each.raw_data for each in onnx.load_from_string(self.weights).graph.initializer)
        )
        self._cache = cache / hashlib.sha256(constants).hexdigest()[:12]
        self._cache.mkdir(parents=True, exist_ok=True)

    def file_of(self, tile: Array) -> Path:
        """The file with the features of a prepared (1, height, width) tile, which is written if need be."""
        path = self._cache / f"{hashlib.sha256(tile.tobytes()).hexdigest()[:24]}.npy"
        if not path.is_file():
            features = self._session.run(tile[None])[0][0]
            with path.with_suffix(".new").open("wb") as file:
                np.save(file, features.astype(np.float16))
            path.with_suffix(".new").replace(path)
        return path


def trunk_of(folder: Path) -> Graph:
    """The trunk inside a probe's model folder."""
    return Graph.up_to(onnx.load(folder / WEIGHTS_FILE, load_external_data=False), OUTPUT)


def downloaded_trunk(blocks: int, preparation: Preparation) -> Graph:
    """A new trunk, from the published weights."""
    if preparation.height % PATCH_PX or preparation.width % PATCH_PX or blocks not in range(1, 13):
        raise PlmlError(
            f"a probe has 1 to 12 model.blocks, and tiles whose sides are multiples of {PATCH_PX}"
        )
    try:
        published = load_file(hf_hub_download(DINOV2, "model.safetensors"))
    except (OSError, ValueError) as error:
        raise PlmlError(
            f"{DINOV2} cannot be downloaded ({error}); with model.base no download is needed"
        ) from error
    with TemporaryDirectory() as scratch:
        exact = export_onnx(
            _Blocks(published, blocks, preparation), preparation, [OUTPUT], Path(scratch, "float.onnx")
        )
        return Graph.up_to(onnx.load(quantise_matrices(exact, Path(scratch, WEIGHTS_FILE))), OUTPUT)


class _Blocks(nn.Module):
    """timm's transformer with the published tensors, which have another layout, for grey tiles."""

    def __init__(self, published: dict[str, Tensor], blocks: int, preparation: Preparation) -> None:
        super().__init__()
        size = (preparation.height, preparation.width)
        self.patches = [side // PATCH_PX for side in size]
        self.model = timm.create_model("vit_small_patch14_dinov2", img_size=size, depth=blocks, in_chans=1)
        projection = "embeddings.patch_embeddings.projection"
        state = {
            "cls_token": published["embeddings.cls_token"],
            "pos_embed": timm.layers.resample_abs_pos_embed(
                published["embeddings.position_embeddings"], self.patches
            ),
            "patch_embed.proj.weight": CONTRAST * published[f"{projection}.weight"].sum(dim=1, keepdim=True),
            "patch_embed.proj.bias": published[f"{projection}.bias"],
            "norm.weight": torch.ones(WIDTH),
            "norm.bias": torch.zeros(WIDTH),
        }
        for block in range(blocks):
            theirs, ours = f"encoder.layer.{block}", f"blocks.{block}"
            for part in ("weight", "bias"):
                joined = [
                    published[f"{theirs}.attention.attention.{each}.{part}"]
                    for each in ("query", "key", "value")
                ]
                state[f"{ours}.attn.qkv.{part}"] = torch.cat(joined)
                state[f"{ours}.attn.proj.{part}"] = published[f"{theirs}.attention.output.dense.{part}"]
                for layer in ("norm1", "norm2", "mlp.fc1", "mlp.fc2"):
                    state[f"{ours}.{layer}.{part}"] = published[f"{theirs}.{layer}.{part}"]
            for number in (1, 2):
                state[f"{ours}.ls{number}.gamma"] = published[f"{theirs}.layer_scale{number}.lambda1"]
        self.model.load_state_dict(state)

    def forward(self, tiles: Tensor) -> Tensor:
        return self.model.forward_features(tiles)[:, 1:].reshape(-1, *self.patches, WIDTH)
