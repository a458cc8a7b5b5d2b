"""A user's label table: `image`, optionally `module`, `source` and `split`, and a column for each class."""

import math
import re
from pathlib import Path

from plml.classify.bundle import class_name_fault
from plml.errors import PlmlError
from plml.io.tables import NO, YES, Table, read_table
from plml.records import Array, Source
from plml.train.data.readers.common import SPLITS, DataSet, module_in_name, no_modules_warning, tile_loader
from plml.train.data.samples import Sample

ALIASES = dict.fromkeys(("file", "filename", "file_name", "path"), "image") | {"module_id": "module"}
KNOWN_CLASSES = ("crack", "isolated", "corrosion", "pid", "defect", "finger")
# What `plml tiles`, `plml labels import` and cells.csv write beside the labels.
NOT_A_CLASS = re.compile(
    r"image|module|source|split|row|col|review|partial|[xy]\d|[pn]_.*|.*_by|isolated_area|crack_length"
)


def read_label_table(path: Path) -> DataSet:
    """One sample for each row that has a label. Images are named relative to the table."""
    if path.is_dir():
        path = path / "labels.csv"
    table = read_table(path, required=("image",), aliases=ALIASES)
    columns = _class_columns(table)
    images, modules, sources = table.paths("image"), table.text("module"), table.text("source")
    splits = _splits(table, modules)
    samples, without_module, title = [], 0, f"{path.resolve().parent.name}/{path.name}"
    first_row: dict[str, int] = {}
    for row, image in enumerate(images):
        labels = {name: float(column[row]) for name, column in columns.items() if not math.isnan(column[row])}
        if not labels:
            continue
        if not (path.parent / image).is_file():
            raise table.error(row, f"image {image!r} not found; paths start from the table's folder")
        earlier = first_row.setdefault(image, row)
        if any(column[earlier] == 1 - column[row] for column in columns.values()):
            raise table.error(row, f"{image} is also on line {table.lines[earlier]}, with other labels")
        module = modules[row] or f"{title}/{module_in_name(image) or image}"
        without_module += not modules[row]
        load = tile_loader(Source.at(path.parent / image))
        samples.append(Sample(image, sources[row] or title, module, labels, load, splits[row]))
    warnings = no_modules_warning(without_module, len(samples), "add a `module` column")
    unused = [name for name in table.columns if name not in columns and not NOT_A_CLASS.fullmatch(name)]
    if unused := [name for name in unused if any(table.cells[name])]:
        warnings += (f"these columns do not hold 1 and 0, so they are no classes: {', '.join(unused)}",)
    return DataSet(title, samples, warnings=warnings)


def _class_columns(table: Table) -> dict[str, Array]:
    """The labels of each class. A stray value in a column of labels is an error, not a reason to drop it."""
    columns = {}
    for name in table.columns:
        filled = [text.lower() for text in table.cells[name] if text]
        like_labels = sum(text in YES | NO or bool(re.fullmatch(r"[01]([.,]0*)?", text)) for text in filled)
        if NOT_A_CLASS.fullmatch(name) or not filled:
            continue
        if name in KNOWN_CLASSES or like_labels > len(filled) / 2:
            if fault := class_name_fault(name):
                raise PlmlError(f"column {fault}; rename it", table.name)
            columns[name] = table.labels(name)
    if not any(label in (0, 1) for column in columns.values() for label in column):
        raise PlmlError(
            "no labels found; give each class a column with 1 (present), 0 (absent) or nothing (unknown)",
            table.name,
        )
    return columns


def _splits(table: Table, modules: list[str]) -> list[str | None]:
    """Each row's split, checked so that no module lies in two."""
    splits = []
    first_row: dict[str, int] = {}
    for row, text in enumerate(table.text("split")):
        if text and text.lower() not in SPLITS:
            raise table.error(row, f"split {text!r} is unknown; write train, val or test, or leave it empty")
        splits.append(SPLITS.get(text.lower()))
        earlier = first_row.setdefault(modules[row], row) if text and modules[row] else row
        if splits[earlier] != splits[row]:
            raise table.error(
                row,
                f"module {modules[row]} is in split {splits[row]} here and in {splits[earlier]} on line "
                f"{table.lines[earlier]}; keep each module in one split, or drop the `split` column",
            )
    return splits
