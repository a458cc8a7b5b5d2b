"""One training run of a locator: read the marked pictures, fit, score and write the model folder."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from omegaconf import DictConfig

from plml.classify.bundle import (
    WEIGHTS_FILE,
    ModelSpec,
    load_spec,
    model_folder,
    parse_preparation,
    save_spec,
)
from plml.classify.locator import MAPS, STRIDE, Locator
from plml.errors import PlmlError
from plml.geometry.find import find_grids
from plml.io.csv_output import write_csv
from plml.io.pictures import read_pixels
from plml.records import Array, Source
from plml.simulate.score import grids_agree
from plml.train.data.datasets import all_samples, read_data
from plml.train.data.readers.corners import MarkedFile, read_marked
from plml.train.data.split_file import COLUMNS, SPLIT_FILE
from plml.train.evaluation.metrics import share
from plml.train.export.folder import described, write_model
from plml.train.locator.fit import fit_locator
from plml.train.locator.thermal import train_thermal_locator
from plml.train.progress import console, progress, warn
from plml.train.resumable import Trained, resumable_run
from plml.train.tracking.registry import log_model

MIN_GROUPS = 2


def train_locator(cfg: DictConfig, out: Path | None) -> Trained:
    """Train as `cfg` says. A `test` split is not read."""
    if cfg.data.kind not in ("corners", "thermal_scenes") or cfg.model.get("task") != "maps":
        raise PlmlError("model=locator and data=corners go together")
    if cfg.split.folds or not out:
        raise PlmlError("a locator is scored on its val pictures only; leave split.folds out")
    preparation = parse_preparation(cfg.model.preparation or {}, "model.preparation")
    if preparation != replace(preparation, height=preparation.width // STRIDE * STRIDE, normalise="contrast"):
        raise PlmlError(f"model.preparation must be square, a multiple of {STRIDE}, and normalise: contrast")
    if cfg.data.kind == "thermal_scenes":
        return train_thermal_locator(cfg, preparation, out)
    table = Path(str(cfg.data.path)).expanduser()
    files = read_marked(table, Path(cfg.data.images).expanduser() if cfg.data.images else None)
    parts = _split([file for file in files if file.split != "test"], cfg.split.val, cfg.seed)
    pictures = {
        part: [file.load() for file in progress(each, "Reading pictures")] for part, each in parts.items()
    }
    cells, data = _lent_cells(cfg.data.cells)
    name, count = (
        cfg.data.name or f"{table.resolve().parent.name}/{table.name}",
        sum(map(len, parts.values())),
    )
    data.insert(0, {"name": name, "images": count, "licence": cfg.data.licence, "credit": cfg.data.credit})
    rows = [
        (file.name, file.group, part, _digest(picture.pixels, *picture.lattices))
        for part in parts
        for file, picture in zip(parts[part], pictures[part], strict=True)
    ]
    fingerprint = {"data": _digest(np.array(rows), *cells)}
    base = load_spec(model_folder(cfg.model.base)) if cfg.model.base else None
    spec = described(ModelSpec("", "locator", MAPS, preparation, "maps"), cfg, data, fingerprint, base=base)
    console.print(
        f"Training {spec.name}, with {len(parts['train'])} pictures in train and {len(parts['val'])} in val"
    )

    with resumable_run(cfg, spec, fingerprint) as (workdir, tracker):
        weights = fit_locator(
            pictures["train"], pictures["val"], cells, preparation, cfg, workdir, tracker.metrics
        )
        scores = _scores(spec, weights, parts["val"])
        tracker.metrics({"validation/right_grids": scores["right_grids"]["value"]})
        spec = replace(spec, scores={"validation": scores})
        write_csv(out / SPLIT_FILE, COLUMNS, rows)
        write_model(out, weights, spec, str(cfg.card.summary or ""))
        return Trained(
            spec,
            out,
            tracker.mlflow and log_model(tracker.mlflow, out, cfg.mlflow.register, cfg.mlflow.alias),
        )


def _split(files: Sequence[MarkedFile], val_share: float, seed: int) -> dict[str, list[MarkedFile]]:
    """Whole groups in train and val, as the table has them, or else at random."""
    groups = sorted({file.group for file in files})
    if len(groups) < MIN_GROUPS:
        raise PlmlError(
            "a locator needs pictures of two modules or more: one to learn from and one to check on"
        )
    val = {file.group for file in files if file.split == "val"}
    if not val:
        free = sorted({file.group for file in files if file.split is None}) or groups
        count = min(max(round(val_share * len(groups)), 1), len(groups) - 1)
        val = set(np.random.default_rng(seed).permutation(free)[:count].tolist())
    if len(val) == len(groups):
        raise PlmlError("every picture is in the val or test split; put some in train")
    return {
        "train": [file for file in files if file.group not in val],
        "val": [file for file in files if file.group in val],
    }


def _lent_cells(path: str | None) -> tuple[list[Array], list[dict[str, Any]]]:
    """Pictures of single cells, and what the card says of them."""
    if not path:
        return [], []
    (data,) = read_data("mix", [str(path)])
    warn(data.warnings)
    cells = [sample.load().tile.copy() for sample in all_samples([data]) if sample.split != "test"]
    return cells, [{"name": data.name, "images": len(cells), "licence": data.licence, "credit": data.credit}]


def _scores(spec: ModelSpec, weights: Path, files: Sequence[MarkedFile]) -> dict[str, Any]:
    """The share of pictures in which every module gets its grid, with no flags."""
    with TemporaryDirectory() as scratch:
        Path(scratch, WEIGHTS_FILE).write_bytes(weights.read_bytes())
        save_spec(spec, Path(scratch))
        locator = Locator(Path(scratch))
    right = []
    for file in progress(files, "Finding grids"):
        try:
            right.append(grids_agree(file.grids, find_grids(read_pixels(Source.at(file.path)), locator)))
        except PlmlError:
            right.append(False)
    groups = [file.group for file in files]
    return {"samples": len(files), "modules": len(set(groups)), "right_grids": share(right, groups)}


def _digest(*arrays: Array) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]
