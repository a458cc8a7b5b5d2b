"""From the shapes in a tool's export to labels for the cells of a run, and to corrections of its findings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from plml.classify.bundle import class_name_fault
from plml.errors import PlmlError
from plml.flags import any_fault, imply_defect
from plml.io.corrections import Correction
from plml.io.tables import column_name
from plml.records import Array
from plml.report.labels.files import read_annotations
from plml.report.labels.shapes import Shape
from plml.report.labels.sheets import Annotation
from plml.report.labels.subjects import KEY, Labelled, Subject, differs, labels_hash, subjects_of
from plml.schema import SOUND_CLASS
from plml.survey.store import Store


@dataclass
class Annotated:
    """The modules of an export."""

    modules: list[Labelled] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    silent: int = 0  # modules of which the export tells nothing


def read_export(store: Store, path: Path) -> Annotated:
    """Label each module of the run that the export holds."""
    found = Annotated()
    annotations = read_annotations(path)
    matches = list(_match(store, annotations, found))
    if not matches:
        raise PlmlError(f"{found.refused[0]}, nor does any other; name the run that was exported", path)
    # A class that a person brought in is absent from the other checked modules of the same kind.
    drawn: dict[bool, dict[str, None]] = defaultdict(dict)
    for subject, annotation, _ in matches:
        drawn[subject.thermal] |= dict.fromkeys(
            _class_name(each, subject) for each in annotation.shapes or ()
        )
    for subject, annotation, exported in matches:
        name, labels = _file_name(annotation), _labels(subject, annotation)
        if not (annotation.submitted or _changed(labels, exported or labels)):
            found.modules.append(
                subject.labelled() if exported else Labelled.of_unknown_author(subject, labels)
            )
            continue
        labels |= {
            new: np.zeros(subject.shape)
            for new in drawn[subject.thermal]
            if new not in (*labels, SOUND_CLASS)
        }
        if subject.thermal and sum(np.nansum(cells) for cells in labels.values()) > 1:
            found.refused.append(f"{name} has several classes; a thermal module has one")
            continue
        found.modules.append(Labelled.checked_whole(subject, labels, authors_known=exported is not None))
        if not annotation.shapes and any((flags == 1).any() for flags in subject.flags.values()):
            found.notes.append(f"{name} has no shapes left, so all its findings count as false alarms")
    found.silent = sum(annotation.shapes is None for _, annotation, _ in matches)
    return found


def as_corrections(modules: Iterable[Labelled]) -> Iterator[Correction]:
    """What a person said in the tool, as rows of a corrections table."""
    for module in modules:
        if not module.checked.all():
            continue
        subject, labels = module.subject, module.labels
        mark = Correction(subject.image, subject.number, None, None, "checked", "1", subject.anchor)
        if subject.thermal:
            name = next((name for name, cells in labels.items() if (cells == 1).any()), SOUND_CLASS)
            yield from (mark._replace(name="thermal_class", value=name), mark)
            continue
        implied = any_fault(labels, subject.shape)
        for name, cells in labels.items():
            said = ((cells == 1) & ~(implied & (name == "defect"))) | differs(
                cells, subject.flags.get(name, 0)
            )
            for row, col in np.argwhere(said).tolist():
                yield mark._replace(row=row + 1, col=col + 1, name=name, value=f"{cells[row, col]:.0f}")
        yield mark._replace(
            value=" ".join(name for name in labels if not np.isnan(labels[name]).all()) or "1"
        )


def _match(
    store: Store, annotations: Iterable[Annotation], found: Annotated
) -> Iterator[tuple[Subject, Annotation, Mapping[str, Array] | None]]:
    """Each module with its annotation, and the labels that it was exported with if the run still has them."""
    wanted = defaultdict(list)
    for annotation in annotations:
        if keys := list(KEY.finditer(annotation.file)):
            wanted[keys[-1]["place"], keys[-1]["picture"]].append((annotation, keys[-1]["labels"]))
        else:
            found.refused.append(
                f"{_file_name(annotation)} does not have a name that plml labels export gives"
            )
    places = {place for place, _ in wanted}
    for subject in subjects_of(store):
        if subject.place in places and (copies := wanted.pop((subject.place, subject.picture_hash), None)):
            known = {labels_hash(flags): flags for flags in (subject.model_flags, subject.flags)}
            annotation, exported = _best_copy(subject, [(each, known.get(key)) for each, key in copies])
            if exported is None:
                found.notes.append(
                    f"{_file_name(annotation)} comes from a run with another model, other thresholds "
                    "or other corrections, so it is not known who set each label"
                )
            yield subject, annotation, exported
    found.refused += [
        f"{_file_name(annotation)} is from another run: it matches no module in {store.folder}"
        for (annotation, _), *_ in wanted.values()
    ]


def _best_copy(
    subject: Subject, copies: Sequence[tuple[Annotation, dict[str, Array] | None]]
) -> tuple[Annotation, dict[str, Array] | None]:
    """The latest submitted one, or else one that was changed."""

    def weight(copy: tuple[Annotation, dict[str, Array] | None]) -> tuple[bool, str, bool]:
        annotation, exported = copy
        changed = _changed(_labels(subject, annotation), exported or subject.flags)
        return annotation.submitted, annotation.time if annotation.submitted else "", changed

    annotation, exported = max(reversed(copies), key=weight)
    return annotation, subject.flags if annotation.shapes is None else exported


def _changed(labels: Mapping[str, Array], exported: Mapping[str, Array]) -> bool:
    return any(((cells == 1) != (exported.get(name, 0) == 1)).any() for name, cells in labels.items())


def _file_name(annotation: Annotation) -> str:
    return unquote(annotation.file).replace("\\", "/").rpartition("/")[2]


def _class_name(shape: Shape, subject: Subject) -> str:
    name = shape.name if shape.name in subject.flags else column_name(shape.name)
    if fault := class_name_fault(name):
        raise PlmlError(f"the label {fault}; rename it in the labelling tool")
    return name


def _labels(subject: Subject, annotation: Annotation) -> dict[str, Array]:
    """1 under a shape and 0 elsewhere. What the model could not judge stays unknown unless it has a shape."""
    if annotation.shapes is None:
        return dict(subject.flags)
    labels = {name: 0 * flags for name, flags in subject.flags.items()}
    for shape in annotation.shapes:
        cells = labels.setdefault(_class_name(shape, subject), np.zeros(subject.shape))
        cells[shape.cells(*subject.shape)] = 1
    if not subject.thermal:
        return imply_defect(labels)
    if annotation.submitted or annotation.shapes:
        labels = {name: np.nan_to_num(cells) for name, cells in labels.items()}
    labels.pop(SOUND_CLASS, None)
    return labels
