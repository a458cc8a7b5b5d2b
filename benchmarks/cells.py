"""What a cell model's scores hide: small cells, sizes of defects, review, int8, the cascade, and speed.

    python benchmarks/cells.py DATA resolution masks review int8 screen speed [--model FOLDER]

DATA holds elpv/ and escdd/. Everything is measured on the model's validation cells, so it must have some.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from plml.classify.cascade import not_cleared
from plml.classify.inference import load_model, sigmoid
from plml.classify.maps import defect_masks, line_length
from plml.classify.prepare import prepare_tiles, resize
from plml.rules import Rules
from plml.train.evaluation.evaluate import Evaluation, evaluate_model
from plml.train.evaluation.metrics import Outcomes
from plml.train.evaluation.outcomes import outcomes_of

SIZES = (15, 20, 30, 40, 50, 60, 80, 100, 130, 160, 224)


def resolution(run: Evaluation, model: str) -> None:
    """F1 against pixels a cell."""
    print("px  ", *(f"{name:>10}" for name in run.spec.classes))
    for px in SIZES:
        tiles = [sample.load().tile for sample in run.samples]
        small = [
            resize(t, *(max(round(side * px / max(t.shape)), 2) for side in t.shape[::-1])) for t in tiles
        ]
        _print_f1(f"{px:<4}", outcomes_of(load_model(model).predict(small).logits, run.spec, run.samples))


def masks(run: Evaluation, model: str) -> None:
    """The class maps against the published masks, on cells where either marks something."""
    chosen = [i for i, sample in enumerate(run.samples) if sample.load().masks]
    frames = [run.samples[i].load() for i in chosen]
    maps = sigmoid(load_model(model).predict([frame.tile for frame in frames]).maps)
    for index, name in enumerate(run.spec.classes):
        if name not in frames[0].masks:
            continue
        found = defect_masks(maps[:, index], run.outcomes.called[chosen, index])
        exact = [replace(frame, pixels=frame.masks[name]).tile for frame in frames]
        truth = np.array(
            [
                cv2.resize(mask.astype(np.float32), found.shape[:0:-1], interpolation=cv2.INTER_AREA) > 0.3
                for mask in exact
            ]
        )
        marked = (truth | found).any(axis=(1, 2))
        area = np.array([mask.mean() for mask in exact])
        error = np.abs(found.mean(axis=(1, 2)) - area)[marked].mean()
        print(f"{name}: {np.sum(area > 0)} marked, IoU {(truth & found).sum() / (truth | found).sum():.2f}")
        print(f"  area error {error:.3f} on a mean of {area[marked].mean():.3f}")
        if name == "crack":
            ours, theirs = (np.array([line_length(mask) for mask in each])[marked] for each in (found, exact))
            print(f"  length error {np.abs(ours - theirs).mean():.2f} on a mean of {theirs.mean():.2f}")


def review(run: Evaluation, model: str) -> None:
    """Wrong calls that remain once a person has checked the cells marked `review`."""
    outcomes, classes = run.outcomes, run.spec.classes
    novelty = load_model(model).predict([sample.load().tile for sample in run.samples]).novelty
    distance = np.abs(outcomes.probabilities - [run.spec.thresholds[name] for name in classes])
    distance = distance[:, [name != "finger" for name in classes]].min(axis=1)
    wrong = ~np.isnan(outcomes.labels) & (outcomes.called != (outcomes.labels >= 0.5))
    print("margin  marked", *(f"{name:>10}" for name in classes))
    print(f"{'none':14}", *(f"{count:10}" for count in wrong.sum(axis=0)))
    for margin in sorted({0.05, 0.1, 0.15, 0.2, Rules().review_margin}):
        marked = (distance < margin) | (novelty > Rules().review_novelty)
        print(f"{margin:<7} {marked.mean():6.1%}", *(f"{count:10}" for count in wrong[~marked].sum(axis=0)))


def int8(run: Evaluation, model: str) -> None:
    """F1 of the ONNX weights beside that of the float network they came from."""
    import torch

    from plml.train.models.cnn import load_tunable

    network = load_tunable(load_model(model).folder, run.spec.classes, run.spec.preparation)[0].eval()
    tiles = prepare_tiles([sample.load().tile for sample in run.samples], run.spec.preparation)
    with torch.no_grad():
        logits = torch.cat([network(batch)[0] for batch in torch.from_numpy(tiles).split(8)]).numpy()
    print("     ", *(f"{name:>10}" for name in run.spec.classes))
    _print_f1("float", outcomes_of(logits, run.spec, run.samples))
    _print_f1("ONNX ", run.outcomes)


def screen(run: Evaluation, model: str) -> None:
    """The share of cells that this model would pass on to a strong one."""
    outcomes = run.outcomes
    passed_on = not_cleared(outcomes.probabilities, outcomes.classes)
    groups = {name: labels >= 0.5 for name, labels in zip(outcomes.classes, outcomes.labels.T, strict=True)}
    groups = {name: groups[name] for name in ("crack", "isolated", "defect")}
    groups["sound"] = outcomes.labels[:, outcomes.classes.index("defect")] == 0
    for name, cells in groups.items():
        print(f"{name:<10}{passed_on[cells].mean():7.1%}")


def speed(run: Evaluation, model: str) -> None:
    """Tiles a second on every core, preparation included."""
    size = run.spec.preparation.width, run.spec.preparation.height
    tiles = [resize(sample.load().tile, *size) for sample in run.samples]
    start = time.perf_counter()
    load_model(model).predict(tiles)
    print(f"{len(tiles) / (time.perf_counter() - start):.0f}")


def _print_f1(title: str, outcomes: Outcomes) -> None:
    parts = (outcomes.of_class(name) for name in outcomes.classes)
    print(
        title,
        *(
            f"{2 * np.sum(truth & call) / max(truth.sum() + call.sum(), 1):10.3f}"
            for _, truth, _, call in parts
        ),
    )


def main() -> None:
    parts = {part.__name__: part for part in (resolution, masks, review, int8, screen, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--model", default="el-cnn")
    options = parser.parse_args()
    run = evaluate_model(options.model, [str(options.data / name) for name in ("elpv", "escdd")])
    print({name: each["positives"] for name, each in run.scores["classes"].items()}, f"of {len(run.samples)}")
    for part in options.parts:
        print(f"\n{part}: {parts[part].__doc__}")
        parts[part](run, options.model)


if __name__ == "__main__":
    main()
