"""From a tool's corrected boxes to a training table with its tiles."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from plml.classify.bundle import class_name_fault
from plml.errors import PlmlError
from plml.io.csv_output import write_csv
from plml.io.tables import column_name, read_table
from plml.records import Array, Value
from plml.report.labels.files import read_annotations
from plml.report.labels.shapes import Shape
from plml.report.labels.sheets import Annotation
from plml.report.labels.subjects import KEY, Subject, TileCutter, subjects_of
from plml.schema import NOT_DEFECTS
from plml.survey.store import Store
from plml.survey.tiles import LABELS_FILE, PLACE_COLUMNS, TILE_FOLDER, save_tile
from plml.thermal.rules import SOUND_CLASS

THERMAL_LABELS_FILE = "thermal_labels.csv"
MODEL, PERSON = "model", "person"

Row = dict[str, Value]


@dataclass
class Imported:
    """What one import did."""

    tables: list[Path] = field(default_factory=list)
    modules: int = 0
    checked: int = 0  # modules that a person is known to have looked at
    tiles: int = 0
    changed: int = 0  # labels
    refused: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def import_labels(store: Store, path: Path, out: Path, checked_only: bool = False) -> Imported:
    """Add the modules of an export to the training table in `out`, in place of their earlier rows."""
    done = Imported()
    matches = list(_match(store, read_annotations(path), done))
    if not matches:
        raise PlmlError(f"{done.refused[0]}, nor does any other; name the run that was exported", path)
    # A class that a person brought in is absent from the other checked modules of the same kind.
    drawn: dict[bool, dict[str, None]] = defaultdict(dict)
    for subject, correction, _ in matches:
        drawn[subject.thermal] |= dict.fromkeys(_class_name(box, subject) for box in correction.shapes or ())
    cutter = TileCutter(store)
    rows: dict[str, list[Row]] = defaultdict(list)
    for subject, correction, same_labels in matches:
        labels = _labels(subject, correction, drawn[subject.thermal])
        changed = {name: _differs(new, subject.flags.get(name)) & same_labels for name, new in labels.items()}
        checked = correction.submitted or any(cells.any() for cells in changed.values())
        if subject.thermal and sum(np.nansum(cells) for cells in labels.values()) > 1:
            done.refused.append(f"{_file_name(correction)} has several classes; a thermal module has one")
        elif checked or not checked_only:
            authors = {name: np.where(changed[name], PERSON, MODEL if same_labels else "") for name in labels}
            new = list(_rows(subject, cutter.tiles(subject), labels, authors, checked, out))
            rows[THERMAL_LABELS_FILE if subject.thermal else LABELS_FILE] += new
            done.modules += 1
            done.checked += checked
            done.tiles += len(new)
            done.changed += sum(int(cells.sum()) for cells in changed.values())
    if not rows:
        cause = done.refused[0] if done.refused else "no module was checked; leave out --checked-only"
        raise PlmlError(cause, path)
    done.tables = [_merge_into(out / name, table) for name, table in rows.items()]
    done.notes += cutter.notes.values()
    return done


def _match(
    store: Store, corrections: Iterable[Annotation], done: Imported
) -> Iterator[tuple[Subject, Annotation, bool]]:
    """Each correction with its module, and whether the model's labels are still those that were exported."""
    wanted = defaultdict(list)
    for correction in corrections:
        if keys := list(KEY.finditer(correction.file)):
            wanted[keys[-1]["place"], keys[-1]["picture"]].append((correction, keys[-1]["labels"]))
        else:
            done.refused.append(
                f"{_file_name(correction)} does not have a name that plml labels export gives"
            )
    places = {place for place, _ in wanted}
    for subject in subjects_of(store):
        if subject.place in places and (match := wanted.pop((subject.place, subject.picture_hash), None)):
            correction, labels_hash = max(reversed(match), key=lambda copy: _weight(subject, copy[0]))
            if labels_hash != subject.labels_hash:
                done.notes.append(
                    f"{_file_name(correction)} comes from a run with another model or other thresholds, "
                    "so it is not known who set each label"
                )
            yield subject, correction, labels_hash == subject.labels_hash
    done.refused += [
        f"{_file_name(correction)} is from another run: it matches no module in {store.folder}"
        for (correction, _), *_ in wanted.values()
    ]


def _weight(subject: Subject, annotation: Annotation) -> tuple[bool, str, bool]:
    """Of several copies of a module, the latest submitted one counts, or else one that was changed."""
    labels = _labels(subject, annotation, ())
    changed = any(_differs(cells, subject.flags.get(name)).any() for name, cells in labels.items())
    return annotation.submitted, annotation.time if annotation.submitted else "", changed


def _file_name(correction: Annotation) -> str:
    return unquote(correction.file).replace("\\", "/").rpartition("/")[2]


def _class_name(box: Shape, subject: Subject) -> str:
    name = box.name if box.name in subject.flags else column_name(box.name)
    if fault := class_name_fault(name):
        raise PlmlError(f"the label {fault}; rename it in the labelling tool")
    return name


def _labels(subject: Subject, correction: Annotation, drawn: Iterable[str]) -> dict[str, Array]:
    """1 under a box and 0 elsewhere. What the model could not judge stays unknown unless it has a box."""
    if correction.shapes is None:
        return dict(subject.flags)
    labels = {name: 0 * flags for name, flags in subject.flags.items()}
    for box in correction.shapes:
        cells = labels.setdefault(_class_name(box, subject), np.zeros(subject.shape))
        cells[box.cells(*subject.shape)] = 1
    if correction.submitted or any(_differs(labels[name], subject.flags.get(name)).any() for name in labels):
        labels |= {name: np.zeros(subject.shape) for name in drawn if name not in labels}
    if subject.thermal:
        if correction.submitted or correction.shapes:
            labels = {name: np.nan_to_num(cells) for name, cells in labels.items()}
        labels.pop(SOUND_CLASS, None)
    elif "defect" in labels:
        for name in labels.keys() - NOT_DEFECTS:
            labels["defect"][labels[name] == 1] = 1
    return labels


def _differs(labels: Array, flags: Array | None) -> Array:
    """A class that the model does not have is all the person's."""
    return np.ones(labels.shape, bool) if flags is None else (labels != flags) & ~np.isnan(labels)


def _rows(
    subject: Subject,
    tiles: Array,
    labels: Mapping[str, Array],
    authors: Mapping[str, Array],
    checked: bool,
    out: Path,
) -> Iterator[Row]:
    folder = out / TILE_FOLDER / subject.stem
    folder.mkdir(parents=True, exist_ok=True)
    if subject.thermal and labels:
        labels = {**labels, SOUND_CLASS: 1 - np.max(list(labels.values()), axis=0)}
        author = max(str(cells[0, 0]) for cells in authors.values())  # one class, so one author
        authors = dict.fromkeys(labels, np.full((1, 1), author))
    for row, col in np.ndindex(subject.shape):
        tile = save_tile(folder / f"r{row + 1:02d}_c{col + 1:02d}", tiles[row, col])
        place = (tile.relative_to(out).as_posix(), f"{subject.image}#{subject.number}", row + 1, col + 1)
        values: Row = dict(zip(PLACE_COLUMNS, place, strict=True))
        for name, cells in labels.items():
            known = not np.isnan(cells[row, col])
            values[name] = int(cells[row, col]) if known else None
            values[f"{name}_by"] = str(authors[name][row, col]) if known else None
        yield values | {"checked_by": PERSON if checked else None}


def _merge_into(path: Path, rows: list[Row]) -> Path:
    """Write the rows over those of the same tiles, but never a model's labels over a person's."""
    merged: dict[Value, Row] = {}
    if path.exists():
        table = read_table(path, required=("image",))
        for texts in zip(*map(table.text, table.columns), strict=True):
            earlier: Row = dict(zip(table.columns, texts, strict=True))
            merged[earlier["image"]] = earlier
    for row in rows:
        if row["checked_by"] or not merged.get(row["image"], {}).get("checked_by"):
            merged[row["image"]] = row
    columns = sorted({name: None for row in merged.values() for name in row}, key=lambda n: n.endswith("_by"))
    write_csv(path, columns, ([row.get(name) for name in columns] for row in merged.values()))
    return path
