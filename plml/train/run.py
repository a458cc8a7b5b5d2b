"""One training run: fit, calibrate, score, write the model folder, track it all."""

import hashlib
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from hydra.utils import get_method
from omegaconf import DictConfig, OmegaConf

from plml.classify.bundle import (
    CARD_FILE,
    TUNABLE_FILE,
    WEIGHTS_FILE,
    ModelSpec,
    load_spec,
    parse_preparation,
    save_spec,
)
from plml.classify.inference import Model
from plml.errors import PlmlError
from plml.train.calibrate import calibrated
from plml.train.card import model_card
from plml.train.config import as_dict, flatten
from plml.train.labels import label_matrix, with_implied_defect
from plml.train.metrics import MEASURES, Outcomes, pool, score
from plml.train.outcomes import outcomes_of, predict_logits
from plml.train.plan import Plan, make_plan
from plml.train.progress import console, warn
from plml.train.registry import log_model
from plml.train.split_file import SPLIT_FILE, write_split
from plml.train.splits import Split
from plml.train.tracking import Tracker, code_version, tracked_run

CHECKPOINTS = Path("outputs", "checkpoints")
GENERAL_LIMIT = (
    "The scores hold for images like the training data; check it on your own with `plml evaluate`."
)


@dataclass(frozen=True)
class Trained:
    """What a run produced."""

    spec: ModelSpec
    folder: Path | None  # None if it only cross-validated
    uri: str | None  # in MLflow


def train_model(cfg: DictConfig) -> Trained:
    """Train as `cfg` says. Run again after a kill, it goes on from its checkpoints."""
    out = Path(cfg.out).expanduser() if cfg.out else None
    if out and out.exists() and not out.is_dir():
        raise PlmlError("out= names a file; name a folder for the model", out)
    if out and (out / CARD_FILE).exists() and not (out / WEIGHTS_FILE).exists():
        raise PlmlError(
            f"the model's card would overwrite the {CARD_FILE} here; name a new folder in out=", out
        )
    plan = make_plan(cfg)
    warn(plan.warnings)
    spec, fit = _untrained_spec(cfg, plan), _fit_function(cfg)
    config_text = OmegaConf.to_yaml(cfg)
    run_key = hashlib.sha256(f"{config_text}{plan.fingerprint}".encode()).hexdigest()[:8]
    workdir = Path(cfg.checkpoints or CHECKPOINTS / f"{cfg.model.family}-{run_key}")
    for folder in filter(None, (workdir, out)):
        folder.mkdir(parents=True, exist_ok=True)
    console.print(
        f"{spec.name}: {', '.join(plan.classes)}; {len(plan.final.train)} images in train and "
        f"{len(plan.final.val)} in val; checkpoints in {workdir}"
    )

    run = partial(tracked_run, str(cfg.mlflow.experiment), spec.name, workdir / f"mlflow-{run_key}")
    with run() if cfg.mlflow.enabled else nullcontext(Tracker()) as tracker:
        fingerprints = {f"fingerprint.{key}": value for key, value in plan.fingerprint.items()}
        tracker.params(dict(flatten(as_dict(cfg))) | fingerprints)
        tracker.text(config_text, "config.yaml")
        trainer = _Trainer(cfg, spec, fit, tracker)
        scores = trainer.cross_validate(plan.folds, workdir)
        if out:
            weights, spec, outcomes = trainer.fit_split(plan.final, workdir)
            scores = {"validation": score(outcomes)} | scores
        spec = replace(spec, scores=scores)
        tracker.metrics(dict(_headline_metrics(scores)))
        if not out:
            return Trained(spec, None, None)
        write_split(out, plan.final, plan.digests)
        _write_folder(out, weights, spec, cfg)
        for name in (CARD_FILE, SPLIT_FILE):
            tracker.text((out / name).read_text(encoding="utf-8"), name)
        uri = tracker.mlflow and log_model(tracker.mlflow, out, cfg.mlflow.register, cfg.mlflow.alias)
    return Trained(spec, out, uri)


@dataclass(frozen=True)
class _Trainer:
    cfg: DictConfig
    spec: ModelSpec
    fit: Callable[..., Path]
    tracker: Tracker

    def fit_split(self, split: Split, workdir: Path) -> tuple[Path, ModelSpec, Outcomes]:
        """The weights, their calibrated spec, and its outcomes on the held-out part, or else on val."""
        workdir.mkdir(exist_ok=True)
        train = split.train
        if self.spec.task == "multilabel" and "defect" in self.spec.classes:
            train = [with_implied_defect(sample) for sample in train]
        log = partial(self.tracker.metrics, prefix=f"{split.name}/" if split.held_out else "")
        weights = self.fit(train, split.val, self.spec.classes, self.spec.preparation, self.cfg, workdir, log)
        model = Model(self.spec, weights)
        logits = predict_logits(model, split.val)
        spec = calibrated(self.spec, logits, label_matrix(split.val, self.spec.classes))
        if split.held_out:
            return weights, spec, outcomes_of(predict_logits(model, split.held_out), spec, split.held_out)
        return weights, spec, outcomes_of(logits, spec, split.val)

    def cross_validate(self, folds: list[Split], workdir: Path) -> dict[str, Any]:
        """Scores of all held-out parts together, and of each alone if they are sources."""
        outcomes = {}
        for number, fold in enumerate(folds, 1):
            console.print(f"Holding out {fold.name} ({number} of {len(folds)})")
            outcomes[fold.name] = self.fit_split(fold, workdir / f"fold-{number}")[2]
        scores = {"cross_validation": score(pool(list(outcomes.values())))} if folds else {}
        if self.cfg.split.folds == "source":
            scores |= {f"held out {name}": score(part) for name, part in outcomes.items()}
        return scores


def _fit_function(cfg: DictConfig) -> Callable[..., Path]:
    try:
        return get_method(cfg.model.fit)
    except (ImportError, ValueError) as error:
        raise PlmlError(
            f"model.fit: {error.__cause__ or error}; is plml's [train] extra installed?"
        ) from error


def _untrained_spec(cfg: DictConfig, plan: Plan) -> ModelSpec:
    """A model that builds on `model.base` inherits the terms of its data, and by default its preparation."""
    base = load_spec(plan.base) if plan.base else None
    if base and ("features" in cfg.model or cfg.model.preparation is None):
        preparation = base.preparation
    else:
        preparation = parse_preparation(cfg.model.preparation or {}, "model.preparation")
    data = {entry["name"]: entry for entry in plan.training_data}
    for entry in base.training_data if base else ():
        data.setdefault(entry["name"], {**entry, "through": base and base.name})
    training_data = tuple(data.values())
    return ModelSpec(
        name=str(cfg.name or (Path(cfg.out).resolve().name if cfg.out else cfg.model.family)),
        family=cfg.model.family,
        classes=plan.classes,
        preparation=preparation,
        task=plan.task,
        min_px_per_cell=dict(cfg.min_px_per_cell),
        licence=cfg.card.licence or _licence(training_data),
        training_data=training_data,
        limits=(
            *map(str, cfg.card.limits),
            GENERAL_LIMIT,
            *(f"In training: {text}." for text in plan.warnings),
        ),
        provenance={"code": code_version(), **plan.fingerprint},
    )


def _licence(training_data: Iterable[Mapping[str, Any]]) -> str:
    for entry in training_data:
        if "-NC" in entry["licence"]:
            return f"{entry['licence']}: for non-commercial use only, because it learnt from {entry['name']}."
    return "The licences of the training data apply."


def _headline_metrics(scores: Mapping[str, Any]) -> Iterable[tuple[str, float]]:
    for key, part in scores.items():
        figures = {
            f"{m}/{name}": each[m]["value"] for name, each in part["classes"].items() for m in MEASURES
        }
        f1 = [each["f1"]["value"] for each in part["classes"].values() if each["positives"]]
        figures["macro_f1"] = float(np.mean(f1)) if f1 else None
        figures["accuracy"] = part.get("accuracy", {}).get("value")
        yield from ((f"{key}/{name}", value) for name, value in figures.items() if value is not None)


def _write_folder(out: Path, weights: Path, spec: ModelSpec, cfg: DictConfig) -> None:
    """The spec goes last and holds the hash of the weights, so a half-written folder is refused."""
    for source, name in ((weights, WEIGHTS_FILE), (weights.with_name(TUNABLE_FILE), TUNABLE_FILE)):
        if not source.is_file():
            (out / name).unlink(missing_ok=True)
        elif source.resolve() != (out / name).resolve():
            shutil.copyfile(source, out / name)
    (out / CARD_FILE).write_text(model_card(spec, cfg.card.summary), encoding="utf-8")
    save_spec(spec, out)
