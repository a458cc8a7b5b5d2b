"""One training run: fit, calibrate, score, write the model folder, track it all."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from hydra.utils import get_method
from omegaconf import DictConfig, OmegaConf

from plml.classify.bundle import ModelSpec, load_spec, model_folder
from plml.classify.inference import Model
from plml.errors import PlmlError
from plml.io.tables import column_name
from plml.paths import CONFIGS
from plml.records import Array
from plml.train.data.labels import label_matrix, with_implied_defect
from plml.train.data.samples import Sample
from plml.train.data.split_file import write_split
from plml.train.data.splits import Split
from plml.train.evaluation.calibrate import calibrated
from plml.train.evaluation.evaluate import Evaluation, write_scores
from plml.train.evaluation.metrics import MEASURES, pool, score
from plml.train.evaluation.outcomes import outcomes_of, predict_logits
from plml.train.export.folder import check_out, untrained_spec, write_model
from plml.train.plan import Plan, make_plan
from plml.train.progress import console, warn
from plml.train.resumable import Trained, resumable_run
from plml.train.tracking.registry import log_model
from plml.train.tracking.runs import Tracker

# Users' own configs name the fit functions by where plml 0.1.0 had them.
MOVED_FITS = {
    f"plml.train.{family}.fit_{family}": f"plml.train.models.{family}.fit_{family}"
    for family in ("classical", "cnn", "thermal")
}


def train_model(cfg: DictConfig) -> Trained:
    """Train as `cfg` says. Run again after a kill, it goes on from its checkpoints."""
    out = Path(cfg.out).expanduser() if cfg.out else None
    if out:
        check_out(out)
    if cfg.data.kind in ("corners", "thermal_scenes") or cfg.model.get("task") == "maps":
        from plml.train.locator.run import train_locator  # it needs torch, which a classical model does not

        return train_locator(cfg, out)
    cfg = _as_its_base(cfg)
    plan = make_plan(cfg)
    warn(plan.warnings)
    spec, fit = untrained_spec(cfg, plan), _fit_function(cfg)
    sizes = f"{len(plan.final.train)} images in train and {len(plan.final.val)} in val"
    console.print(f"Training {spec.name} for {', '.join(plan.classes)}, with {sizes}")

    with resumable_run(cfg, spec, plan.fingerprint) as (workdir, tracker):
        return _Run(cfg, plan, spec, fit, workdir, tracker).train(out)


@dataclass(frozen=True, eq=False)
class _Scored:
    samples: list[Sample]
    logits: Array  # raw

    def of_source(self, source: str) -> "_Scored":
        own = [index for index, sample in enumerate(self.samples) if sample.source == source]
        return _Scored([self.samples[index] for index in own], self.logits[own])


@dataclass(frozen=True, eq=False)
class _Fit:
    val: _Scored
    held_out: _Scored


@dataclass(frozen=True)
class _Run:
    cfg: DictConfig
    plan: Plan
    spec: ModelSpec
    fit: Callable[..., Path]
    workdir: Path
    tracker: Tracker

    def train(self, out: Path | None) -> Trained:
        folds = [self._fit(split, f"fold-{number}")[1] for number, split in enumerate(self.plan.folds, 1)]
        crossed = self._cross_validated(folds)
        scores = {key: evaluation.scores for key, evaluation in crossed.items()}
        self.tracker.metrics(dict(_headline_metrics(scores)))
        if not out:
            return Trained(replace(self.spec, scores=scores), None, None)
        weights, fit = self._fit(self.plan.final, "")
        if fit.val.samples:
            shown = self._evaluated("val", [(self._calibrated([fit.val]), fit.val)])
            self.tracker.metrics(dict(_headline_metrics({"validation": shown.scores})))
            spec = replace(shown.spec, scores={"validation": shown.scores} | scores)
        else:
            shown = crossed["cross_validation"]
            spec = replace(self._calibrated([fold.held_out for fold in folds]), scores=scores)
        write_split(out, self.plan.final, self.plan.digests)
        write_model(out, weights, spec, str(self.cfg.card.summary or ""))
        return Trained(spec, out, self._log_model(out, shown) if self.tracker.mlflow else None)

    def _fit(self, split: Split, fold: str) -> tuple[Path, _Fit]:
        """The weights, and their raw logits for what they did not learn from."""
        spec, train, workdir = self.spec, [*split.train, *self.plan.extra], self.workdir / fold
        if fold:
            console.print(
                f"Holding out {split.name} ({fold.removeprefix('fold-')} of {len(self.plan.folds)})"
            )
        workdir.mkdir(exist_ok=True)
        if spec.task == "multilabel" and "defect" in spec.classes:
            train = [with_implied_defect(sample) for sample in train]
        log = partial(self.tracker.metrics, prefix=fold and f"{fold}/")
        weights = self.fit(train, split.val, spec.classes, spec.preparation, self.cfg, workdir, log)
        model = Model(spec, weights)
        val, held_out = (
            _Scored(part, predict_logits(model, part) if part else np.empty((0, len(spec.classes))))
            for part in (split.val, split.held_out)
        )
        return weights, _Fit(val, held_out)

    def _calibrated(self, parts: Sequence[_Scored]) -> ModelSpec:
        labels = label_matrix([sample for part in parts for sample in part.samples], self.spec.classes)
        spec = calibrated(self.spec, np.concatenate([part.logits for part in parts]), labels)
        return replace(spec, thresholds={**spec.thresholds, **self.cfg.thresholds})

    def _evaluated(self, name: str, parts: Sequence[tuple[ModelSpec, _Scored]]) -> Evaluation:
        outcomes = pool([outcomes_of(part.logits, spec, part.samples) for spec, part in parts])
        samples = [sample for _, part in parts for sample in part.samples]
        return Evaluation(parts[0][0], name, samples, outcomes, score(outcomes), self.plan.warnings)

    def _cross_validated(self, folds: Sequence[_Fit]) -> dict[str, Evaluation]:
        """All held-out parts together, and each source of several alone.

        A fold is calibrated on its own val, or else on what the other folds held out: never on itself.
        """
        parts = []
        for fold in folds:
            others = [fold.val] if fold.val.samples else [each.held_out for each in folds if each is not fold]
            parts.append((self._calibrated(others), fold.held_out))
        if not parts:
            return {}
        crossed = {"cross_validation": self._evaluated("cross-validation", parts)}
        sources = sorted({sample.source for _, part in parts for sample in part.samples})
        title = "held out {}" if self.cfg.split.folds == "source" else "cross-validation of {}"
        for source in sources if len(sources) > 1 else ():
            own = [(spec, part.of_source(source)) for spec, part in parts]
            crossed[title.format(source)] = self._evaluated(source, [each for each in own if each[1].samples])
        return crossed

    def _log_model(self, out: Path, validation: Evaluation) -> str:
        from plml.train.evaluation.page import write_page  # matplotlib takes a second to import

        mlflow = self.tracker.mlflow
        with TemporaryDirectory() as scratch:
            write_scores(validation, Path(scratch))
            write_page(validation, Path(scratch))
            mlflow.log_artifacts(scratch, "validation")
        return log_model(mlflow, out, self.cfg.mlflow.register, self.cfg.mlflow.alias)


def _as_its_base(cfg: DictConfig) -> DictConfig:
    """A probe is trained further as a probe, also under model=finetune."""
    base = cfg.model.get("base")
    if cfg.model.family != "cnn" or not base or load_spec(model_folder(str(base))).family != "probe":
        return cfg
    warn([f"model.base={base} is a probe, so the keys of model=probe hold in place of those given"])
    probe = cfg.copy()
    probe.model = OmegaConf.load(CONFIGS / "model" / "probe.yaml")
    probe.model.base = base
    return probe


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
