"""SVM, random forest and MLP: fitted with scikit-learn, one for each class, and written as ONNX."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import onnx
from omegaconf import DictConfig
from skl2onnx import to_onnx
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from plml.classify.bundle import WEIGHTS_FILE
from plml.classify.prepare import Preparation, prepare_tiles
from plml.classify.session import Session
from plml.errors import PlmlError
from plml.records import Array
from plml.train.data.labels import label_matrix
from plml.train.data.samples import Sample
from plml.train.export.graphs import OPSET, TREES_OPSET, Graph
from plml.train.models.features import feature_graph
from plml.train.progress import progress

BATCH = 8  # tiles; keeps the filter responses in the processor's cache
MIN_SPREAD = 0.05  # of the median feature's: one that barely varied in training must not dominate later
MARGIN_TO_LOGIT = 2.5  # about what Platt scaling finds for an SVM; calibration starts from here
VOTE_FLOOR = 0.01  # keeps the logit of a unanimous forest finite
NEVER_SEEN = -8.0  # the logit of a class that a fold's training data lacks

# For each class: which rows of the features have a label, and whether it is positive.
Targets = Sequence[tuple[Array, Array]]
# Fits to features and targets, adds itself to the graph after the named tensor, and names its logits.
Head = Callable[[Graph, str, Array, Targets, DictConfig], str]


def fit_classical(
    train: Sequence[Sample],
    val: Sequence[Sample],
    classes: Sequence[str],
    preparation: Preparation,
    cfg: DictConfig,
    workdir: Path,
    log: Callable[[Mapping[str, float], int], None],
) -> Path:
    """Fit `cfg.model.family` on `cfg.model.features`, and return the ONNX file that holds both."""
    weights = workdir / WEIGHTS_FILE
    graph, tensor = feature_graph(cfg.model.features, preparation, cfg.model.base)
    flips = cfg.model.flips and 4 * len(train) <= cfg.model.max_rows
    features = _extract(graph.serialise({"features": tensor}), weights, train, preparation, flips)
    labels = np.repeat(label_matrix(train, classes), 4 if flips else 1, axis=0)
    log({"rows": len(features), "features": features.shape[1]}, 0)

    mean, spread = features.mean(axis=0), features.std(axis=0)
    spread = np.maximum(spread, MIN_SPREAD * np.median(spread) + 1e-6)
    tensor = graph.add("Div", graph.add("Sub", tensor, mean), spread)
    learnable = (labels >= 0.5).any(axis=0) & (labels < 0.5).any(axis=0)
    targets = [(np.flatnonzero(~np.isnan(y)), y[~np.isnan(y)] >= 0.5) for y in labels.T[learnable]]
    try:
        logits = HEADS[cfg.model.family](graph, tensor, (features - mean) / spread, targets, cfg)
    except (ValueError, TypeError) as error:  # scikit-learn names the parameter and its range
        raise PlmlError(f"model: {error}") from error
    if not learnable.all():
        logits = graph.add("Gemm", logits, np.eye(len(classes))[learnable], NEVER_SEEN * ~learnable)
    weights.write_bytes(graph.serialise({"logits": logits}))
    return weights


def _extract(
    model: bytes, file: Path, samples: Sequence[Sample], preparation: Preparation, flips: bool
) -> Array:
    """Features of each sample; with `flips`, followed by those of both its flips and its half turn."""
    session = Session(model, file)
    rows = []
    for start in progress(range(0, len(samples), BATCH), "Features"):
        tiles = prepare_tiles((sample.load().tile for sample in samples[start : start + BATCH]), preparation)
        views = [tiles, np.flip(tiles, 2), np.flip(tiles, 3), np.flip(tiles, (2, 3))] if flips else [tiles]
        outputs = [session.run(np.ascontiguousarray(view))[0] for view in views]
        rows.append(np.stack(outputs, axis=1).reshape(-1, outputs[0].shape[1]))
    return np.concatenate(rows)


def _svm(graph: Graph, tensor: str, features: Array, targets: Targets, cfg: DictConfig) -> str:
    """RBF kernels. The classes share one float16 table of support vectors, which skl2onnx cannot do."""
    features = features.astype(np.float16).astype(np.float32)
    gamma = cfg.model.gamma / features.shape[1]
    coefficients, intercepts = np.zeros((len(features), len(targets))), np.zeros(len(targets))
    for column, (rows, truth) in enumerate(progress(targets, "Fitting")):
        svm = SVC(C=cfg.model.c, gamma=gamma, class_weight=_balance(cfg)).fit(features[rows], truth)
        coefficients[rows[svm.support_], column], intercepts[column] = svm.dual_coef_[0], svm.intercept_[0]
    used = coefficients.any(axis=1)
    vectors = graph.add("Cast", graph.constant(features[used], np.float16), to=onnx.TensorProto.FLOAT)
    # −γ‖x − v‖² = 2γ x·v − γ‖v‖² − γ‖x‖²
    cross = graph.add(
        "Gemm", tensor, vectors, -gamma * (features[used] ** 2).sum(axis=1), alpha=2 * gamma, transB=1
    )
    own = graph.add("MatMul", graph.add("Mul", tensor, tensor), np.full((features.shape[1], 1), gamma))
    kernel = graph.add("Exp", graph.add("Sub", cross, own))
    return graph.add("Gemm", kernel, MARGIN_TO_LOGIT * coefficients[used], MARGIN_TO_LOGIT * intercepts)


def _forest(graph: Graph, tensor: str, features: Array, targets: Targets, cfg: DictConfig) -> str:
    votes = []
    for rows, truth in progress(targets, "Fitting"):
        forest = RandomForestClassifier(
            cfg.model.trees,
            min_samples_leaf=cfg.model.min_leaf,
            class_weight=_balance(cfg),
            random_state=cfg.seed,
            n_jobs=-1,
        ).fit(features[rows], truth)
        opsets = dict([("", OPSET), TREES_OPSET])
        trees = to_onnx(
            forest, features[:1].astype(np.float32), options={"zipmap": False}, target_opset=opsets
        )
        votes.append(graph.add("Gather", graph.include(trees, tensor, "probabilities"), [1], axis=1))
    share = graph.add("Concat", *votes, axis=1)
    odds = graph.add("Div", graph.add("Add", share, VOTE_FLOOR), graph.add("Sub", 1 + VOTE_FLOOR, share))
    return graph.add("Log", odds)


def _mlp(graph: Graph, tensor: str, features: Array, targets: Targets, cfg: DictConfig) -> str:
    logits = []
    for rows, truth in progress(targets, "Fitting"):
        mlp = MLPClassifier(
            tuple(cfg.model.hidden),
            alpha=cfg.model.weight_decay,
            max_iter=cfg.model.epochs,
            random_state=cfg.seed,
        )
        weight = np.where(truth, 0.5 / truth.mean(), 0.5 / (1 - truth.mean())) if cfg.model.balance else None
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # `epochs` is a budget
            mlp.fit(features[rows], truth, sample_weight=weight)
        layer = tensor
        for depth, (matrix, bias) in enumerate(zip(mlp.coefs_, mlp.intercepts_, strict=True)):
            layer = graph.add("Gemm", graph.add("Relu", layer) if depth else layer, matrix, bias)
        logits.append(layer)
    return graph.add("Concat", *logits, axis=1)


def _balance(cfg: DictConfig) -> str | None:
    return "balanced" if cfg.model.balance else None


HEADS: dict[str, Head] = {"svm": _svm, "forest": _forest, "mlp": _mlp}
