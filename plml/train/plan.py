"""From a config to checked data and splits: everything that can be refused is refused here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from plml.classify.bundle import model_folder, name_clash_warning
from plml.errors import PlmlError
from plml.train.data import checks
from plml.train.data.datasets import all_samples, in_memory, read_data
from plml.train.data.drawn import drawn_cells
from plml.train.data.readers.common import DataSet
from plml.train.data.readers.elpvpower import read_module_cells
from plml.train.data.samples import Sample
from plml.train.data.split_file import read_split
from plml.train.data.splits import Split, cross_validation_splits, train_val_split
from plml.train.progress import progress


@dataclass(frozen=True)
class Plan:
    """What a run will learn, and from what."""

    base: Path | None  # the model folder that it builds on
    classes: tuple[str, ...]
    task: str
    final: Split
    folds: list[Split]
    extra: list[Sample]  # learnt from in every fit, and never scored
    training_data: tuple[dict[str, Any], ...]
    digests: dict[Sample, str]  # of the pixels
    warnings: list[str]

    @cached_property
    def fingerprint(self) -> dict[str, str]:
        return checks.fingerprint(self.final, self.digests)


def make_plan(cfg: DictConfig) -> Plan:
    """Read, check and split the data. A `test` split is only compared with the rest, for duplicates."""
    base = _base(cfg.model)
    given = cfg.data.path if OmegaConf.is_list(cfg.data.path) else [cfg.data.path]
    paths = [None if path is None else str(path) for path in given]
    wanted_task = cfg.model.get("task", "auto") if cfg.task == "auto" else cfg.task
    data_sets = read_data(cfg.data.kind, paths, wanted_task == "multiclass")
    everything = all_samples(data_sets)
    test = [sample for sample in everything if sample.split == "test"]
    samples = [sample for sample in everything if sample.split != "test"]
    if not samples:
        raise PlmlError("every image is in the test split; put some in train, or drop the `split` column")

    painted = _only_painted(cfg, samples)
    labelled, warnings = checks.choose_classes(
        samples, cfg.classes and [c for c in cfg.classes if c not in painted]
    )
    classes = list(dict.fromkeys(cfg.classes)) if painted else labelled
    warnings += [
        f"{name} is learnt from painted cells alone, and is neither calibrated nor scored" for name in painted
    ]
    warnings += [f"{data.name}: {warning}" for data in data_sets for warning in data.warnings]
    samples = [sample for sample in samples if any(name in sample.labels for name in classes)]
    task = _task(wanted_task, data_sets)
    if task == "multiclass":
        checks.check_exclusive(samples, classes)
    for name, size in cfg.min_px_per_cell.items():
        if name not in classes or not isinstance(size, int | float):
            raise PlmlError(f"min_px_per_cell.{name} must be a number for one of {', '.join(classes)}")
    for name, value in cfg.thresholds.items():
        if name not in classes or task == "multiclass" or not isinstance(value, int | float) or value > 1:
            raise PlmlError(
                f"thresholds.{name} must be from 0 to 1, for a multilabel class: {', '.join(classes)}"
            )
    if cfg.split.by == "cell":
        samples = [replace(sample, module=str(index), split=None) for index, sample in enumerate(samples)]
        warnings.append("split.by=cell puts cells of one module on both sides, so the scores are too high")
    checks.check_module_count(samples)

    samples = in_memory(samples)
    digests = checks.pixel_digests(progress([*samples, *test], "Checking images"))
    final = train_val_split(samples, classes, cfg.split.val, cfg.seed)
    folds = []
    if cfg.split.folds:
        folds = cross_validation_splits(samples, classes, cfg.split.folds, cfg.split.val, cfg.seed)
    for split in (final, *folds):
        warnings += checks.check_split(split, labelled, needs_val=bool(cfg.split.val))
        warnings += checks.duplicate_warnings(split, test, digests)
    if base:
        warnings += filter(None, [name_clash_warning(str(cfg.model.base))])
        warnings += checks.base_overlap_warnings((final, *folds), digests, read_split(base))
    described = tuple(_describe(data_set, classes) for data_set in data_sets)
    extra_sets = _extra_data(cfg.extra)
    described += tuple(_describe(data_set, None) for data_set in extra_sets)
    extra = [sample for data_set in extra_sets for sample in data_set.samples]
    return Plan(base, tuple(classes), task, final, folds, extra, described, digests, warnings)


def _only_painted(cfg: DictConfig, samples: Sequence[Sample]) -> list[str]:
    """The wanted classes that no sample has a label for, and that a network can learn from paint."""
    if not cfg.classes or cfg.model.family not in ("cnn", "probe") or not cfg.augment.paint:
        return []
    labelled = {name for sample in samples for name in sample.labels}
    painted = [name for name in cfg.classes if name in cfg.augment.painted and name not in labelled]
    return painted if len(painted) < len(cfg.classes) else []


def _extra_data(cfg: DictConfig) -> list[DataSet]:
    data_sets = [drawn_cells(cfg.drawn)] if cfg.drawn else []
    if cfg.modules:
        images = Path(cfg.images).expanduser() if cfg.images else None
        data_sets.insert(0, read_module_cells(Path(cfg.modules).expanduser(), images, cfg.cells))
    return data_sets


def _base(model: DictConfig) -> Path | None:
    if model.get("features", "embeddings") != "embeddings" or not model.get("base"):
        return None
    return model_folder(str(model.base))


def _task(wanted: str, data_sets: Sequence[DataSet]) -> str:
    if wanted != "auto":
        return wanted
    return "multiclass" if any(data_set.exclusive for data_set in data_sets) else "multilabel"


def _describe(data_set: DataSet, classes: Sequence[str] | None) -> dict[str, Any]:
    def is_used(sample: Sample) -> bool:
        return sample.split != "test" and (not classes or any(name in sample.labels for name in classes))

    images = sum(map(is_used, data_set.samples))
    return {"name": data_set.name, "images": images, "licence": data_set.licence, "credit": data_set.credit}
