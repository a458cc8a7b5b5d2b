"""What the classical models see of a tile. Each kind is a piece of ONNX graph that travels with the model."""

import numpy as np
import onnx

from plml.classify.bundle import WEIGHTS_FILE, model_folder
from plml.classify.inference import load_model
from plml.classify.prepare import Preparation
from plml.errors import PlmlError
from plml.records import Array
from plml.train.export.graphs import Graph

PIXELS_SIDE = 32  # 1,024 values; more gives a kernel or a forest nothing but noise
OCTAVES = 3  # lines from one pixel wide (cracks) to about six (corroded busbars)
DIRECTIONS = 8
KERNEL_RADIUS = 7
LINE_SIGMAS = (0.9, 5.0)  # across and along a line, in pixels: long, since grain boundaries are short
SHARES = (0.002, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)  # at which the brightness histogram is read
RINGS = 6  # from the centre to the edge, where corrosion starts
FLOOR = 1e-3  # about the response to noise; keeps the logarithm of a flat tile finite


def feature_graph(kind: str, preparation: Preparation, base: str | None) -> tuple[Graph, str]:
    """A graph from prepared tiles to features, and the name of the (tiles, features) matrix in it."""
    if kind == "embeddings":
        return _embeddings(base)
    graph = Graph.empty(preparation)
    if kind == "pixels":
        step = [max(side // PIXELS_SIDE, 1) for side in (preparation.height, preparation.width)]
        return graph, graph.add(
            "Flatten", graph.add("AveragePool", graph.tiles, kernel_shape=step, strides=step)
        )
    parts = [*_brightness(graph, preparation), *_texture(graph, preparation)]
    return graph, graph.add("Concat", *(graph.add("Flatten", part) for part in parts), axis=1)


def _embeddings(base: str | None) -> tuple[Graph, str]:
    """What a trained network's last stage makes of the tile."""
    if not base or load_model(base).predict([np.ones((1, 1))]).embedding is None:
        raise PlmlError("model.features=embeddings needs a network in model.base; try el-strong", base)
    model = onnx.load(model_folder(base) / WEIGHTS_FILE, load_external_data=False)
    return Graph.up_to(model, "embedding"), "embedding"


def _brightness(graph: Graph, preparation: Preparation) -> list[str]:
    """Quantiles, which show dark areas, and the mean of each ring round the centre."""
    step = [max(side // 48, 1) for side in (preparation.height, preparation.width)]
    height, width = preparation.height // step[0], preparation.width // step[1]
    small = graph.add("Flatten", graph.add("AveragePool", graph.tiles, kernel_shape=step, strides=step))
    ranked = graph.add("TopK", small, [height * width], largest=0, outputs=2)
    quantiles = graph.add("Gather", ranked, [int(share * height * width) for share in SHARES], axis=1)
    y, x = np.meshgrid(np.linspace(-1, 1, height), np.linspace(-1, 1, width), indexing="ij")
    ring = np.minimum((np.maximum(abs(x), abs(y)) ** 2 * RINGS).astype(int), RINGS - 1)
    members = ring.reshape(-1, 1) == np.arange(RINGS)
    return [quantiles, graph.add("MatMul", small, members / np.maximum(members.sum(axis=0), 1))]


def _texture(graph: Graph, preparation: Preparation) -> list[str]:
    """Strength of dark lines and of edges, by direction and scale, once busbars and fingers are taken out.

    Those run across the whole cell, so taking off each row's and each column's mean removes them.
    """
    image = graph.tiles
    height, width = preparation.height, preparation.width
    for shape in ([1, width], [height, 1]):
        image = graph.add("Sub", image, graph.add("AveragePool", image, kernel_shape=shape))
    parts = []
    for _ in range(OCTAVES):
        padding = [KERNEL_RADIUS if min(height, width) < 4 * KERNEL_RADIUS else 0] * 4
        responses = graph.add("Conv", image, _line_and_edge_kernels(), pads=padding)
        lines = graph.add("Relu", graph.add("Slice", responses, [0], [DIRECTIONS], [1]))
        edges = graph.add("Abs", graph.add("Slice", responses, [DIRECTIONS], [2 * DIRECTIONS], [1]))
        parts += [*_pooled(graph, lines), *_pooled(graph, edges)]
        image = graph.add("AveragePool", image, kernel_shape=[2, 2], strides=[2, 2], ceil_mode=1)
        height, width = -(-height // 2), -(-width // 2)
    return parts


def _pooled(graph: Graph, strength: str) -> list[str]:
    """The mean strength, and how far the strong places and the peak stand out from it, as logarithms.

    A crack stands out where grain does not. Sorting the directions makes a turned cell look the same.
    """
    cubed = graph.add("Mul", strength, graph.add("Mul", strength, strength))
    pools = (
        graph.add("GlobalAveragePool", strength),
        graph.add("Pow", graph.add("GlobalAveragePool", cubed), 1 / 3),
        graph.add("GlobalMaxPool", strength),
    )
    mean, *higher = (graph.add("Log", graph.add("Add", pool, FLOOR)) for pool in pools)
    figures = [mean, *(graph.add("Sub", each, mean) for each in higher)]
    return [graph.add("TopK", each, [DIRECTIONS], axis=1, outputs=2) for each in figures]


def _line_and_edge_kernels() -> Array:
    """Second, then first, derivatives across an elongated Gaussian: (2 · DIRECTIONS, 1, side, side)."""
    y, x = np.mgrid[-KERNEL_RADIUS : KERNEL_RADIUS + 1, -KERNEL_RADIUS : KERNEL_RADIUS + 1]
    angle = np.linspace(0, np.pi, DIRECTIONS, endpoint=False)[:, None, None]
    across = (x * np.cos(angle) + y * np.sin(angle)) / LINE_SIGMAS[0]
    along = (y * np.cos(angle) - x * np.sin(angle)) / LINE_SIGMAS[1]
    bell = np.exp(-(across**2 + along**2) / 2)
    kernels = np.concatenate([(across**2 - 1) * bell, across * bell])
    kernels -= kernels.mean(axis=(1, 2), keepdims=True)
    return (kernels / np.abs(kernels).sum(axis=(1, 2), keepdims=True))[:, None]
