"""What every training run has round it: a folder for its checkpoints, and a run in MLflow."""

import hashlib
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from plml.classify.bundle import ModelSpec
from plml.train.config import as_dict, flatten
from plml.train.tracking.runs import Tracker, check_tracking, tracked_run

CHECKPOINTS = Path("outputs", "checkpoints")


@dataclass(frozen=True)
class Trained:
    """What a run produced."""

    spec: ModelSpec
    folder: Path | None  # None if it only cross-validated
    uri: str | None  # in MLflow


@contextmanager
def resumable_run(
    cfg: DictConfig, spec: ModelSpec, fingerprint: Mapping[str, str]
) -> Iterator[tuple[Path, Tracker]]:
    """The checkpoints' folder and the tracker: the same again for a run that was killed."""
    if cfg.mlflow.enabled:
        check_tracking(str(cfg.mlflow.experiment), registry=bool(cfg.mlflow.register))
    recipe = f"{OmegaConf.to_yaml(cfg)}{fingerprint}{spec.provenance.get('base')}"
    recipe += spec.provenance.get("teacher", "")
    key = hashlib.sha256(recipe.encode()).hexdigest()[:8]
    workdir = Path(cfg.checkpoints or CHECKPOINTS / f"{cfg.model.family}-{key}")
    for folder in filter(None, (workdir, cfg.out)):
        Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
    run = partial(tracked_run, str(cfg.mlflow.experiment), spec.name, workdir / f"mlflow-{key}")
    with run() if cfg.mlflow.enabled else nullcontext(Tracker()) as tracker:
        tracker.params(dict(flatten(as_dict(cfg) | {"fingerprint": fingerprint})))
        tracker.text(OmegaConf.to_yaml(cfg), "config.yaml")
        yield workdir, tracker
    if not cfg.checkpoints:
        shutil.rmtree(workdir)
