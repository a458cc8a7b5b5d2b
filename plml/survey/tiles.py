"""Cut photographs into cell images, with a table that a person fills in and `plml train` reads."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import cv2
import numpy as np
import tifffile

from plml.classify.locator import load_locator
from plml.errors import PlmlError
from plml.geometry.steps import chain_pictures
from plml.geometry.warp import cut_tiles
from plml.io.csv_output import write_csv
from plml.io.tables import read_table
from plml.luminescence.locate import locate
from plml.model_choice import locator_folder
from plml.pipeline import read_source
from plml.records import Array, Source
from plml.schema import FIXED_CLASSES
from plml.settings import Settings
from plml.survey.discover import digest
from plml.survey.packing import reason_for
from plml.survey.store import STORE_FILE

LABELS_FILE, ERRORS_FILE = "labels.csv", "errors.csv"
TILE_FOLDER, STEP_FOLDER = "tiles", "steps"
PLACE_COLUMNS = ("image", "module", "row", "col")
CLASS_COLUMNS = tuple(name for name in FIXED_CLASSES if name != "pid")  # PID does not show in one tile
_MAX_FOLDER_NAME = 60  # characters, of up to four bytes each

Row = dict[str, str]  # only the columns that hold something


@dataclass
class Cutting:
    """What one call did."""

    tiles: int = 0
    modules: int = 0
    kept: list[str] = field(default_factory=list)  # photographs left alone, because they have labels
    warnings: list[tuple[str, str]] = field(default_factory=list)  # photograph, text
    errors: list[tuple[str, str]] = field(default_factory=list)


def write_tiles(sources: Iterable[Source], out: Path, settings: Settings, steps: bool = False) -> Cutting:
    """Add the cells of each source to `out`. The rows and tiles of a labelled photograph stay as they are."""
    if (out / STORE_FILE).exists():
        raise PlmlError("this folder holds the results of an inspection; choose another --out", out)
    columns, rows = _read_labels(out / LABELS_FILE)
    before = dict(rows)
    out.mkdir(parents=True, exist_ok=True)
    done = Cutting()
    try:
        for source in sources:
            folder = f"{TILE_FOLDER}/{_folder_name(source.name)}"
            if any(row.keys() - PLACE_COLUMNS for row in rows.get(folder, ())):
                done.kept.append(source.name)
                continue
            try:
                rows[folder] = _cut(source, out, folder, settings, steps, done)
            except PlmlError as error:
                done.errors.append((source.name, reason_for(error, source)))
    finally:
        if rows != before or not before:
            table = ([row.get(name) for name in columns] for group in rows.values() for row in group)
            write_csv(out / LABELS_FILE, columns, table)
        write_csv(out / ERRORS_FILE, ("image", "reason"), sorted(done.errors))
    return done


def save_tile(stem: Path, pixels: Array) -> Path:
    """Write pixels without loss: as PNG where that holds their type, else as TIFF. Adds the ending."""
    if pixels.dtype in (np.uint8, np.uint16):
        path = stem.with_name(f"{stem.name}.png")
        path.write_bytes(cv2.imencode(".png", pixels)[1])
    else:
        path = stem.with_name(f"{stem.name}.tif")
        tifffile.imwrite(path, pixels)
    return path


def _cut(source: Source, out: Path, folder: str, settings: Settings, steps: bool, done: Cutting) -> list[Row]:
    picture = read_source(source, settings)
    if picture.thermal:
        raise PlmlError("a thermal image: cells are cut from luminescence images only")
    step_folder = out / STEP_FOLDER / PurePosixPath(folder).name
    try:
        picture, grids = locate(picture, source.name, settings)
    except PlmlError:
        if steps:  # they show best why a picture fails
            _save_steps(
                step_folder, chain_pictures(picture.pixels, [], load_locator(locator_folder(settings)))
            )
        raise
    if steps:
        _save_steps(
            step_folder, chain_pictures(picture.pixels, grids, load_locator(locator_folder(settings)))
        )

    _clear(out / folder, "m*_r*_c*.*")
    rows = []
    for number, grid in enumerate(grids, 1):
        tiles = cut_tiles(picture.pixels, grid)
        module = "" if settings.kind == "cell" else f"{source.name}#{number}"  # a lone cell's is unknown
        for row, col in np.ndindex(grid.rows, grid.cols):
            path = save_tile(out / folder / f"m{number}_r{row + 1:02d}_c{col + 1:02d}", tiles[row, col])
            place = (f"{folder}/{path.name}", module, str(row + 1), str(col + 1))
            rows.append(_filled(PLACE_COLUMNS, place))
    warnings = [*picture.warnings, *(warning for grid in grids for warning in grid.warnings)]
    done.warnings += [(source.name, warning) for warning in dict.fromkeys(warnings)]
    done.modules += len(grids)
    done.tiles += len(rows)
    return rows


def _read_labels(path: Path) -> tuple[list[str], dict[str, list[Row]]]:
    """The columns of an earlier table, and its rows by the folder of their tile."""
    if not path.exists():
        return [*PLACE_COLUMNS, *CLASS_COLUMNS], {}
    table = read_table(path, required=("image",))
    columns = list(dict.fromkeys([*PLACE_COLUMNS, *table.columns]))
    rows: dict[str, list[Row]] = {}
    for image, *texts in zip(table.paths("image"), *map(table.text, columns), strict=True):
        rows.setdefault(str(PurePosixPath(image).parent), []).append(_filled(columns, texts))
    return columns, rows


def _filled(columns: Iterable[str], texts: Iterable[str]) -> Row:
    return {column: text for column, text in zip(columns, texts, strict=True) if text}


def _folder_name(name: str) -> str:
    """A name that any file system takes, and that differs wherever the photographs' names do."""
    plain = re.sub(r"[^\w-]+", "_", name)[-_MAX_FOLDER_NAME:]
    return f"{plain}_{digest(name)[:6]}"


def _save_steps(folder: Path, pictures: dict[str, Array]) -> None:
    _clear(folder, "[0-9]*_*.png")
    for number, (name, picture) in enumerate(pictures.items(), 1):
        save_tile(folder / f"{number}_{name}", picture)


def _clear(folder: Path, pattern: str) -> None:
    """Make a folder, without what an earlier call wrote there for another grid."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.glob(pattern):
        path.unlink()
