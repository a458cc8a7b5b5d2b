"""A corrections table into a run's store, and what the store holds back out as one."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from operator import itemgetter
from pathlib import Path

import numpy as np

from plml.classify.bundle import class_name_fault
from plml.flags import any_fault
from plml.io.corrections import COLUMNS, Correction, Lines, Refused
from plml.io.csv_output import write_csv
from plml.records import ImageResult, ModuleResult
from plml.schema import CLASSES, SOUND_CLASS
from plml.survey.anchors import ANCHOR, anchor_of, find_module, place
from plml.survey.site import matching_names
from plml.survey.store import Store

STORED_FILE = "stored_corrections.csv"
APPLIED = "applied"
_OF_A_PHYSICAL_MODULE = ("action", "exclude", "note")  # the others are labels of one picture


@dataclass
class Added:
    """What became of a table's rows."""

    used: int = 0
    refused: Refused = field(default_factory=list)
    set_aside: int = 0
    modules: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))  # that the used rows name
    statements: Lines = field(default_factory=list)  # used rows that hold for every view of their module

    def messages(self, path: Path) -> list[str]:
        return [f"{path.name}, line {line}: {cause}" for line, cause in sorted(self.refused)]


def add_corrections(store: Store, lines: Lines, refused: Refused | None = None) -> Added:
    """Lay these rows over the stored ones. One made on another image or grid is kept, not applied."""
    added = Added(refused=list(refused or ()))
    candidates = matching_names({each.image for _, each in lines}, store.names())
    by_image: dict[str, Lines] = defaultdict(list)
    for line, each in lines:
        names = candidates[each.image]
        if each.seen and not ANCHOR.fullmatch(each.seen):
            added.refused.append((line, "its column seen is damaged; empty it to use the row as it is"))
        elif len(names) == 1 or each.seen:
            name = names[0] if len(names) == 1 else each.image
            by_image[name].append((line, each._replace(image=name)))
        elif names:
            added.refused.append((line, f"{each.image} could be {names[0]} or {names[1]}; give its folder"))
        else:
            added.refused.append((line, f"{each.image} matches no image; name it as modules.csv does"))
    store.set_corrections({name: _merged(store, name, own, added) for name, own in by_image.items()})
    if store.run_info().get("flight"):
        store.set_corrections(_without_overruled(store, added.statements))
    store.set_corrections({name: _with_findings(store, name) for name in added.modules})
    return added


def renew_anchors(store: Store) -> None:
    """After an inspection, so that a file that was read in a new way can be copied next, or the reverse."""
    renewed = {name: _merged(store, name, [], Added()) for name in store.corrected_names()}
    store.set_corrections(renewed)


def stored_corrections(store: Store) -> Iterator[tuple[Correction, str]]:
    """Each with APPLIED, or with why it is set aside."""
    for name in store.corrected_names():
        placed = place(store.measurement(name), store.corrections(name))
        yield from ((each, APPLIED) for number in sorted(placed.applied) for each in placed.applied[number])
        yield from placed.set_aside


def write_stored(store: Store, path: Path) -> None:
    rows = stored_corrections(store)
    write_csv(path, (*COLUMNS, "status"), ((*each, status) for each, status in rows))


def set_aside_notes(store: Store) -> list[str]:
    counts = Counter((each.image, cause) for each, cause in stored_corrections(store) if cause != APPLIED)
    return [
        f"{image}: {count:,} correction{' is' if count == 1 else 's are'} set aside, because {cause}"
        for (image, cause), count in counts.items()
    ]


def thermal_classes(store: Store) -> list[str]:
    """Those that a person can give a thermal module: the model's."""
    classes = store.run_info()["models"].get("thermal", {}).get("spec", {}).get("classes", ())
    return list(dict.fromkeys([SOUND_CLASS, *classes]))


def _merged(store: Store, name: str, lines: Lines, added: Added) -> list[Correction]:
    """An image's stored corrections with the new ones."""
    image = store.result(name) if store.measurement(name) else None
    placed = place(image, store.corrections(name))
    modules: dict[int, dict] = defaultdict(dict)
    modules.update({number: {each.place: each for each in own} for number, own in placed.applied.items()})
    aside = {(each.seen, each.place): each for each, _ in placed.set_aside}
    for line, each in lines:
        found = each.module if not each.seen else find_module(image, each.seen) if image else "no result"
        if isinstance(found, str):
            aside[each.seen, each.place] = each
            added.set_aside += bool(each.value)
        elif cause := _misfit(each._replace(module=found), image, modules[found], thermal_classes(store)):
            added.refused.append((line, cause))
        else:
            assert image
            number = found
            seen = anchor_of(image.origin, image.modules[number - 1].grid)
            if not (
                _is_bare_check(each) and each.place in modules[number] and modules[number][each.place].value
            ):
                modules[number][each.place] = each._replace(module=number, seen=seen)
            added.used += 1
            added.modules[name].add(number)
            if each.row is None and each.name in _OF_A_PHYSICAL_MODULE:
                added.statements.append((line, each._replace(module=number)))
    return [each for own in (aside, *modules.values()) for each in own.values() if each.value]


def _without_overruled(store: Store, statements: Lines) -> dict[str, list[Correction]]:
    """The corrections of a flight's frames, less those that a later one replaces on another view."""
    plant_ids, corrected = cache(store.flight.plant_ids), set(store.corrected_names())
    latest = {
        (plant_id, each.place): each
        for _, each in sorted(statements, key=itemgetter(0))
        if (plant_id := plant_ids(each.image).get(each.module))
    }
    overruled = defaultdict(set)
    for (plant_id, _), each in latest.items():
        for view in store.flight.module(plant_id).views:
            if view.image in corrected and (view.image, view.module) != (each.image, each.module):
                overruled[view.image].add((view.module, each.place))
    kept = {}
    for name, gone in overruled.items():
        placed = place(store.measurement(name), store.corrections(name))
        applied = (each for own in placed.applied.values() for each in own)
        kept[name] = [each for each, _ in placed.set_aside]
        kept[name] += [each for each in applied if (each.module, each.place) not in gone]
    return kept


def _misfit(each: Correction, image: ImageResult | None, earlier: dict, thermal: Sequence[str]) -> str | None:
    """Why a correction cannot be about this image, if it cannot."""
    if image is None:
        return f"{each.image} gave no result; see errors.csv"
    if each.module > len(image.modules):
        return f"{each.image} has no module {each.module}; see modules.csv for those that were found"
    module, title = image.modules[each.module - 1], f"{each.image}, module {each.module}"
    classes = list(dict.fromkeys([*(module.assessment.model or module.assessment).flags, *CLASSES]))
    classes += [name for row, _, name in earlier if row and name not in classes]
    named = [each.name]
    if each.row and each.col:
        if each.row > module.grid.rows or each.col > module.grid.cols:
            size = f"{module.grid.rows} × {module.grid.cols} cells"
            return f"{title} has {size}, so none in row {each.row}, column {each.col}"
        if not (each.value or each.seen or each.place in earlier):
            return "it has no value; write 1 or 0"
    elif each.name == "thermal_class":
        if not module.thermal:
            return f"{title} is not from a thermal image; give the row and col of a cell, and its class"
        named, classes = each.value.split(), list(thermal)
    else:
        named = each.value.split() if each.name == "checked" and not _is_bare_check(each) else []
    for name in named:  # a class of the user's own comes from a labelling tool, whereas a typed one is a slip
        if name not in classes and (not each.seen or class_name_fault(name)):
            return f"no class {name[:60]!r}; choose from {', '.join(classes)}"
    return None


def _is_bare_check(each: Correction) -> bool:
    """Whether it says that a module was checked, but not what was found."""
    return (each.row, each.name, each.value) == (None, "checked", "1")


def _with_findings(store: Store, name: str) -> list[Correction]:
    """A checked module's findings as they stand become the person's, so that no later model changes them."""
    corrections = {(each.seen, each.place): each for each in store.corrections(name)}
    if bare := list(filter(_is_bare_check, corrections.values())):
        image = store.result(name)
        for number, (mark, *_) in place(image, bare).applied.items():
            corrections |= {
                (each.seen, each.place): each for each in _as_checked(mark, image.modules[number - 1])
            }
    return list(corrections.values())


def _as_checked(mark: Correction, module: ModuleResult) -> Iterator[Correction]:
    """The rows that say that a module has these findings and no others."""
    flags = module.assessment.flags
    implied = any_fault(flags, (module.grid.rows, module.grid.cols))
    for name, cells in flags.items():
        for row, col in np.argwhere((cells == 1) & ~(implied & (name == "defect"))).tolist():
            yield mark._replace(row=row + 1, col=col + 1, name=name, value="1")
    if name := str(module.values.get("thermal_class") or ""):
        yield mark._replace(name="thermal_class", value=name)
    yield mark._replace(value=" ".join(name for name in flags if not np.isnan(flags[name]).all()) or "1")
