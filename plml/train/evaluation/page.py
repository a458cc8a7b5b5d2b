"""An evaluation as one page that opens offline: scores, curves and the worst errors."""

import base64
from itertools import cycle
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from plml.records import Array
from plml.train.evaluation.evaluate import Evaluation
from plml.train.evaluation.metrics import Outcomes, precision_recall_curve, reliability_curve
from plml.train.export.card import score_rows, score_summary

PAGE_FILE = "evaluation.html"
ERRORS_SHOWN = 8  # of each kind, for each class
THUMBNAIL_PX = 260
# Okabe and Ito's colours, which colour-blind readers tell apart; dashes take over where they run out.
STYLES = [
    {"color": colour, "linestyle": dashes}
    for dashes in ("-", "--", ":")
    for colour in ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
]


def write_page(evaluation: Evaluation, out: Path) -> Path:
    """Write the page, and its two plots as files of their own."""
    scored = [name for name, each in evaluation.scores["classes"].items() if each["positives"]]
    plots = {}
    for name, draw in (("precision_recall", _precision_recall), ("reliability", _reliability)):
        figure = Figure(figsize=(5.6, 5.2), layout="constrained")
        axes = figure.subplots(subplot_kw={"xlim": (-0.02, 1.02), "ylim": (-0.02, 1.02)})
        for label, style in zip(scored, cycle(STYLES)):
            draw(axes, evaluation, label, style)
        axes.grid(alpha=0.25)
        if scored:
            figure.legend(loc="outside lower center", ncols=3, frameon=False)
        figure.savefig(out / f"{name}.png", dpi=110)
        plots[name] = base64.b64encode((out / f"{name}.png").read_bytes()).decode()
    template = Environment(loader=PackageLoader("plml.train.evaluation"), autoescape=True).get_template(
        PAGE_FILE
    )
    page = template.render(
        evaluation=evaluation,
        summary=score_summary(evaluation.scores),
        rows=score_rows(evaluation.scores),
        plots=plots,
        galleries=[
            gallery for name in evaluation.scores["classes"] for gallery in _galleries(evaluation, name)
        ],
    )
    (out / PAGE_FILE).write_text(page, encoding="utf-8", errors="backslashreplace")
    return out / PAGE_FILE


def _precision_recall(axes: Any, evaluation: Evaluation, name: str, style: dict[str, str]) -> None:
    recall, precision = precision_recall_curve(evaluation.outcomes, name)
    axes.step([0, *recall], [precision[0], *precision], label=name, **style)
    figures = evaluation.scores["classes"][name]
    axes.plot(figures["recall"]["value"], figures["precision"]["value"] or 0, "o", color=style["color"])
    axes.set(title="Precision and recall; dots are the model's calls", xlabel="Recall", ylabel="Precision")


def _reliability(axes: Any, evaluation: Evaluation, name: str, style: dict[str, str]) -> None:
    said, found, counts = reliability_curve(evaluation.outcomes, name)
    axes.axline((0, 0), slope=1, color="0.7", linewidth=0.8, zorder=0)
    axes.plot(said, found, label=name, linewidth=1, **style)
    axes.scatter(said, found, 200 * np.sqrt(counts / counts.sum()), color=style["color"])
    axes.set(
        title="Reliability; larger dots hold more images", xlabel="Probability given", ylabel="Share positive"
    )


def _galleries(evaluation: Evaluation, name: str) -> list[dict[str, Any]]:
    galleries = []
    for title, positive in (("missed", True), ("false alarms", False)):
        indices, probabilities = worst_errors(evaluation.outcomes, name, positive)
        shown = [evaluation.samples[index] for index in indices[:ERRORS_SHOWN]]
        cells = [
            (each.name, p, _thumbnail(each.load().tile))
            for each, p in zip(shown, probabilities, strict=False)
        ]
        if cells:
            galleries.append({"title": f"{name}: {title}", "count": len(indices), "cells": cells})
    return galleries


def worst_errors(outcomes: Outcomes, name: str, positive: bool) -> tuple[Array, Array]:
    """Indices and probabilities of the positives (or negatives) that were called wrongly, surest first."""
    known, truth, probabilities, called = outcomes.of_class(name)
    wrong = np.flatnonzero((truth == positive) & (called != positive))
    wrong = wrong[np.argsort(-np.abs(probabilities[wrong] - positive), kind="stable")]
    return known[wrong], probabilities[wrong]


def _thumbnail(tile: Array) -> str:
    scale = THUMBNAIL_PX / max(tile.shape)
    size = [max(round(side * scale), 1) for side in tile.shape[::-1]]
    small = cv2.resize(tile.astype(np.float32), size, interpolation=cv2.INTER_AREA)
    grey = cv2.normalize(small, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    return base64.b64encode(cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, 88])[1]).decode()
