"""What the terminal shows during a run and after it."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from plml.survey.corrections import STORED_FILE
from plml.survey.flight.plant import PLANT_FILE
from plml.survey.run import Plan
from plml.survey.store import Store
from plml.survey.tables import Counts
from plml.thermal.rules import common_cause_note

SHOWN_LINES = 5  # of errors or notes; the files have the rest
SHOWN_ROWS = 100  # of a corrections table that were not used, each of which is somebody's work
LOG_INTERVAL_S = 30  # between lines of progress where the output is no terminal


def show_plan(plan: Plan) -> None:
    if plan.settings_changed:
        print(
            "The model, settings, plml or a library differ from the last run here: its results are not used."
        )
    notes = [f"--corners: {name} matches no image; name it as the tables do" for name in plan.unused_corners]
    show_lines(notes, len(notes))
    parts = [f"{_count(plan.pending, 'file')} to inspect"]
    if plan.pending < plan.files:
        parts.append(f"{plan.files - plan.pending:,} already done")
    if plan.sidecars:
        parts.append(f"{_count(plan.sidecars, 'other file')} passed over")
    print(", ".join(parts), flush=True)


@contextmanager
def progress_bar(plan: Plan) -> Iterator[Callable[[int], None]]:
    """Gives the function to call with each number of finished files."""
    console = Console(stderr=True)
    columns = (
        "Inspecting",
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    logged = time.monotonic()

    def advance(files: int) -> None:
        nonlocal logged
        progress.advance(task, files)
        if not console.is_terminal and time.monotonic() > logged + LOG_INTERVAL_S:
            logged = time.monotonic()
            print(f"{progress.tasks[0].completed:,.0f} of {plan.files:,} files", file=sys.stderr, flush=True)

    with Progress(*columns, console=console, refresh_per_second=2, disable=not plan.pending) as progress:
        task = progress.add_task("", total=plan.files, completed=plan.files - plan.pending)
        yield advance


def show_results(store: Store, counts: Counts) -> None:
    sizes = (_count(counts.modules, "module"), _count(counts.cells, "cell"))
    print(f"{_count(counts.images, 'image')}: {', '.join(sizes)}")
    if flight := store.run_info().get("flight"):
        _show_flight(flight, counts)
    _show_counts("Modules by action", counts.modules_by_action if counts.modules else {})
    if counts.modules_not_judged:
        print(f"  Modules not judged: {counts.modules_not_judged:,}; their reason in modules.csv says why")
    _show_counts("Cells by class", counts.cells_by_class)
    if note := common_cause_note(counts.abnormal_thermal_modules, counts.thermal_modules):
        print(note)
    if counts.modules_with_warnings:
        print(f"{_count(counts.modules_with_warnings, 'module')} with warnings: see modules.csv")
    if counts.modules_corrected or counts.modules_checked or counts.modules_excluded:
        done = {"corrected": counts.modules_corrected, "checked": counts.modules_checked}
        _show_counts("Modules that a person", done | {"excluded": counts.modules_excluded})
    if aside := store.run_info().get("corrections_set_aside"):
        print(f"Some corrections do not fit this run. They are kept: see {STORED_FILE}")
        show_lines((f"  {note}" for note in aside), len(aside))
    if counts.visible_photographs:
        passed = _count(counts.visible_photographs, "visible-light photograph")
        print(f"{passed} passed over; for luminescence in such colours, pass --modality el")
    if counts.errors:
        print(f"{_count(counts.errors, 'file')} gave no result: see {store.folder / 'errors.csv'}")
        show_lines((f"  {name}: {reason}" for name, reason in store.errors()), counts.errors)


def _show_flight(flight: Mapping[str, Any], counts: Counts) -> None:
    if flight["frames"]:
        parts = f", in {flight['blocks']:,} parts that share no frame" if flight["blocks"] > 1 else ""
        frames, tables = _count(flight["frames"], "frame"), _count(flight["tables"], "table")
        print(f"  Flight: {frames} joined{parts}, with {tables}")
        print(f"  {PLANT_FILE} has each module once, and modules.csv all {_count(counts.views, 'view')}")
    if flight["in_doubt"]:
        print(
            f"  {_count(flight['in_doubt'], 'module')} may be counted twice: see the warnings in {PLANT_FILE}"
        )
    if untied := flight["untied"]:
        print(f"  {_count(len(untied), 'frame')} could not be tied in; their modules may be counted twice:")
        show_lines((f"    {name}" for name in untied), len(untied))


def show_lines(lines: Iterable[str], total: int, most: int = SHOWN_LINES) -> None:
    """The first few, with any control character in a file's name spelt out."""
    for line in islice(lines, most):
        print("".join(char if char.isprintable() else ascii(char)[1:-1] for char in line))
    if total > most:
        print(f"  and {total - most:,} more")


def _show_counts(title: str, counts: Mapping[str, int]) -> None:
    if counts:
        print(f"  {title}: " + ", ".join(f"{name} {count:,}" for name, count in counts.items()))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
