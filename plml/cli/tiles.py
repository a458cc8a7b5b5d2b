"""`plml tiles`: photographs in, cell images and a table to label out."""

from pathlib import Path
from typing import Annotated

import typer

from plml.cli import options
from plml.cli.status import SOME_INPUTS_FAILED


def tiles(
    paths: options.Paths,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the tiles go. Labels already there are kept.")
    ],
    modality: options.Modality = options.ModalityChoice.auto,
    kind: options.Kind = options.KindChoice.scene,
    grid: options.Grid = None,
    corners: options.Corners = None,
    lens: options.Lens = None,
    dark: options.Dark = None,
    flat: options.Flat = None,
    locator: options.Locator = None,
    steps: Annotated[
        bool, typer.Option("--steps", help="Also save a picture of each step of the search.")
    ] = False,
) -> None:
    """Cut photographs into cell images, with a labels.csv to fill in and train on.

    Exit status: 0, all cut; 1, finished, with files in errors.csv; 2, wrong call.
    """
    from rich.console import Console
    from rich.progress import track

    from plml.cli.summary import show_lines
    from plml.settings import DaylightOptions
    from plml.survey.discover import discover
    from plml.survey.provenance import named_files
    from plml.survey.tiles import ERRORS_FILE, LABELS_FILE, STEP_FOLDER, TILE_FOLDER, write_tiles

    settings = options.build_settings(
        modality, kind, grid, corners, lens, dark, flat, locator, daylight=DaylightOptions(dark_frame=dark)
    )
    sources = list(discover(paths, out, [out / TILE_FOLDER, out / STEP_FOLDER, *named_files(settings)]))
    done = write_tiles(track(sources, "Cutting", console=Console(stderr=True)), out, settings, steps)

    print(f"Tiles: {done.tiles:,}; modules: {done.modules:,}")
    for title, lines in (
        ("Left as they are, because they have labels", done.kept),
        ("Warnings", [f"{name}: {text}" for name, text in done.warnings]),
        (f"No tiles, see {out / ERRORS_FILE}", [f"{name}: {text}" for name, text in done.errors]),
    ):
        if lines:
            print(f"{title}:")
            show_lines((f"  {line}" for line in lines), len(lines))
    if done.tiles or done.kept:
        print(f"Fill in {out / LABELS_FILE} with 1, 0 or nothing for unknown, and then run:")
        print(f"  plml train model=probe data=table data.path={out / LABELS_FILE} out=my-model")
    if done.errors:
        raise typer.Exit(SOME_INPUTS_FAILED)
