"""One training run of the thermal locator, which learns from drawn scenes only."""

import hashlib
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from omegaconf import DictConfig

import plml
from plml.classify.bundle import WEIGHTS_FILE, ModelSpec, load_spec, model_folder, save_spec
from plml.classify.locator import MAPS, THERMAL_FAMILY, Locator
from plml.classify.prepare import Preparation
from plml.errors import PlmlError
from plml.records import Array
from plml.simulate.thermal import random_thermal_scene
from plml.simulate.thermal_varied import thermal_scene
from plml.simulate.varied import Marked
from plml.survey.sidecars import is_hidden
from plml.thermal.find import find_thermal_modules
from plml.train.data.datasets import all_samples, read_data
from plml.train.evaluation.metrics import share
from plml.train.export.folder import described, write_model
from plml.train.locator.fit import fit_maps
from plml.train.progress import console, progress, warn
from plml.train.resumable import Trained, resumable_run

FIRST_VAL_SEED = 2000  # past those of the tests and the benchmark
MAX_COUNT_ERROR = 0.02  # of a frame's whole modules, missed and invented together


def train_thermal_locator(cfg: DictConfig, preparation: Preparation, out: Path) -> Trained:
    """Train as `cfg` says. A `test` split of the crops is not read."""
    if cfg.mlflow.register:
        raise PlmlError("a thermal locator is kept as a run's artifact only; leave mlflow.register out")
    (lent,) = read_data("mix", [str(cfg.data.path)])
    warn(lent.warnings)
    samples = [sample for sample in all_samples([lent]) if sample.split != "test"]
    crops = [sample.load().tile.copy() for sample in progress(samples, "Reading crops")]
    frames = _frames_without_pv(cfg.data.no_pv)
    data = [{"name": lent.name, "images": len(crops), "licence": lent.licence, "credit": lent.credit}]
    if frames:
        terms = {"licence": cfg.data.licence, "credit": cfg.data.credit}
        data.append({"name": "Thermal frames without PV", "images": len(frames), **terms})
    fingerprint = {
        "data": hashlib.sha256(b"".join(each.tobytes() for each in crops + frames)).hexdigest()[:16]
    }
    base = load_spec(model_folder(cfg.model.base)) if cfg.model.base else None
    spec = described(
        ModelSpec("", THERMAL_FAMILY, MAPS, preparation, "maps"), cfg, data, fingerprint, base=base
    )
    console.print(f"Training {spec.name}, with {len(crops)} crops and {len(frames)} frames without PV")

    def draw(rng: np.random.Generator, small: bool) -> Marked:
        return thermal_scene(rng, crops, frames, small)

    with resumable_run(cfg, spec, fingerprint) as (workdir, tracker):
        weights = fit_maps(draw, draw, preparation, cfg, workdir, tracker.metrics)
        scores = _scores(spec, weights, cfg.data.val_frames)
        tracker.metrics({"validation/right_grids": scores["right_grids"]["value"]})
        spec = replace(spec, scores={"validation": scores})
        write_model(out, weights, spec, str(cfg.card.summary or ""))
        if tracker.mlflow:
            tracker.mlflow.log_artifacts(str(out), "model")
        return Trained(spec, out, None)


def _frames_without_pv(folder: str | None) -> list[Array]:
    if not folder:
        return []
    path = Path(folder).expanduser()
    files = sorted(file for file in path.glob("*") if file.is_file() and not is_hidden(file.name))
    if not files:
        raise PlmlError(
            "data.no_pv holds no files; name a folder of thermal frames that show no module", path
        )
    return [plml.read(file, plml.Settings(modality="ir")).pixels.astype(np.float32) for file in files]


def _scores(spec: ModelSpec, weights: Path, count: int) -> dict[str, Any]:
    """The share of drone frames whose modules are found. Another simulator than training's draws them."""
    with TemporaryDirectory() as scratch:
        Path(scratch, WEIGHTS_FILE).write_bytes(weights.read_bytes())
        save_spec(spec, Path(scratch))
        locator = Locator(Path(scratch))
    right, modules = [], 0
    for seed in progress(range(FIRST_VAL_SEED, FIRST_VAL_SEED + count), "Finding modules"):
        scene = random_thermal_scene(seed)
        grids = find_thermal_modules(scene.celsius, locator)
        found = [scene.module_at(grid.corners) for grid in grids]
        missed = set(np.flatnonzero(scene.whole).tolist()) - set(found)
        invented = sum(index is None and not grid.partial for index, grid in zip(found, grids, strict=True))
        right.append(len(missed) + invented <= MAX_COUNT_ERROR * scene.whole.sum())
        modules += int(scene.whole.sum())
    return {"samples": count, "modules": modules, "right_grids": share(right, list(map(str, range(count))))}
