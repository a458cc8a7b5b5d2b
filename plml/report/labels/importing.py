"""From a corrections table or a tool's export to a training table with its tiles."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from plml.errors import PlmlError
from plml.io.corrections import COLUMNS, Correction, read_corrections
from plml.io.csv_output import write_csv
from plml.io.tables import read_table
from plml.records import Array, Value
from plml.report.labels.annotations import as_corrections, read_export
from plml.report.labels.files import is_export
from plml.report.labels.subjects import PERSON, Labelled, Subject, TileCutter, subjects_in
from plml.schema import SOUND_CLASS
from plml.survey.corrections import add_corrections
from plml.survey.store import Store
from plml.survey.tiles import LABELS_FILE, PLACE_COLUMNS, TILE_FOLDER, save_tile

THERMAL_LABELS_FILE = "thermal_labels.csv"
CORRECTIONS_FILE = "corrections.csv"

Row = dict[str, Value]


@dataclass
class Imported:
    """What one import did."""

    tables: list[Path] = field(default_factory=list)
    corrections: Path | None = None  # a tool's work as a table for `plml report`
    modules: int = 0
    checked: int = 0  # modules that a person is known to have looked at
    silent: int = 0  # modules of which a tool's export tells nothing
    tiles: int = 0
    changed: int = 0  # labels
    refused: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def import_labels(store: Store, path: Path, out: Path, checked_only: bool = False) -> Imported:
    """Add the modules that a file names to the training table in `out`, in place of their earlier rows."""
    done = Imported()
    if from_tool := is_export(path):
        export = read_export(store, path)
        modules, excluded = export.modules, set[str]()
        done.refused, done.notes, done.silent = export.refused, export.notes, export.silent
    else:
        modules, excluded = _corrected_modules(store, path, done)
    cutter = TileCutter(store)
    rows: dict[str, list[Row]] = defaultdict(list)
    for module in modules:
        if module.checked.any() or not checked_only:
            new = list(_rows(module, cutter.tiles(module.subject), checked_only, out))
            rows[THERMAL_LABELS_FILE if module.subject.thermal else LABELS_FILE] += new
            done.modules += 1
            done.checked += bool(module.checked.any())
            done.tiles += len(new)
            done.changed += sum(int(np.sum(authors == PERSON)) for authors in module.authors.values())
    names = [
        name
        for name in (LABELS_FILE, THERMAL_LABELS_FILE)
        if name in rows or (excluded and (out / name).exists())
    ]
    if not names:
        nothing = (
            "no module was checked; leave out --checked-only" if from_tool else "it labels no cell or module"
        )
        raise PlmlError(done.refused[0] if done.refused else nothing, path)
    done.tables = [_merge_into(out / name, rows[name], excluded) for name in names]
    if from_tool and (corrections := list(as_corrections(modules))):
        done.corrections = _merge_corrections(out / CORRECTIONS_FILE, corrections)
    done.notes += cutter.notes.values()
    return done


def _corrected_modules(store: Store, path: Path, done: Imported) -> tuple[list[Labelled], set[str]]:
    """The modules in which a corrections table labels something, and the titles of those that it excludes."""
    added = add_corrections(store, *read_corrections(path))
    done.refused = added.messages(path)
    if added.set_aside:
        done.refused.append(
            f"{added.set_aside:,} rows were made on an image or a grid that this run does not have"
        )
    modules, excluded = [], set()
    for name, numbers in added.modules.items():
        for subject in subjects_in(store, store.result(name)):
            if subject.number in numbers and subject.module.assessment.excluded:
                excluded.add(_title(subject))
            elif subject.number in numbers and (module := subject.labelled()).checked.any():
                modules.append(module)
    return modules, excluded


def _title(subject: Subject) -> str:
    return f"{subject.image}#{subject.number}"


def _rows(module: Labelled, tiles: Array, checked_only: bool, out: Path) -> Iterator[Row]:
    subject, labels, authors = module.subject, module.labels, module.authors
    folder = out / TILE_FOLDER / subject.stem
    folder.mkdir(parents=True, exist_ok=True)
    if subject.thermal and labels:
        labels = {**labels, SOUND_CLASS: 1 - np.max(list(labels.values()), axis=0)}
        author = max(str(cells[0, 0]) for cells in authors.values())  # one class, so one author
        authors = dict.fromkeys(labels, np.full((1, 1), author))
    for row, col in np.argwhere(module.checked | (not checked_only)).tolist():
        tile = save_tile(folder / f"r{row + 1:02d}_c{col + 1:02d}", tiles[row, col])
        place = (tile.relative_to(out).as_posix(), _title(subject), row + 1, col + 1)
        values: Row = dict(zip(PLACE_COLUMNS, place, strict=True))
        for name, cells in labels.items():
            known = not np.isnan(cells[row, col])
            values[name] = int(cells[row, col]) if known else None
            values[f"{name}_by"] = str(authors[name][row, col]) if known else None
        yield values | {"checked_by": PERSON if module.checked[row, col] else None}


def _earlier_rows(path: Path) -> list[Row]:
    if not path.exists():
        return []
    table = read_table(path, required=("image",))
    columns = map(table.text, table.columns)
    return [dict(zip(table.columns, texts, strict=True)) for texts in zip(*columns, strict=True)]


def _merge_into(path: Path, rows: list[Row], excluded: set[str]) -> Path:
    """Write the rows over those of the same tiles, but never a model's labels over a person's."""
    merged = {row["image"]: row for row in _earlier_rows(path) if row.get("module") not in excluded}
    for row in rows:
        if row["checked_by"] or not merged.get(row["image"], {}).get("checked_by"):
            merged[row["image"]] = row
    names = {name: None for row in (PLACE_COLUMNS, *merged.values()) for name in row}
    columns = sorted(names, key=lambda name: name.endswith("_by"))
    write_csv(path, columns, ([row.get(name) for name in columns] for row in merged.values()))
    return path


def _merge_corrections(path: Path, corrections: Sequence[Correction]) -> Path:
    """In place of the earlier labels of the same modules. Notes and actions stay."""
    modules = {(each.image, str(each.module)) for each in corrections}
    kept = [
        [row.get(name) for name in COLUMNS]
        for row in _earlier_rows(path)
        if (row["image"], row.get("module")) not in modules
        or row.get("class") in ("action", "exclude", "note")
    ]
    write_csv(path, COLUMNS, [*kept, *corrections])
    return path
