"""What is refused, and what is warned of, before any training starts."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from plml.errors import PlmlError
from plml.records import Array
from plml.train.data.labels import label_matrix
from plml.train.data.samples import Sample
from plml.train.data.splits import Split

MIN_MODULES = 3  # with fewer, one module would be the whole of training or say nothing about another
FEW_POSITIVES = 5  # below this a validation score says next to nothing
MIN_TILE_PX = 4


def choose_classes(samples: Sequence[Sample], wanted: Sequence[str] | None) -> tuple[list[str], list[str]]:
    """The classes to learn, and a warning for each that is left out for having one kind of label only."""
    labelled = list(dict.fromkeys(name for sample in samples for name in sample.labels))
    if unknown := [name for name in wanted or () if name not in labelled]:
        raise PlmlError(f"classes: the data has no label for {unknown[0]}; choose from {', '.join(labelled)}")
    classes = list(dict.fromkeys(wanted or [name for name in labelled if name != "pid"] or labelled))
    faults = _one_sided(label_matrix(samples, classes), classes)
    if len(faults) == len(classes) or (wanted and faults):
        causes = "; ".join(f"every label for {name} is {value}" for name, value in faults.items())
        raise PlmlError(
            f"one class only: {causes or 'no labels'}; label images both with it (1) and without it (0)"
        )
    warnings = [f"{name} is left out: every label for it is {value}" for name, value in faults.items()]
    if not wanted and "pid" in set(labelled) - set(classes):
        warnings.append(
            "pid is left out: inspection finds it from the whole module; name it in classes= to learn it"
        )
    return [name for name in classes if name not in faults], warnings


def check_exclusive(samples: Sequence[Sample], classes: Sequence[str]) -> None:
    """Refuse a sample that has no class, or several, where each must have one."""
    counts = (label_matrix(samples, classes) >= 0.5).sum(axis=1)
    for index in np.flatnonzero(counts != 1).tolist():
        cause = f"has {counts[index]} of the classes, and task=multiclass needs exactly one; mend its labels"
        raise PlmlError(cause, samples[index].name)


def check_module_count(samples: Sequence[Sample]) -> None:
    modules = sorted({sample.module for sample in samples})
    if len(modules) < (2 if any(sample.split == "val" for sample in samples) else MIN_MODULES):
        raise PlmlError(
            f"too few modules: only {', '.join(modules)}, and a split by `module` needs {MIN_MODULES}; "
            "label more modules, or accept scores that are too high with split.by=cell"
        )


def check_split(split: Split, classes: Sequence[str], needs_val: bool = True) -> list[str]:
    """Refuse a split that cannot be learnt from; warn of classes that it cannot calibrate."""
    if not split.train or (needs_val and not split.val):
        empty = "val" if split.train else "train"
        raise PlmlError(f"too few modules: none is left for {empty} in the {split.name} split; label more")
    faults = _one_sided(label_matrix(split.train, classes), classes)
    if faults and (not split.held_out or len(faults) == len(classes)):
        raise PlmlError(
            f"one class only: the train part of the {split.name} split lacks labels of 0 or of 1 for "
            f"{', '.join(faults)}; label more modules, change the split, or choose others with classes=[...]"
        )
    warnings = [f"{split.name}: {name} cannot be learnt from the rest of the data" for name in faults]
    positives = (label_matrix(split.val, classes) >= 0.5).sum(axis=0)
    few = [
        f"{name} ({count})" for name, count in zip(classes, positives, strict=True) if count < FEW_POSITIVES
    ]
    if few and needs_val and not split.held_out:
        warnings.append(f"few positives in val for {', '.join(few)}: scores and calibration are rough")
    return warnings


def pixel_digests(samples: Iterable[Sample]) -> dict[Sample, str]:
    """A hash of each sample's pixels. Reading them all finds a damaged image before training does."""
    digests = {}
    for sample in samples:
        tile = sample.load().tile
        if min(tile.shape) < MIN_TILE_PX:
            raise PlmlError(f"is only {tile.shape[1]}×{tile.shape[0]} pixels; leave it out", sample.name)
        digests[sample] = hashlib.sha256(np.ascontiguousarray(tile).data).hexdigest()[:16]
    return digests


def duplicate_warnings(split: Split, test: Sequence[Sample], digests: Mapping[Sample, str]) -> list[str]:
    """Name images that are on both sides of a split, pixel for pixel."""
    parts = {"train": split.train, "val": split.val, "test": split.held_out or test}
    places: dict[str, dict[str, str]] = defaultdict(dict)
    for part, samples in parts.items():
        for sample in samples:
            places[digests[sample]].setdefault(part, sample.name)
    shared = [found for found in places.values() if len(found) > 1]
    if not shared:
        return []
    examples = "; ".join(
        " = ".join(f"{name} ({part})" for part, name in found.items()) for found in shared[:3]
    )
    return [f"{len(shared)} images have duplicates across splits, which flatters the scores: {examples}"]


def base_overlap_warnings(
    splits: Sequence[Split], digests: Mapping[Sample, str], base_split: Mapping[str, str]
) -> list[str]:
    """Count the images to be scored that the model underneath has already learnt from."""
    scored = {digests[sample] for split in splits for sample in split.held_out or split.val}
    count = sum(base_split.get(digest) == "train" for digest in scored)
    if not count:
        return []
    return [f"model.base learnt from {count} of the images that are scored, which flatters the scores"]


def fingerprint(split: Split, digests: Mapping[Sample, str]) -> dict[str, str]:
    """Hashes of the data (pixels and labels) and of how it was split, whatever the files are called."""

    def digest(items: Iterable[object]) -> str:
        lines = sorted(json.dumps(item, sort_keys=True) for item in items)
        return hashlib.sha256("".join(lines).encode()).hexdigest()[:16]

    return {
        "data": digest((digests[sample], dict(sample.labels)) for sample in (*split.train, *split.val)),
        "split": digest(digests[sample] for sample in split.val),
    }


def _one_sided(labels: Array, classes: Sequence[str]) -> dict[str, int]:
    """The classes that lack positives or negatives, with the value that they do have."""
    kinds = {
        name: set(column[~np.isnan(column)] >= 0.5) for name, column in zip(classes, labels.T, strict=True)
    }
    return {name: int(any(found)) for name, found in kinds.items() if len(found) < 2}
