"""The model folder that a run writes, and what its spec says before any training."""

import shutil
from collections.abc import Iterable, Mapping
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
    parse_preparation,
    save_spec,
)
from plml.errors import PlmlError
from plml.train.data.split_file import write_split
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
    data = {entry["name"]: entry for entry in plan.training_data}
    provenance = {"code": code_version(), **plan.fingerprint}
    min_px_per_cell = dict(cfg.min_px_per_cell)
    if base:
        for entry in base.training_data:
            data.setdefault(entry["name"], {**entry, "through": base.name})
        provenance["base"] = f"{base.name} {base.weights_sha256}"
        min_px_per_cell = _inherited_sizes(base, plan) | min_px_per_cell
    if base and ("features" in cfg.model or cfg.model.preparation is None):
        preparation = base.preparation
    else:
        preparation = parse_preparation(cfg.model.preparation or {}, "model.preparation")
    return ModelSpec(
        name=str(cfg.name or (Path(cfg.out).resolve().name if cfg.out else cfg.model.family)),
        family=cfg.model.family,
        classes=plan.classes,
        preparation=preparation,
        task=plan.task,
        min_px_per_cell=min_px_per_cell,
        licence=str(cfg.card.licence or _licence(data.values())),
        training_data=tuple(data.values()),
        limits=(*map(str, cfg.card.limits), GENERAL_LIMIT, *(f"In training: {w}." for w in plan.warnings)),
        provenance=provenance,
    )


def write_folder(out: Path, weights: Path, spec: ModelSpec, plan: Plan, summary: str) -> None:
    """The spec goes last and holds the hash of the weights, so a half-written folder is refused."""
    for source, name in ((weights, WEIGHTS_FILE), (weights.with_name(TUNABLE_FILE), TUNABLE_FILE)):
        if not source.is_file():
            (out / name).unlink(missing_ok=True)
        elif source.resolve() != (out / name).resolve():
            shutil.copyfile(source, out / name)
    write_split(out, plan.final, plan.digests)
    (out / CARD_FILE).write_text(model_card(spec, summary), encoding="utf-8")
    save_spec(spec, out)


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
