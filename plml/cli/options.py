"""The arguments and flags that several commands share, and how their text becomes settings."""

import os
import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plml.errors import PlmlError

if TYPE_CHECKING:
    from plml.rules import Rules
    from plml.settings import Settings

MAX_GRID_SIDE = 200  # above the strips of a shingled module


class ModalityChoice(StrEnum):
    auto = "auto"
    el = "el"
    dpl = "dpl"
    pcc = "pcc"
    ir = "ir"


class KindChoice(StrEnum):
    scene = "scene"
    module = "module"
    cell = "cell"


class EffortChoice(StrEnum):
    fast = "fast"
    balanced = "balanced"
    best = "best"


def _file(flag: str, text: str) -> Any:
    return typer.Option(flag, help=text, exists=True, dir_okay=False, resolve_path=True, metavar="FILE")


Paths = Annotated[
    list[str],
    typer.Argument(
        metavar="PATH...", help="Images, folders, zip or tar archives, quoted patterns, or @list.txt."
    ),
]
Modality = Annotated[
    ModalityChoice,
    typer.Option("--modality", help="auto: thermal files are ir, stacks are extracted, the rest is el."),
]
Kind = Annotated[
    KindChoice,
    typer.Option("--kind", help="scene: search for modules. module, cell: the image is exactly one."),
]
Grid = Annotated[
    str | None,
    typer.Option("--grid", metavar="ROWSxCOLS", help="Such as 6x10. Default: found from the image."),
]
Corners = Annotated[
    str | None,
    typer.Option(
        "--corners", metavar="FILE", help="A table image,x0,y0 ... x3,y3, or eight numbers for all images."
    ),
]
Lens = Annotated[
    Path | None, _file("--lens", "An OpenCV camera calibration. Default: estimated from the image.")
]
Dark = Annotated[Path | None, _file("--dark", "A frame taken with no current, to subtract.")]
Flat = Annotated[Path | None, _file("--flat", "A frame of an evenly lit surface, to divide by.")]
Model = Annotated[
    str | None,
    typer.Option(metavar="FOLDER", help="A model folder, a shipped model's name, or models:/name@alias."),
]
Effort = Annotated[
    EffortChoice,
    typer.Option(
        "--effort", help="fast: the small cell model. best: the strong one. balanced: that where needed."
    ),
]
Locator = Annotated[
    str | None, typer.Option(metavar="FOLDER", help="A locator of your own, from plml train model=locator.")
]
Threshold = Annotated[
    list[str] | None,
    typer.Option(
        "--threshold", metavar="CLASS=P", help="Such as crack=0.3; may be repeated. Default: the model's."
    ),
]
RulesFile = Annotated[Path | None, _file("--rules", "A TOML file that changes the rules for actions.")]
SurveyTable = Annotated[
    Path | None, _file("--survey", "A table of each image's site, string, position, serial number and more.")
]


def build_settings(
    modality: ModalityChoice,
    kind: KindChoice,
    grid: str | None,
    corners: str | None,
    lens: Path | None,
    dark: Path | None,
    flat: Path | None,
    locator: str | None,
    **others: Any,
) -> "Settings":
    """Settings from the flags that locate modules. Their files are read now, so a bad one is a wrong call."""
    from plml.classify.locator import load_locator
    from plml.geometry.lens import read_calibration
    from plml.io.corners import parse_corners, read_corners
    from plml.io.pictures import read_pixels
    from plml.io.stacks.formats import open_stack
    from plml.records import Source
    from plml.settings import Settings

    if lens:
        read_calibration(lens)
    if locator is not None:
        others["locator"] = str(load_locator(_named_model(locator), threads=1).folder)
    if corners is not None:
        others["corners"] = (
            read_corners(Path(corners)) if os.path.lexists(corners) else parse_corners(corners)
        )
    settings = Settings(
        modality.value, kind.value, parse_grid(grid), lens=lens, dark=dark, flat=flat, **others
    )
    raw_layout = (settings.daylight.frame_size, settings.daylight.raw_type)
    for path in filter(None, (dark, flat)):
        with open_stack(Source.at(path), *raw_layout) as stack:
            if stack is None:
                read_pixels(Source.at(path))
    return settings


def resolve_model_folder(model: str) -> str:
    """Loads it once here, so that a damaged model is a wrong call and not an error for every file."""
    from plml.classify.inference import load_model

    return str(load_model(_named_model(model), threads=1).folder)


def _named_model(model: str) -> str:
    """The folder or shipped name; one in MLflow's registry is fetched."""
    from plml.classify.bundle import name_clash_warning

    if model.startswith("models:"):
        from plml.train.tracking.registry import resolve_model

        model = str(resolve_model(model))
    if warning := name_clash_warning(model):
        typer.echo(f"Warning: {warning}", err=True)
    return model


def parse_grid(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", text)
    if not match or not all(1 <= int(count) <= MAX_GRID_SIDE for count in match.groups()):
        raise PlmlError(f"--grid {text}: write rows x columns, such as 6x10, each from 1 to {MAX_GRID_SIDE}")
    return int(match[1]), int(match[2])


def parse_thresholds(texts: list[str] | None) -> dict[str, float]:
    """From `crack=0.3`, given once for each class or joined by commas."""
    thresholds = {}
    for text in (part for joined in texts or () for part in re.split(r",(?=[^,]*=)", joined)):
        name, _, number = text.partition("=")
        try:
            value = float(number)
        except ValueError:
            value = -1
        if not 0 <= value <= 1:
            raise PlmlError(f"--threshold {text}: write a class and a number from 0 to 1, such as crack=0.3")
        thresholds[name.strip()] = value
    return thresholds


def read_rules(path: Path | None) -> "Rules":
    """The default rules, with the changes in a TOML file."""
    import tomllib

    from plml.io.sheets import decode_text
    from plml.rules import Rules

    if path is None:
        return Rules()
    try:
        return Rules.from_mapping(tomllib.loads(decode_text(path.read_bytes(), str(path))[0]), path)
    except tomllib.TOMLDecodeError as error:
        raise PlmlError(
            f"not valid TOML: {error}; write lines such as investigate_share = 0.1", path
        ) from None
