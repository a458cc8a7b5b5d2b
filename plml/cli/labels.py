"""`plml labels`: findings out to a labelling tool, and corrections back as a training table."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from plml.cli.report import Results
from plml.cli.status import SOME_INPUTS_FAILED

app = typer.Typer(no_args_is_help=True, help="Exchange labels with Label Studio, CVAT or COCO tools.")


class Tool(StrEnum):
    label_studio = "label-studio"
    cvat = "cvat"
    coco = "coco"


@app.command("export")
def export(
    results: Results,
    tool: Annotated[Tool, typer.Option("--format", help="The labelling tool's format.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the annotations and pictures go.")],
    uncertain: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Only the N most uncertain modules.")
    ] = None,
    image_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Where Label Studio finds DIR/images. Default: its local files."),
    ] = None,
) -> None:
    """Write a run's findings as pre-annotations: a picture of each module, a box for each cell and class."""
    from plml.cli.summary import show_lines
    from plml.report.labels.export import export_labels
    from plml.survey.store import Store

    with Store.open(results) as store:
        done = export_labels(store, tool.value, out, uncertain, image_url)
    show_lines(done.notes, len(done.notes))
    boxes = sum(len(sheet.boxes) for sheet in done.sheets)
    print(f"Modules: {len(done.sheets):,}, boxes: {boxes:,}\nAnnotations: {done.path}")


@app.command("import")
def import_(
    corrected: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A corrections table; or Label Studio JSON, CVAT XML or COCO JSON, zipped or not.",
        ),
    ],
    results: Annotated[Path, typer.Option(metavar="DIR", help="The run that was corrected.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For labels.csv and its tiles. Imports add up.")],
    checked_only: Annotated[
        bool, typer.Option("--checked-only", help="Leave out what nobody submitted, checked or changed.")
    ] = False,
) -> None:
    """Read the report's corrections, or a tool's corrected export, into a training table with its tiles.

    Exit status: 0, all imported; 1, some modules or rows were refused; 2, wrong call.
    """
    from plml.cli.summary import SHOWN_ROWS, show_lines
    from plml.report.labels.importing import import_labels
    from plml.survey.store import Store

    with Store.open(results) as store:
        done = import_labels(store, corrected, out, checked_only)
    show_lines(done.notes, len(done.notes))
    show_lines((f"Not imported: {cause}" for cause in done.refused), len(done.refused), SHOWN_ROWS)
    print(f"Modules: {done.modules:,}, of which a person submitted or changed {done.checked:,}")
    if done.silent:
        print(f"Modules that keep their labels, as the export shows no work on them: {done.silent:,}")
    print(f"Tiles: {done.tiles:,}, labels set by a person: {done.changed:,}")
    for table in done.tables:
        print(f"Training table: {table}")
    if done.corrections:
        print(f"To correct the report too: plml report {results} --corrections {done.corrections}")
    if done.refused:
        raise typer.Exit(SOME_INPUTS_FAILED)
