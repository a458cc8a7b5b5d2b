"""Scores as tables, and the card that goes into a model folder."""

from collections.abc import Mapping, Sequence
from typing import Any

from plml.classify.bundle import ModelSpec

HEADINGS = {
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
    "average_precision": "Average precision",
    "calibration_error": "Calibration error",
    "accuracy": "Accuracy",
}
SCORE_NOTES = {
    "validation": "These images also stopped training and set calibration and thresholds, so expect a little "
    "less on new ones.",
    "cross_validation": "Each image was scored by a model that never saw it, trained by the same recipe.",
}


def show_interval(figure: Mapping[str, float | None]) -> str:
    if figure["value"] is None:
        return "–"
    return "{value:.3f} ({low:.2f}–{high:.2f})".format_map(figure)


def score_rows(scores: Mapping[str, Any], measures: Sequence[str] = tuple(HEADINGS)) -> list[list[str]]:
    """A header, then a row for each class."""
    if "right_grids" in scores:
        return [["Pictures with the right grid"], [show_interval(scores["right_grids"])]]
    rows = [["Class", "Positives", *(HEADINGS[measure] for measure in measures)]]
    for name, figures in scores["classes"].items():
        count = f"{figures['positives']} of {figures['labelled']}"
        rows.append([name, count, *(show_interval(figures[measure]) for measure in measures)])
    return rows


def comparison_rows(specs: Sequence[ModelSpec]) -> list[list[str]]:
    """A header, then each run's F1 by class: cross-validated where it has that."""
    if specs[0].task == "maps":
        shares = ([spec.name, *score_rows(spec.scores["validation"])[1]] for spec in specs)
        return [["Run", "Pictures with the right grid"], *shares]
    classes = list(dict.fromkeys(name for spec in specs for name in spec.classes))
    rows = [["Run", "Scored by", *(f"F1 {name}" for name in classes)]]
    for spec in specs:
        key = "cross_validation" if "cross_validation" in spec.scores else "validation"
        scored = spec.scores[key]["classes"]
        figures = [show_interval(scored[name]["f1"]) if name in scored else "–" for name in classes]
        rows.append([spec.name, key.replace("_", " "), *figures])
    return rows


def score_summary(scores: Mapping[str, Any]) -> str:
    modules = "one module" if scores["modules"] == 1 else f"{scores['modules']} modules"
    text = f"{scores['samples']} images of {modules}, with 95% intervals."
    if "macro_f1" in scores:
        text += (
            f" Accuracy {show_interval(scores['accuracy'])}, macro F1 {show_interval(scores['macro_f1'])}."
        )
    return text


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """Header and rows, padded so that the table also reads well as plain text."""
    rows = [[text.replace("|", "\\|") for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def model_card(spec: ModelSpec, summary: str) -> str:
    """What the model is, what it learnt from, how well it does and where it fails, as Markdown."""
    size = f"{spec.preparation.width}×{spec.preparation.height}"
    data = [
        [
            entry["name"] + (f", through {entry['through']}" if "through" in entry else ""),
            *(str(entry.get(key, "")) for key in ("images", "licence", "credit")),
        ]
        for entry in spec.training_data
    ]
    parts = [
        f"# {spec.name}",
        summary,
        f"A plml {spec.family.replace('_', ' ')}, trained on crops of {size} pixels. "
        "Use it with `plml inspect --locator FOLDER`."
        if spec.task == "maps"
        else f"A plml model of the family `{spec.family}`, for images scaled to {size} pixels. "
        f"Classes: {', '.join(spec.classes)}. Use it with `plml inspect --model FOLDER`.",
        f"## Licence\n\n{spec.licence}",
        "## Training data",
        markdown_table([["Data", "Images", "Licence", "Credit"], *data]),
    ]
    for key, scores in spec.scores.items():
        note = f"{score_summary(scores)} {'' if spec.task == 'maps' else SCORE_NOTES.get(key, '')}".strip()
        parts += [f"## Scores: {key.replace('_', ' ')}", note, markdown_table(score_rows(scores))]
    if spec.thresholds:
        rows = [
            [
                name,
                f"{threshold:g}",
                f"{spec.min_px_per_cell[name]:g}" if name in spec.min_px_per_cell else "–",
            ]
            for name, threshold in spec.thresholds.items()
        ]
        parts += ["## Decisions", markdown_table([["Class", "Threshold", "Fewest pixels a cell"], *rows])]
    parts += ["## Limits", "\n".join(f"- {limit}" for limit in spec.limits)]
    return "\n\n".join(filter(None, parts)) + "\n"
