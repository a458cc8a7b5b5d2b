"""Score any model folder on any data set, on images that it did not learn from."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from plml.classify.bundle import ModelSpec
from plml.classify.inference import load_model
from plml.errors import PlmlError
from plml.io.csv_output import write_csv
from plml.train.data.checks import pixel_digests
from plml.train.data.datasets import all_samples, in_memory, read_data
from plml.train.data.samples import Sample
from plml.train.data.split_file import SPLIT_FILE, read_split
from plml.train.evaluation.metrics import MEASURES, Outcomes, score
from plml.train.evaluation.outcomes import outcomes_of, predict_logits
from plml.train.progress import progress

SCORES_VERSION = 1
SPLIT_CHOICES = ("unseen", "val", "test", "train", "all")


@dataclass(frozen=True)
class Evaluation:
    """A model's outcomes on some samples, and what a reader of the scores should know."""

    spec: ModelSpec
    split: str
    samples: list[Sample]
    outcomes: Outcomes
    scores: dict[str, Any]
    notes: list[str]


def evaluate_model(
    model: str | Path, paths: Sequence[str], split: str = "unseen", thresholds: Mapping[str, float] = {}
) -> Evaluation:
    """Score a model folder or shipped model on label tables, class folders or public data sets.

    The split "unseen" is all but the data's `test` part and what the model learnt from.
    """
    if split not in SPLIT_CHOICES:
        raise PlmlError(f"--split must be one of {', '.join(SPLIT_CHOICES)}, not {split!r}")
    loaded = load_model(model)
    spec = _with_thresholds(loaded.spec, thresholds)
    data_sets = read_data("mix", paths, spec.task == "multiclass")
    samples = all_samples(data_sets)
    labelled = list(dict.fromkeys(name for sample in samples for name in sample.labels))
    if not set(labelled) & set(spec.classes):
        raise PlmlError(
            f"the data labels {', '.join(labelled)} and the model knows {', '.join(spec.classes)}; "
            "rename a column or folder, or choose another --model"
        )
    notes = [f"{data.name}: {warning}" for data in data_sets for warning in data.warnings]
    if strangers := [name for name in labelled if name not in spec.classes]:
        notes.append(f"the model has no class {', '.join(strangers)}")
    samples = [sample for sample in samples if any(name in sample.labels for name in spec.classes)]
    seen = read_split(loaded.folder)
    learnt_from = {entry["name"] for entry in spec.training_data}
    for data in data_sets:
        if not seen and data.name in learnt_from and all(each.split != "train" for each in data.samples):
            notes.append(
                f"the model learnt from {data.name}, and without its {SPLIT_FILE} cannot tell which part"
            )
    samples, about_split = _select(in_memory(samples), split, seen)
    outcomes = outcomes_of(predict_logits(loaded, samples), spec, samples)
    return Evaluation(spec, split, samples, outcomes, score(outcomes), notes + about_split)


def _with_thresholds(spec: ModelSpec, thresholds: Mapping[str, float]) -> ModelSpec:
    if thresholds and spec.task == "multiclass":
        raise PlmlError("this model gives the likeliest class and has no thresholds; leave --threshold out")
    for name, value in thresholds.items():
        if name not in spec.classes or not 0 <= value <= 1:
            raise PlmlError(f"--threshold {name}={value}: give 0 to 1 for one of {', '.join(spec.classes)}")
    return replace(spec, thresholds={**spec.thresholds, **thresholds})


def _select(samples: list[Sample], split: str, seen: Mapping[str, str]) -> tuple[list[Sample], list[str]]:
    """The samples of a split, and notes on how far the model has seen them. `seen` is by pixel hash."""
    tested = [sample for sample in samples if sample.split == "test"]
    rest = [sample for sample in samples if sample.split != "test"]
    candidates = {"all": samples, "test": tested}.get(split, rest or tested)
    digests = pixel_digests(progress(candidates, "Checking images")) if seen else {}
    used_as = {sample: seen.get(digest) for sample, digest in digests.items()}
    if split in ("all", "test"):
        chosen = candidates
    elif split == "unseen":
        chosen = [sample for sample in candidates if (used_as.get(sample) or sample.split) != "train"]
    else:
        chosen = [sample for sample in candidates if (used_as.get(sample) or sample.split) == split]
    if not chosen:
        way_out = "--split test" if tested else "--split all, or give other data"
        raise PlmlError(f"no labelled image is in the split `{split}`; try {way_out}")
    uses = Counter(used_as.get(sample) for sample in chosen)
    notes = []
    if uses["train"]:
        notes.append(f"the model learnt from {uses['train']} of these images, so the scores are too high")
    if uses["val"]:
        notes.append(
            f"{uses['val']} of these images set the model's thresholds; expect a little less on new ones"
        )
    if split == "unseen" and chosen != candidates:
        notes.append(f"{len(candidates) - len(chosen)} training images are left out")
    if split == "unseen" and tested and rest:
        notes.append(f"{len(tested)} test images are kept for --split test")
    return chosen, notes


def write_scores(evaluation: Evaluation, out: Path) -> None:
    """scores.json, scores.csv with a row a class, and predictions.csv with a row an image."""
    spec, outcomes = evaluation.spec, evaluation.outcomes
    head = {"format_version": SCORES_VERSION, "model": spec.name, "split": evaluation.split}
    document = head | {"thresholds": spec.thresholds, "notes": evaluation.notes} | evaluation.scores
    (out / "scores.json").write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")

    ends = {"value": "", "low": "_low", "high": "_high"}
    write_csv(
        out / "scores.csv",
        ["class", "labelled", "positives", *(measure + end for measure in MEASURES for end in ends.values())],
        (
            [name, each["labelled"], each["positives"], *(each[m][key] for m in MEASURES for key in ends)]
            for name, each in evaluation.scores["classes"].items()
        ),
    )
    truth = (outcomes.labels >= 0.5).astype(int).astype(object)
    truth[np.isnan(outcomes.labels)] = None
    columns = np.hstack([truth, outcomes.probabilities.round(4), outcomes.called.astype(int)])
    write_csv(
        out / "predictions.csv",
        [
            "image",
            "module",
            "source",
            *(kind + name for kind in ("true_", "p_", "") for name in spec.classes),
        ],
        (
            [each.name, each.module, each.source, *row]
            for each, row in zip(evaluation.samples, columns, strict=True)
        ),
    )
