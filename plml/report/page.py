"""Write report.html, and the plant's tables beside it, from a run's store."""

import shutil
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

from plml.report.cards import PAGE_SIZE, Cards
from plml.report.details import describe
from plml.report.evidence import write_frames
from plml.report.legend import EXCLUDED, VERDICTS, label, marks_for
from plml.report.listing import Entry, Listing
from plml.report.losses import Losses
from plml.report.owner import OwnersCopy
from plml.report.parts import Parts, script_json
from plml.report.plant import plant_view, write_plant_files
from plml.report.summary import Summary, findings_of
from plml.report.templating import environment
from plml.report.wording import rules_in_words
from plml.rules import Rules
from plml.schema import ACTIONS, CELL_COLUMNS, FLAG, SOUND_CLASS, defect_class, score_column
from plml.survey.anchors import anchor_of, place
from plml.survey.corrections import thermal_classes
from plml.survey.discover import digest
from plml.survey.store import Store

REPORT_FILE = "report.html"
PART_FOLDER = "report_files"
STAGING_FOLDER = ".report"

MAX_LISTED = 100_000  # the worst modules; a browser needs about a second for this many rows
MAX_ERRORS = 200
MAX_UNTIED = 200  # frames that are named
MAX_PRINTED_CARDS = 300  # of an owner's copy: 75 pages, and 50 MB
MAX_PRINTED_ROWS = 5000  # of its table of further modules
_NOTE = ",,note"
_ROW_FIELDS = Entry._fields[: Entry._fields.index("p_pid")]  # what the page filters and sorts by


def write_report(store: Store, out: Path, owner: OwnersCopy | None = None) -> Path:
    """Write the report of a run into the folder `out`, and return its path. An owner's copy cannot be edited.

    The plant's tables and its GeoJSON and KML files are written too if the run has what they hold.
    """
    scratch = out / STAGING_FOLDER
    scratch.mkdir(parents=True, exist_ok=True)
    try:
        with closing(Listing()) as listing:
            summary = _gather(store, listing, editable=not owner)
            losses = Losses(listing.with_losses())
            write_plant_files(listing, summary, losses, out)
            view = _run_view(store, summary) | plant_view(listing)
            parts = Parts(scratch)
            cards = Cards(
                min(summary.needing_action, MAX_PRINTED_CARDS) if owner else PAGE_SIZE, view["marks"]
            )
            cards.write(store, listing.worst(MAX_LISTED), parts)
            frames = write_frames(store, listing, parts, with_excluded=not owner)
            printed = min(summary.needing_action, cards.plain + MAX_PRINTED_ROWS) if owner else 0
            stream = (
                environment()
                .get_template("report.html")
                .stream(
                    view,
                    owner=owner,
                    losses=losses,
                    cards=cards.html,
                    further=list(listing.entries(printed))[cards.plain :],
                    frames=frames,
                    about=_about(store, cards, frames),
                    rows=_rows(listing),
                    stored=_stored(store, listing),
                    parts=parts.place(out / PART_FOLDER),
                    scripts=_scripts(view, bool(frames), editable=not owner),
                )
            )
            stream.dump(str(scratch / REPORT_FILE), encoding="utf-8", errors="backslashreplace")
        return (scratch / REPORT_FILE).replace(out / REPORT_FILE)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _gather(store: Store, listing: Listing, editable: bool) -> Summary:
    summary = Summary()
    for result in store.results():
        summary.images += 1
        for number, module, placed in store.plant().counted(result):
            if module.assessment.excluded and not editable:
                continue
            module = replace(module, values={**result.values, **module.values})
            findings = findings_of(module)
            summary.add(module, findings)
            detail = describe(module, result.charts)
            if editable:
                detail["seen"] = anchor_of(result.origin, module.grid)
            if placed:  # the one that speaks for the module first, and then the best
                views = (view[:2] for view in placed.views)
                detail["views"] = sorted(views, key=lambda view: view != (result.name, number))
            listing.add(result.name, number, module, findings, detail, placed)
    listing.finish()
    return summary


def _run_view(store: Store, summary: Summary) -> dict[str, Any]:
    run = store.run_info()
    return {
        "run": run,
        "today": date.today(),
        "summary": summary,
        "marks": marks_for(summary.classes),
        "rules": rules_in_words(
            Rules.from_mapping(run["rules"]),
            summary.modules > summary.thermal_modules,
            summary.thermal_modules > 0,
        ),
        "listed": min(summary.modules + summary.findings[EXCLUDED], MAX_LISTED),
        "MAX_LISTED": MAX_LISTED,
        "MAX_UNTIED": MAX_UNTIED,
        "all_in": "plant.csv" if run.get("flight") else "modules.csv",
        "ACTIONS": ACTIONS,
        "thermal_classes": thermal_classes(store),
        "errors": list(islice(store.errors(), MAX_ERRORS)),
        "error_count": sum(1 for _ in store.errors()),
    }


def _about(store: Store, cards: Cards, frames: list[str]) -> str:
    """What the page's scripts need to read the rows and the parts."""
    classes = tuple(cards.marks)
    marks = {
        name: {**vars(mark), "score": score_column(name), "fault": defect_class(name).fault}
        for name, mark in cards.marks.items()
    }
    about = {
        "actions": VERDICTS,
        "marks": marks,
        "soundClass": SOUND_CLASS,
        "flagColumns": [*classes, *(name for name, column in CELL_COLUMNS.items() if column.unit == FLAG)],
        "labels": {name: label(name, classes) for name in (*VERDICTS, EXCLUDED, *sorted(cards.columns))},
        "columns": _ROW_FIELDS,
        "partStarts": cards.starts,
        "partFolder": PART_FOLDER,
        "pageSize": PAGE_SIZE,
        "frames": frames,
        "flight": bool(store.run_info().get("flight")),
        "survey": digest(store.folder.resolve()),
    }
    return script_json(about)


def _scripts(view: dict[str, Any], frames: bool, editable: bool) -> list[str]:
    modules = view["listed"] > 0
    needed = {
        "base": True,
        "list": modules,
        "module": modules,
        "frame": frames,
        "map": view["flight_map"] is not None,
        "around": modules and frames and bool(view["run"].get("flight")),
        "saving": editable,
        "corners": editable and frames,
        **dict.fromkeys(("ledger", "review", "queue"), editable and modules),
    }
    return [f"{name}.js" for name, wanted in needed.items() if wanted]


def _stored(store: Store, listing: Listing) -> Iterator[str]:
    """The corrections that apply, module by module, as ledger.js reads them."""
    modules: dict[tuple[str, int], dict[str, Any]] = {}

    def values_of(name: str, number: int, seen: str) -> dict[str, str]:
        entry = {"image": name, "module": number, "seen": seen, "values": {}}
        return modules.setdefault((name, number), entry)["values"]

    for name in store.corrected_names():
        plant_ids = store.flight.plant_ids(name) if store.run_info().get("flight") else {}
        for number, own in place(store.measurement(name), store.corrections(name)).applied.items():
            values = {f"{each.row or ''},{each.col or ''},{each.name}": each.value for each in own}
            plant_id = plant_ids.get(number)
            # The page shows one view of a physical module, and a note on any other is edited there.
            if _NOTE in values and plant_id and (shown := listing.physical(plant_id)) and shown.note:
                del values[_NOTE]
                image = store.measurement(shown.image)
                assert image
                seen = anchor_of(image.origin, image.modules[shown.module - 1].grid)
                values_of(shown.image, shown.module, seen)[_NOTE] = shown.note
            values_of(name, number, own[0].seen).update(values)
    return (script_json(entry) for entry in modules.values() if entry["values"])


def _rows(listing: Listing) -> Iterator[str]:
    entries = listing.entries(MAX_LISTED)
    while batch := [entry[: len(_ROW_FIELDS)] for entry in islice(entries, 1000)]:
        yield script_json(batch)[1:-1]
