"""`plml evaluate`: a model and labelled images in, scores with intervals out."""

from pathlib import Path
from typing import Annotated

import typer

from plml.cli import options
from plml.errors import require

Data = Annotated[
    list[str],
    typer.Argument(metavar="DATA...", help="Label tables, folders of class folders, or public data sets."),
]
Split = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="unseen (all but test and what the model learnt from), val, test, train, all."
    ),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Also write tables, plots and the worst errors.")
]


def evaluate(
    data: Data,
    model: options.Model = None,
    split: Split = "unseen",
    threshold: options.Threshold = None,
    out: Out = None,
) -> None:
    """Score a model on labelled cells, class by class, with 95% intervals."""
    from plml.model_choice import CELL_MODEL
    from plml.train.evaluation.evaluate import evaluate_model, write_scores
    from plml.train.export.card import markdown_table, score_rows, score_summary
    from plml.train.progress import warn

    if out:
        require("matplotlib", "train", "plml evaluate --out")
    folder = options.resolve_model_folder(model) if model else CELL_MODEL
    evaluation = evaluate_model(folder, data, split, options.parse_thresholds(threshold))
    warn(evaluation.notes)
    print(f"{evaluation.spec.name}: {score_summary(evaluation.scores)}")
    print(markdown_table(score_rows(evaluation.scores)))
    if out:
        from plml.train.evaluation.page import write_page

        out.mkdir(parents=True, exist_ok=True)
        write_scores(evaluation, out)
        print(f"Plots and worst errors: {write_page(evaluation, out)}")
