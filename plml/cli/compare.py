"""`plml compare`: what has changed between two surveys."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plml.errors import PlmlError

if TYPE_CHECKING:
    from plml.survey.comparison.run import Progress
    from plml.survey.comparison.tables import Totals


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The --out folder of the first survey.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="That of the later one.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the comparison goes.")],
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Threads. Default: one for each core, up to 8.")
    ] = None,
) -> None:
    """Pair the modules of two surveys, and report the damage that is new.

    Both are result folders of plml inspect, and stay as they are. The images are not needed.
    """
    import cv2

    from plml.report.comparison import write_comparison_report
    from plml.survey.comparison.run import compare_surveys
    from plml.survey.comparison.tables import write_comparison
    from plml.survey.store import STORE_FILE, Store

    if (out / STORE_FILE).exists():
        raise PlmlError(
            "holds the results of a survey, whose report would be lost; choose another --out", out
        )
    cv2.setNumThreads(1)  # each pair has a thread of its own
    with Store.open(before) as first, Store.open(after) as second:
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise PlmlError(f"cannot be made a folder ({error.strerror}); choose another", out) from None
        with _progress_bars() as progress:
            comparisons = compare_surveys(first, second, workers, progress)
        totals = write_comparison(comparisons, out)
        page, notes = write_comparison_report(comparisons, totals, first, second, out)
    print(*_in_words(totals), *notes, f"Report: {page}", sep="\n")


@contextmanager
def _progress_bars() -> Iterator["Progress"]:
    from rich.console import Console
    from rich.progress import Progress, TaskID

    console = Console(stderr=True)
    tasks: dict[str, TaskID] = {}

    def show(step: str, done: int, total: int) -> None:
        if step not in tasks:
            tasks[step] = bars.add_task(step, total=total)
        bars.update(tasks[step], completed=done)

    with Progress(console=console, refresh_per_second=2, disable=not console.is_terminal) as bars:
        yield show


def _in_words(totals: "Totals") -> Iterator[str]:
    ways = ", ".join(f"{count:,} by {way}" for way, count in totals.matched_by.items())
    yield f"Pairs: {totals.pairs:,}" + (f" ({ways})" if ways else "")
    if totals.only_before or totals.only_after:
        yield f"  With no partner: {totals.only_before:,} before, {totals.only_after:,} after"
    if totals.compared:
        yield f"  New damage in {totals.worse:,} of {totals.compared:,} modules, {totals.cells_worse:,} cells"
        for kind, counts in (("New", +totals.new), ("Grown", +totals.grown)):
            if counts:
                yield f"  {kind}: " + ", ".join(f"{name} {count:,}" for name, count in counts.items())
    if totals.more_urgent or totals.less_urgent:
        yield f"  Actions: {totals.more_urgent:,} more urgent, {totals.less_urgent:,} less"
    if totals.side_by_side:
        yield f"  Thermal beside luminescence: {totals.side_by_side:,}"
    if totals.with_warnings:
        yield f"  Pairs with warnings: {totals.with_warnings:,}; see pairs.csv"
