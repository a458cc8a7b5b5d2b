"""Write report.html, and the plant's tables beside it, from a run's store."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from datetime import date
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from plml.diagnose.rules import Rules
from plml.records import ACTIONS
from plml.report import strings
from plml.report.details import PAGE_SIZE, Parts, describe, script_json
from plml.report.geography import GEOJSON_START, plant_map, write_geojson
from plml.report.legend import label, marks_for
from plml.report.listing import Entry, Listing
from plml.report.summary import Summary, findings_of
from plml.report.templating import environment
from plml.report.wording import rules_in_words
from plml.survey.store import Store

REPORT_FILE = "report.html"
PART_FOLDER = "report_files"
STRINGS_FILE = "strings.csv"
GEOJSON_FILE = "modules.geojson"

MAX_LISTED = 100_000  # the worst modules; a browser needs about a second for this many rows
MAX_ERRORS = 200
SINGLE_FILE_BYTES = 60_000_000  # of details; a larger page is slow to open
LARGE_RUN_BYTES = 3_000_000  # of details that stay inside the page of a larger run
_ROW_FIELDS = Entry._fields[: Entry._fields.index("p_pid")]  # what the page filters and sorts by


def write_report(store: Store, out: Path) -> Path:
    """Write the report of a run into the folder `out`, and return its path.

    strings.csv and modules.geojson are written too if the run has strings or coordinates.
    """
    out.mkdir(parents=True, exist_ok=True)
    with closing(Listing()) as listing, TemporaryDirectory(prefix=".report-", dir=out) as scratch:
        summary = _gather(store, listing)
        marks = marks_for(summary.classes)
        parts = Parts(Path(scratch))
        parts.write(store, listing.worst(MAX_LISTED), marks)
        embedded = _place_parts(parts, out / PART_FOLDER)
        page = (
            environment()
            .get_template("report.html")
            .stream(
                run=store.run_info(),
                today=date.today(),
                summary=summary,
                rules=rules_in_words(Rules.from_mapping(store.run_info()["rules"]), summary.modalities),
                marks=marks,
                cards=parts.cards,
                listed=min(summary.modules, MAX_LISTED),
                errors=list(islice(store.errors(), MAX_ERRORS)),
                error_count=sum(1 for _ in store.errors()),
                about=script_json(_about(parts)),
                rows=_rows(listing),
                parts=map(parts.read, range(embedded)),
                **_plant(listing, summary, out),
            )
        )
        draft = Path(scratch) / REPORT_FILE
        page.dump(str(draft), encoding="utf-8", errors="backslashreplace")
        return draft.replace(out / REPORT_FILE)


def _gather(store: Store, listing: Listing) -> Summary:
    summary = Summary()
    for result in store.results():
        summary.images += 1
        for number, module in enumerate(result.modules, 1):
            module = replace(module, values={**result.values, **module.values})
            findings = findings_of(module)
            summary.add(module, findings)
            listing.add(result.name, number, module, findings, describe(module, result.charts))
    listing.finish()
    return summary


def _place_parts(parts: Parts, folder: Path) -> int:
    """How many parts go into the page. The others become scripts, which a page on disk may load."""
    for earlier in folder.glob("part-*.js"):
        earlier.unlink()
    if sum(parts.sizes) <= SINGLE_FILE_BYTES:
        with suppress(OSError):
            folder.rmdir()
        return len(parts.sizes)
    folder.mkdir(exist_ok=True)
    embedded = next(count for count in range(len(parts.sizes)) if sum(parts.sizes[:count]) >= LARGE_RUN_BYTES)
    for number in range(embedded, len(parts.sizes)):
        (folder / f"part-{number}.js").write_text(
            f"plmlPart({number},{parts.read(number)})", encoding="ascii"
        )
    return embedded


def _about(parts: Parts) -> dict[str, Any]:
    return {
        "actions": ACTIONS,
        "labels": {name: label(name) for name in (*ACTIONS, *sorted(parts.columns))},
        "columns": _ROW_FIELDS,
        "partStarts": parts.starts,
        "partFolder": PART_FOLDER,
        "pageSize": PAGE_SIZE,
    }


def _rows(listing: Listing) -> Iterator[str]:
    entries = listing.entries(MAX_LISTED)
    while batch := [entry[: len(_ROW_FIELDS)] for entry in islice(entries, 1000)]:
        yield script_json(batch)[1:-1]


def _plant(listing: Listing, summary: Summary, out: Path) -> dict[str, Any]:
    """Write the plant's files, or remove those of an earlier run, and return what the page shows of it."""
    _remove_own(out / STRINGS_FILE, ",".join(strings.FIRST_COLUMNS))
    _remove_own(out / GEOJSON_FILE, GEOJSON_START)
    if worst := strings.worst_strings(listing):
        classes = [
            *summary.classes,
            *sorted({*summary.thermal_classes, *summary.thermal_patterns} & {*summary.findings}),
        ]
        strings.write_strings(out / STRINGS_FILE, strings.summarise_strings(listing), classes)
    if next(listing.located(), None):
        write_geojson(out / GEOJSON_FILE, listing)
    return {
        "strings": worst,
        "more_strings": len(worst) == strings.MAX_SHOWN,
        "pid_chart": strings.pid_chart(strings.summarise_strings(listing)),
        "plant_map": plant_map(listing),
    }


def _remove_own(path: Path, start: str) -> None:
    """Remove a file only if it starts as ours do: a user may keep a table of the same name here."""
    with suppress(OSError):
        with path.open("rb") as file:
            own = file.read(len(start)) == start.encode()
        if own:
            path.unlink()
