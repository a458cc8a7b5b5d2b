"""`plml train`"""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from plml.errors import require


def train(
    overrides: Annotated[
        list[str] | None, typer.Argument(metavar="KEY=VALUE...", help="Hydra overrides.", show_default=False)
    ] = None,
    multirun: Annotated[
        bool,
        typer.Option("--multirun", "-m", help="Sweep: one run for each combination, as in model=svm,mlp."),
    ] = False,
    config_dir: Annotated[
        Path | None, typer.Option(help="A folder with your own experiment/, model/ or data/ configs.")
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="Print every key with its value, and stop.")] = False,
) -> None:
    """Train a model on labelled cells, and track the run in MLflow.

    \b
    plml train model=probe data=table data.path=labels.csv out=my-model
    plml train -m model=svm,forest split.folds=5 data.path=labels.csv out=sweep

    \b
    model=  probe (on the strong model), svm, forest, mlp, finetune (the fast model), cnn, locator
    data=   table, folders, elpv, escdd, raptormaps, mix, corners or thermal_scenes (for a locator)
    """
    require("hydra", "train", "plml train")
    from omegaconf import OmegaConf

    from plml.train.config import compose_runs
    from plml.train.export.card import comparison_rows, markdown_table, score_rows, score_summary

    configs = compose_runs(overrides or [], multirun, config_dir)
    if show:
        print("---\n".join(map(OmegaConf.to_yaml, configs)), end="")
        return
    from plml.train.run import train_model

    specs = []
    for cfg in configs:
        trained = train_model(cfg)
        specs.append(trained.spec)
        for key, scores in trained.spec.scores.items():
            print(f"\n{key.replace('_', ' ').capitalize()}: {score_summary(scores)}")
            print(markdown_table(score_rows(scores, ("precision", "recall", "f1"))))
        if trained.folder:
            flag = "--locator" if trained.spec.task == "maps" else "--model"
            print(f"\nUse it with: plml inspect IMAGES --out results {flag} {_for_shell(trained.folder)}")
        if trained.uri:
            print(f"In MLflow: {trained.uri}")
    if len(specs) > 1:
        print(f"\n{markdown_table(comparison_rows(specs))}")


def _for_shell(folder: Path) -> str:
    """PowerShell and cmd.exe share only double quotes."""
    return f'"{folder}"' if sys.platform == "win32" else shlex.quote(str(folder))
