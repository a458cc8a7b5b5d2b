"""One training run: fit, calibrate, score, write the model folder, track it all."""

import hashlib
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

from hydra.utils import get_method
from omegaconf import DictConfig, OmegaConf

from plml.classify.bundle import CARD_FILE, ModelSpec
from plml.classify.inference import Model
from plml.errors import PlmlError
from plml.io.tables import column_name
from plml.train.config import as_dict, flatten
from plml.train.data.labels import label_matrix, with_implied_defect
from plml.train.data.splits import Split
from plml.train.evaluation.calibrate import calibrated
from plml.train.evaluation.evaluate import Evaluation, write_scores
from plml.train.evaluation.metrics import MEASURES, pool, score
from plml.train.evaluation.outcomes import outcomes_of, predict_logits
from plml.train.export.folder import check_out, untrained_spec, write_folder
from plml.train.plan import Plan, make_plan
from plml.train.progress import console, warn
from plml.train.tracking.registry import log_model
from plml.train.tracking.runs import Tracker, tracked_run

CHECKPOINTS = Path("outputs", "checkpoints")
# Users' own configs name the fit functions by where plml 0.1.0 had them.
MOVED_FITS = {
    f"plml.train.{family}.fit_{family}": f"plml.train.models.{family}.fit_{family}"
    for family in ("classical", "cnn", "thermal")
}


@dataclass(frozen=True)
class Trained:
    """What a run produced."""

    spec: ModelSpec
    folder: Path | None  # None if it only cross-validated
    uri: str | None  # in MLflow


def train_model(cfg: DictConfig) -> Trained:
    """Train as `cfg` says. Run again after a kill, it goes on from its checkpoints."""
    out = Path(cfg.out).expanduser() if cfg.out else None
    if out:
        check_out(out)
    plan = make_plan(cfg)
    warn(plan.warnings)
    spec, fit = untrained_spec(cfg, plan), _fit_function(cfg)
    recipe = f"{OmegaConf.to_yaml(cfg)}{plan.fingerprint}{spec.provenance.get('base')}"
    key = hashlib.sha256(recipe.encode()).hexdigest()[:8]
    workdir = Path(cfg.checkpoints or CHECKPOINTS / f"{cfg.model.family}-{key}")
    for folder in filter(None, (workdir, out)):
        folder.mkdir(parents=True, exist_ok=True)
    sizes = f"{len(plan.final.train)} images in train and {len(plan.final.val)} in val"
    console.print(f"Training {spec.name} for {', '.join(plan.classes)}, with {sizes}")

    run = partial(tracked_run, str(cfg.mlflow.experiment), spec.name, workdir / f"mlflow-{key}")
    with run() if cfg.mlflow.enabled else nullcontext(Tracker()) as tracker:
        trained = _Run(cfg, plan, spec, fit, workdir, tracker).train(out)
    if not cfg.checkpoints:
        shutil.rmtree(workdir)
    return trained


@dataclass(frozen=True)
class _Run:
    cfg: DictConfig
    plan: Plan
    spec: ModelSpec
    fit: Callable[..., Path]
    workdir: Path
    tracker: Tracker

    def train(self, out: Path | None) -> Trained:
        fingerprint = {"fingerprint": self.plan.fingerprint}
        self.tracker.params(dict(flatten(as_dict(self.cfg) | fingerprint)))
        self.tracker.text(OmegaConf.to_yaml(self.cfg), "config.yaml")
        scores = self._cross_validate()
        self.tracker.metrics(dict(_headline_metrics(scores)))
        if not out:
            return Trained(replace(self.spec, scores=scores), None, None)
        weights, validation = self._fit(self.plan.final, "")
        self.tracker.metrics(dict(_headline_metrics({"validation": validation.scores})))
        spec = replace(validation.spec, scores={"validation": validation.scores} | scores)
        write_folder(out, weights, spec, self.plan, str(self.cfg.card.summary or ""))
        return Trained(spec, out, self._log_model(out, validation) if self.tracker.mlflow else None)

    def _fit(self, split: Split, fold: str) -> tuple[Path, Evaluation]:
        """The weights, and how they do once calibrated: on the held-out part, or else on val."""
        spec, train, workdir = self.spec, split.train, self.workdir / fold
        workdir.mkdir(exist_ok=True)
        if spec.task == "multilabel" and "defect" in spec.classes:
            train = [with_implied_defect(sample) for sample in train]
        log = partial(self.tracker.metrics, prefix=fold and f"{fold}/")
        weights = self.fit(train, split.val, spec.classes, spec.preparation, self.cfg, workdir, log)
        model = Model(spec, weights)
        scored, logits = split.val, predict_logits(model, split.val)
        spec = calibrated(spec, logits, label_matrix(split.val, spec.classes))
        spec = replace(spec, thresholds={**spec.thresholds, **self.cfg.thresholds})
        if split.held_out:
            scored, logits = split.held_out, predict_logits(model, split.held_out)
        outcomes = outcomes_of(logits, spec, scored)
        return weights, Evaluation(spec, fold or "val", scored, outcomes, score(outcomes), self.plan.warnings)

    def _cross_validate(self) -> dict[str, Any]:
        """Scores of all held-out parts together, and of each alone if they are sources."""
        parts = {}
        for number, split in enumerate(self.plan.folds, 1):
            console.print(f"Holding out {split.name} ({number} of {len(self.plan.folds)})")
            parts[split.name] = self._fit(split, f"fold-{number}")[1]
        if not parts:
            return {}
        scores = {"cross_validation": score(pool([part.outcomes for part in parts.values()]))}
        if self.cfg.split.folds == "source":
            scores |= {f"held out {name}": part.scores for name, part in parts.items()}
        return scores

    def _log_model(self, out: Path, validation: Evaluation) -> str:
        from plml.train.evaluation.page import write_page  # matplotlib takes a second to import

        mlflow = self.tracker.mlflow
        with TemporaryDirectory() as scratch:
            write_scores(validation, Path(scratch))
            write_page(validation, Path(scratch))
            mlflow.log_artifacts(scratch, "validation")
        mlflow.log_artifact(str(out / CARD_FILE))
        return log_model(mlflow, out, self.cfg.mlflow.register, self.cfg.mlflow.alias)


def _fit_function(cfg: DictConfig) -> Callable[..., Path]:
    try:
        return get_method(MOVED_FITS.get(cfg.model.fit, cfg.model.fit))
    except (ImportError, ValueError) as error:
        cause = f"model.fit: {error.__cause__ or error}; is plml's [train] extra installed?"
        raise PlmlError(cause) from error


def _headline_metrics(scores: Mapping[str, Any]) -> Iterable[tuple[str, float]]:
    for key, part in scores.items():
        classes = part["classes"]
        figures = {f"{m}/{name}": each[m]["value"] for name, each in classes.items() for m in MEASURES}
        f1 = [each["f1"]["value"] for each in classes.values() if each["positives"]]
        figures["macro_f1"] = fmean(f1) if f1 else None
        figures["accuracy"] = part.get("accuracy", {}).get("value")
        for name, value in figures.items():
            if value is not None:
                yield f"{column_name(key)}/{name}", value
