"""The report of a comparison: before, after and difference, the worst change first."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from plml.records import Array
from plml.report.legend import NOT_JUDGED, Mark, label, marks_for
from plml.report.templating import HEAT_RGB, environment
from plml.survey.comparison.alignment import Aligned
from plml.survey.comparison.changes import CellChanges, Comparison, examine
from plml.survey.comparison.modules import Surveyed, decode_view
from plml.survey.comparison.run import views_of
from plml.survey.comparison.tables import Totals, classes_of
from plml.survey.store import Store

REPORT_FILE = "report.html"
MAX_PICTURED = 150  # pairs, at about 300 kB each
MAX_LISTED = 500  # rows of a table; pairs.csv has all
PICTURE_PX = 900
FULL_COLOUR = 0.5  # of the difference of the logarithms: 40% darker
_DARKER_BGR, _BRIGHTER_BGR = (20, 20, 150), (190, 110, 20)


def write_comparison_report(
    comparisons: Sequence[Comparison], totals: Totals, before: Store, after: Store, out: Path
) -> tuple[Path, list[str]]:
    """Write the page into the folder `out`. Returns its path, and the notes at its top."""
    paired = [each for each in comparisons if each.pair.matched_by]
    changed = [each for each in paired if _changed(each)]
    unchanged = [each for each in paired if not _changed(each)]
    shown = [*changed, *(each for each in unchanged if each.side_by_side or each.pair.disputed)]
    marks = marks_for(classes_of(comparisons))
    notes = list(_notes(totals, before, after))
    stream = (environment().get_template("comparison.html")).stream(
        folders=[store.folder.resolve().name for store in (before, after)],
        totals=totals,
        notes=notes,
        marks=marks,
        cards=(_card(each, before, after, marks) for each in shown[:MAX_PICTURED]),
        shown=len(shown),
        max_pictured=MAX_PICTURED,
        max_listed=MAX_LISTED,
        warned=[each for each in paired if each.warnings],
        unchanged=[each for each in unchanged if not each.side_by_side and each.action_steps is not None],
        alone=[each for each in comparisons if not each.pair.matched_by],
        not_judged=NOT_JUDGED,
    )
    partial = out / f".{REPORT_FILE}.partial"
    try:
        stream.dump(str(partial), encoding="utf-8", errors="backslashreplace")
        return partial.replace(out / REPORT_FILE), notes
    finally:
        partial.unlink(missing_ok=True)


def _changed(comparison: Comparison) -> bool:
    cells = comparison.cells
    return bool(comparison.action_steps or (cells and (cells.worse | cells.recovered).any()))


def _notes(totals: Totals, before: Store, after: Store) -> Iterator[str]:
    if totals.disputed:
        yield f"Pairs whose pictures disagree with their records, as if swapped: {totals.disputed:,}."
    if totals.currents_differ:
        yield f"Pairs left out of the totals because the currents seem to differ: {totals.currents_differ:,}."
    if totals.cells_recovered > max(2 * totals.cells_worse, 10):
        yield "Far more cells recovered than got worse: check that the earlier survey was named first."
    if not totals.pairs:
        yield (
            "No module was paired. Thermal images, single cells and featureless pictures need a "
            "serial number or a position: add them with plml report RESULTS --survey TABLE."
        )
    for name, store in (("first", before), ("second", after)):
        if not store.run_info().get("finished_at"):
            yield f"The {name} survey was stopped before its end, so modules are missing from it."
        if errors := sum(1 for _ in store.errors()):
            yield f"Images of the {name} survey that gave no result, as its errors.csv says: {errors:,}."


def _card(comparison: Comparison, before: Store, after: Store, marks: Mapping[str, Mark]) -> dict[str, Any]:
    pair = comparison.pair
    assert pair.before and pair.after
    views = [decode_view(each) for each in views_of(pair, before, after)]
    aligned = examine(pair, *views)[1]
    if aligned and views[0] is not None:
        views[0] = np.rot90(views[0], pair.turns)
    return {
        "comparison": comparison,
        "before": _picture(views[0], pair.before),
        "after": _picture(views[1], pair.after),
        "difference": aligned and _jpeg(_difference(aligned)),
        "marked": list(_marked(comparison.cells, marks)) if comparison.cells else [],
        "words": _in_words(comparison.cells) if comparison.cells else [],
    }


def _picture(view: Array | None, module: Surveyed) -> dict[str, Any] | None:
    if view is None:
        return None
    if module.thermal:
        steps = np.linspace(0, 255, len(HEAT_RGB))
        view = np.stack(
            [np.interp(view, steps, channel) for channel in np.transpose(HEAT_RGB)[::-1]], axis=-1
        )
    return _jpeg(view)


def _difference(aligned: Aligned) -> Array:
    """White where nothing changed, red where it is darker and blue where it is brighter."""
    change = aligned.after - aligned.before
    change = np.clip((change - np.median(change[::4, ::4])) / FULL_COLOUR, -1, 1)[..., None]
    darker, brighter = np.array([_DARKER_BGR, _BRIGHTER_BGR], np.float32)
    colour = np.where(change < 0, darker, brighter)
    return 255 + np.abs(change) ** 0.8 * (colour - 255)


def _jpeg(pixels: Array) -> dict[str, Any]:
    pixels = np.ascontiguousarray(pixels, np.uint8)
    if (scale := PICTURE_PX / max(pixels.shape)) < 1:
        pixels = cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    data = cv2.imencode(".jpg", pixels, (cv2.IMWRITE_JPEG_QUALITY, 80))[1].tobytes()
    source = f"data:image/jpeg;base64,{base64.b64encode(data).decode()}"
    return {"source": source, "aspect": round(pixels.shape[1] / pixels.shape[0], 3)}


def _marked(cells: CellChanges, marks: Mapping[str, Mark]) -> Iterator[tuple[int, int, list[Mark]]]:
    """Row, column and classes of each cell that got worse. `defect` stands only where no other does."""
    for row, col in np.argwhere(cells.worse).tolist():
        names = [name for name in cells.new if cells.new[name][row, col] or cells.grown[name][row, col]]
        yield row + 1, col + 1, [marks[name] for name in names if name != "defect" or len(names) == 1]


def _in_words(cells: CellChanges) -> list[str]:
    words = []
    for name in (name for name in cells.new if name != "defect"):
        counts = (("new", cells.new[name].sum()), ("grown", cells.grown[name].sum()))
        if parts := [f"{count} {kind}" for kind, count in counts if count]:
            words.append(f"{label(name)}: {', '.join(parts)}")
    whole = (("Darkened as a whole", cells.darkened.sum()), ("Brighter again", cells.recovered.sum()))
    return words + [f"{text}: {count}" for text, count in whole if count]
