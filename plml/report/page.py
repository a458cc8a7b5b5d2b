"""Write report.html, and the plant's tables beside it, from a run's store."""

import shutil
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

from plml.report.details import describe
from plml.report.legend import VERDICTS, label, marks_for
from plml.report.listing import Entry, Listing
from plml.report.parts import PAGE_SIZE, Parts, script_json
from plml.report.plant import plant_view, write_plant_files
from plml.report.summary import Summary, findings_of
from plml.report.templating import environment
from plml.report.wording import rules_in_words
from plml.rules import Rules
from plml.schema import score_column
from plml.survey.store import Store

REPORT_FILE = "report.html"
PART_FOLDER = "report_files"
STAGING_FOLDER = ".report"

MAX_LISTED = 100_000  # the worst modules; a browser needs about a second for this many rows
MAX_ERRORS = 200
_ROW_FIELDS = Entry._fields[: Entry._fields.index("p_pid")]  # what the page filters and sorts by


def write_report(store: Store, out: Path) -> Path:
    """Write the report of a run into the folder `out`, and return its path.

    strings.csv and modules.geojson are written too if the run has strings or coordinates.
    """
    scratch = out / STAGING_FOLDER
    scratch.mkdir(parents=True, exist_ok=True)
    try:
        with closing(Listing()) as listing:
            summary = _gather(store, listing)
            write_plant_files(listing, summary, out)
            variables = _run_view(store, summary) | plant_view(listing)
            parts = Parts(scratch)
            parts.write(store, listing.worst(MAX_LISTED), variables["marks"])
            embedded = parts.place(out / PART_FOLDER)
            page = environment().get_template("report.html")
            stream = page.stream(
                variables,
                cards=parts.cards,
                about=_about(parts, tuple(summary.classes)),
                rows=_rows(listing),
                parts=embedded,
            )
            stream.dump(str(scratch / REPORT_FILE), encoding="utf-8", errors="backslashreplace")
        return (scratch / REPORT_FILE).replace(out / REPORT_FILE)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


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
        "listed": min(summary.modules, MAX_LISTED),
        "errors": list(islice(store.errors(), MAX_ERRORS)),
        "error_count": sum(1 for _ in store.errors()),
    }


def _about(parts: Parts, classes: tuple[str, ...]) -> str:
    """What the page's script needs to read the rows and the parts."""
    about = {
        "actions": VERDICTS,
        "scoreColumns": {name: score_column(name) for name in classes},
        "labels": {name: label(name, classes) for name in (*VERDICTS, *sorted(parts.columns))},
        "columns": _ROW_FIELDS,
        "partStarts": parts.starts,
        "partFolder": PART_FOLDER,
        "pageSize": PAGE_SIZE,
    }
    return script_json(about)


def _rows(listing: Listing) -> Iterator[str]:
    entries = listing.entries(MAX_LISTED)
    while batch := [entry[: len(_ROW_FIELDS)] for entry in islice(entries, 1000)]:
        yield script_json(batch)[1:-1]
