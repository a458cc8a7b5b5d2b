"""Train the PID model on simulated modules made from real ELPV cells."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from plml.classify.pid import Layers, PidModel, pid_probabilities, run_network
from plml.classify.pid_features import cell_features, log_blocks, module_features
from plml.errors import require
from plml.geometry.warp import cut_tiles
from plml.io.pictures import read_pixels
from plml.records import Array, Source
from plml.simulate import elpv
from plml.simulate.cells import procedural_tiles
from plml.simulate.pid import LOOK_ALIKES, PID_CASES, TILE_PX, PidExample, pid_example
from plml.train.data.readers.corners import read_marked
from plml.train.tracking.runs import tracked_run

CASES = (*PID_CASES, *LOOK_ALIKES)
CELLS_A_MODULE = 16  # that the cell network learns from: more modules teach more than more of their cells
HIDDEN_UNITS = (24, 12)
EPOCHS = 40
EVENLY_LIT = 0.72  # a donor's weakest cell against its median one: less may be damage, or PID
DRAWN_DONORS = 24
VALIDATION_MODULES = 450
PID_RATE = 0.15  # assumed among inspected modules, and far below its share of the training modules


def train_pid(out: Path, modules: int, seed: int, donors: Sequence[Array] | None = None) -> dict[str, float]:
    """Train in a tracked run, write the model into `out`, and score it on modules of ELPV val cells.

    `donors` are modules of tiles that lend their cells, in place of ELPV's train modules.
    """
    with tracked_run("plml-pid", "pid") as tracker:
        tracker.params({"modules": modules, "seed": seed, "hidden_units": HIDDEN_UNITS, "epochs": EPOCHS})
        model = fit_pid(
            _made_from(donors, modules, seed) if donors else examples("train", modules, seed), seed
        )
        out.mkdir(parents=True, exist_ok=True)
        model.save(out)
        scores = share_flagged(model, examples("val", VALIDATION_MODULES, seed + 1))
        tracker.metrics(scores, prefix="val/flagged/")
        tracker.mlflow.log_artifacts(str(out), "model")
    return scores


def examples(split: elpv.Split, count: int, seed: int) -> Iterator[PidExample]:
    """Simulated modules, each case in turn. The real modules with PID give no cell to any of them."""
    donors = [m.tiles(TILE_PX) for m in elpv.elpv_modules(split) if m.number not in elpv.PID_MODULES]
    return _made_from(donors, count, seed)


def open_donors(table: Path, images: Path) -> list[Array]:
    """Modules with no cell of ELPV: the evenly lit train modules of a corners table, and drawn ones."""
    donors = {}
    for file in read_marked(table, images):
        if file.split == "train" and file.group not in donors:
            tiles = cut_tiles(read_pixels(Source.at(file.path)), file.grids[0], (TILE_PX, TILE_PX))
            levels = np.percentile(tiles, 25, axis=(2, 3))
            if levels.min() > EVENLY_LIT * np.median(levels):
                donors[file.group] = tiles.transpose(1, 0, 3, 2) if len(tiles) > tiles.shape[1] else tiles
    rng = np.random.default_rng(0)
    drawn = [procedural_tiles(rng, 6, 10, 4 * TILE_PX) for _ in range(DRAWN_DONORS)]
    return [
        *donors.values(),
        *(each.reshape(6, 10, TILE_PX, 4, TILE_PX, 4).mean(axis=(3, 5)) for each in drawn),
    ]


def _made_from(donors: Sequence[Array], count: int, seed: int) -> Iterator[PidExample]:
    rng = np.random.default_rng(seed)
    return (pid_example(rng, donors, CASES[index % len(CASES)]) for index in range(count))


def fit_pid(modules: Iterator[PidExample], seed: int) -> PidModel:
    """Fit the cell network, and then the module network on its answers."""
    seen = [(*cell_features(log_blocks(module.tiles)), module.darkened, module.pid) for module in modules]
    features, levels, darkened, pid = zip(*seen, strict=True)
    cells, truth = np.vstack([f.reshape(-1, f.shape[2]) for f in features]), np.concatenate(darkened, None)
    picked = np.random.default_rng(seed).choice(len(truth), CELLS_A_MODULE * len(seen), replace=False)
    cell = _fit_network(cells[picked], truth[picked], seed)
    patterns = [
        module_features(run_network(cell, f), level) for f, level in zip(features, levels, strict=True)
    ]
    *hidden, (weights, biases) = _fit_network(np.array(patterns), pid, seed)
    odds_ratio = PID_RATE / (1 - PID_RATE) * (1 - np.mean(pid)) / np.mean(pid)
    return PidModel(cell, (*hidden, (weights, biases + np.log(odds_ratio))))


def share_flagged(model: PidModel, modules: Iterator[PidExample]) -> dict[str, float]:
    """For each case, the share of its modules that the model calls PID."""
    calls: dict[str, list[bool]] = {}
    for module in modules:
        calls.setdefault(module.case, []).append(pid_probabilities(module.tiles, model=model)[1] >= 0.5)
    return {case: float(np.mean(flags)) for case, flags in calls.items()}


def _fit_network(features: Array, labels: Sequence[bool] | Array, seed: int) -> Layers:
    """A perceptron, with the scaling of its inputs folded into its first layer."""
    networks = require("sklearn.neural_network", "train", "training the PID model")
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-6
    network = networks.MLPClassifier(
        HIDDEN_UNITS, alpha=0.05, batch_size=256, learning_rate_init=0.003, max_iter=EPOCHS, random_state=seed
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Stochastic Optimizer: Maximum iterations")
        network.fit((features - mean) / spread, labels)
    (weights, biases), *later = zip(network.coefs_, network.intercepts_, strict=True)
    return ((weights / spread[:, None], biases - (mean / spread) @ weights), *later)
