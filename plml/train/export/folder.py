"""The model folder that a run writes, and what its spec says before any training."""

import shutil
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

from omegaconf import DictConfig

from plml.classify.bundle import (
    CARD_FILE,
    TUNABLE_FILE,
    WEIGHTS_FILE,
    ModelSpec,
    load_spec,
    model_folder,
    parse_preparation,
    save_spec,
)
from plml.classify.pid import WEIGHTS_FILE as PID_FILE
from plml.errors import PlmlError
from plml.paths import MODELS
from plml.train.export.card import model_card
from plml.train.plan import Plan
from plml.train.tracking.runs import code_version

GENERAL_LIMIT = "The scores hold for images like the training data; check yours with `plml evaluate`."
SIZE_MARGIN = 0.75  # of the training cells' size: other cells of the same survey come out a little smaller


def check_out(out: Path) -> None:
    """Refuse a place where the model would destroy something else."""
    if out.exists() and not out.is_dir():
        raise PlmlError("out= names a file; name a folder for the model", out)
    if (out / CARD_FILE).exists() and not (out / WEIGHTS_FILE).exists():
        raise PlmlError(f"the model's card would overwrite the {CARD_FILE} here; name a new folder", out)


def untrained_spec(cfg: DictConfig, plan: Plan) -> ModelSpec:
    """A model that builds on another inherits its data's terms, and by default its preparation and limits."""
    base = load_spec(plan.base) if plan.base else None
    min_px_per_cell = (_inherited_sizes(base, plan) if base else {}) | dict(cfg.min_px_per_cell)
    if base and ("features" in cfg.model or cfg.model.preparation is None):
        preparation = base.preparation
    else:
        preparation = parse_preparation(cfg.model.preparation or {}, "model.preparation")
    spec = ModelSpec(
        name="",
        family=cfg.model.family,
        classes=plan.classes,
        preparation=preparation,
        task=plan.task,
        min_px_per_cell=min_px_per_cell,
        screen=_screen(cfg.screen, plan.classes),
        pid=_pid(cfg.pid) or (base.pid if base else None),
        limits=(GENERAL_LIMIT, *(f"In training: {warning}." for warning in plan.warnings)),
    )
    teacher = load_spec(model_folder(str(cfg.model.teacher))) if cfg.model.get("teacher") else None
    return described(spec, cfg, plan.training_data, plan.fingerprint, base=base, teacher=teacher)


def described(
    spec: ModelSpec,
    cfg: DictConfig,
    training_data: Iterable[Mapping[str, Any]],
    fingerprint: Mapping[str, str],
    **sources: ModelSpec | None,
) -> ModelSpec:
    """The spec with its name, what it learns from, itself or through other models, and on what terms."""
    data = {entry["name"]: entry for entry in training_data}
    provenance = {"code": code_version(), **fingerprint}
    for role, source in sources.items():
        if source:
            for entry in source.training_data:
                data.setdefault(entry["name"], {**entry, "through": source.name})
            provenance[role] = f"{source.name} {source.weights_sha256}"
    return replace(
        spec,
        name=str(cfg.name or (Path(cfg.out).resolve().name if cfg.out else cfg.model.family)),
        licence=str(cfg.card.licence or _licence(data.values())),
        training_data=tuple(data.values()),
        limits=(*map(str, cfg.card.limits), *spec.limits),
        provenance=provenance,
    )


def write_model(out: Path, weights: Path, spec: ModelSpec, summary: str) -> None:
    """The spec goes last and holds the hash of the weights, so a half-written folder is refused."""
    for source, name in ((weights, WEIGHTS_FILE), (weights.with_name(TUNABLE_FILE), TUNABLE_FILE)):
        if not source.is_file():
            (out / name).unlink(missing_ok=True)
        elif source.resolve() != (out / name).resolve():
            shutil.copyfile(source, out / name)
    (out / CARD_FILE).write_text(model_card(spec, summary), encoding="utf-8")
    save_spec(spec, out)


def _screen(name: str | None, classes: tuple[str, ...]) -> str | None:
    if name and (folder := MODELS / str(name)).is_dir() and load_spec(folder).classes == classes:
        return name
    if name:
        raise PlmlError(f"screen={name} must name a shipped model with the classes {', '.join(classes)}")
    return None


def _pid(name: str | None) -> str | None:
    if name and not (MODELS / str(name) / PID_FILE).is_file():
        raise PlmlError(f"pid={name} must name a shipped PID model: pid or pid-open")
    return name


def _inherited_sizes(base: ModelSpec, plan: Plan) -> dict[str, float]:
    """The base's smallest cell sizes, lowered if the new model learns from cells that small."""
    some = plan.final.train[:: len(plan.final.train) // 20 + 1]
    trained_at = int(SIZE_MARGIN * median(max(sample.load().tile.shape) for sample in some))
    return {name: min(px, trained_at) for name, px in base.min_px_per_cell.items() if name in plan.classes}


def _licence(training_data: Iterable[Mapping[str, Any]]) -> str:
    for entry in training_data:
        if "-NC" in entry["licence"]:
            return f"{entry['licence']}: for non-commercial use only, because it learnt from {entry['name']}."
    return "The licences of the training data apply."
