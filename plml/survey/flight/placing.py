"""The modules of one block as the store keeps them: in their tables, and with their place in words."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from plml.records import Array
from plml.survey.flight.camera import inside
from plml.survey.flight.earth import Position, to_degrees
from plml.survey.flight.fitting import axes
from plml.survey.flight.landmarks import as_xy
from plml.survey.flight.rows import Table, find_tables
from plml.survey.flight.stored import Placed, View
from plml.survey.flight.tracks import Sightings, Tracks

MIN_TABLE = 4  # modules; in a smaller group, an outline must be found in enough of the frames that show it
MIN_FOUND_SHARE = 1 / 3
EDGE_M = 0.5  # a frame does not show a module whose centre is nearer to its edge than this
_COMPASS, _ON_THE_PAGE = (("west", "east"), ("north", "south")), (("left", "right"), ("top", "bottom"))


@dataclass(frozen=True, eq=False)
class Mapped:
    """The modules of one block on its map."""

    names: Sequence[str]  # of the frames that `seen.frames` counts
    seen: Sightings
    tracks: Tracks
    origin: Position | None
    footprints: Array | None  # (frames, 4); None for a mosaic
    tied: bool = True


def place(
    block: Mapped,
    number: int,
    next_table: Callable[[], int],
    doubts: Sequence[str | None],
    strays: list[View],
) -> Iterator[Placed]:
    """Table by table and row by row. The views of what proves to be no module go to `strays`."""
    corners, views_of = block.tracks.corners, _views(block)
    outlines = to_degrees(corners, block.origin).round(8) if block.origin else as_xy(corners).round(3)

    def placed(module: int) -> Placed:
        where = (number, outlines[module].tolist(), block.origin is not None, block.tied)
        return Placed(views_of(module), *where, doubt=doubts[module])

    if not block.tied:
        yield from map(placed, range(len(corners)))
        return
    tables = find_tables(corners)
    few = np.array([module for table in tables if len(table.modules) < MIN_TABLE for module in table.modules])
    if len(few):
        showing = _frames_showing(block, corners[few].mean(axis=1))
        false = few[np.bincount(block.tracks.of_view)[few] < MIN_FOUND_SHARE * showing]
        strays += [view for module in false for view in views_of(module)]
        tables = [table for table in tables if not np.isin(table.modules, false).all()]
        tables = [_without(table, false) for table in tables]
    beyond = [_beyond_edges(table, corners) for table in tables]
    shown = _frames_showing(block, np.concatenate([*chain.from_iterable(beyond), []])) > 0
    shares = iter(np.split(shown, np.cumsum([len(edge) for edges in beyond for edge in edges], dtype=int)))
    for table in tables:
        seen = [next(shares).mean() >= 0.5 for _ in range(4)]
        name, rows, cols = next_table(), int(table.rows.max()), int(table.cols.max())
        compass = _COMPASS if block.origin else _ON_THE_PAGE
        ends, sides = compass if table.runs_east else compass[::-1]
        for index in np.lexsort((table.cols, table.rows)).tolist():
            row, col = int(table.rows[index]), int(table.cols[index])
            words = f"{_row_in_words(row, rows, sides, seen[2:])}, {_col_in_words(col, cols, ends, seen[:2])}"
            yield placed(table.modules[index])._replace(
                table=name, row=row, col=col, location=f"table {name}, {words}"
            )


def _views(block: Mapped) -> Callable[[int], list[View]]:
    seen, tracks = block.seen, block.tracks
    order = np.lexsort((-tracks.weights, tracks.of_view))
    starts = np.searchsorted(tracks.of_view[order], np.arange(len(tracks.corners) + 1))
    numbers = np.arange(len(order)) - np.searchsorted(seen.frames, seen.frames) + 1

    def views_of(module: int) -> list[View]:
        own = order[starts[module] : starts[module + 1]]
        columns = (numbers[own], tracks.weights[own].round(3), tracks.turns[own], ~seen.partial[own])
        names = (block.names[frame] for frame in seen.frames[own].tolist())
        return [View(*each) for each in zip(names, *(column.tolist() for column in columns), strict=True)]

    return views_of


def _without(table: Table, modules: Array) -> Table:
    kept = ~np.isin(table.modules, modules)
    return Table(table.modules[kept], table.rows[kept], table.cols[kept], table.along)


def _beyond_edges(table: Table, corners: Array) -> list[Array]:
    """Where further modules would be: before the first column, after the last, and the same of the rows."""
    own = corners[table.modules]
    edges = []
    for numbers, direction in ((table.cols, table.along), (table.rows, table.across)):
        pitch = np.abs((np.array(axes(own[0])) / direction).real).max() * direction
        edges += [own[numbers == numbers.min()].mean(axis=1) - pitch]
        edges += [own[numbers == numbers.max()].mean(axis=1) + pitch]
    return edges


def _frames_showing(block: Mapped, points: Array) -> Array:
    if block.footprints is None or not len(points):
        return np.ones(len(points), int)
    counts, tree = np.zeros(len(points), int), KDTree(as_xy(points))
    for outline in block.footprints:
        centre = outline.mean()
        near = np.array(tree.query_ball_point(as_xy(centre), np.abs(outline - centre).max()), int)
        counts[near] += inside(outline, points[near], EDGE_M)
    return counts


def _col_in_words(col: int, cols: int, ends: Sequence[str], seen: Sequence[bool]) -> str:
    """Counted from an end of the table that the flight saw, since that is where a technician can start."""
    if seen[1] and not seen[0]:
        return f"{ordinal(cols + 1 - col)} from the {ends[1]}"
    return f"{ordinal(col)} from the {ends[0]}" + ("" if seen[0] else " of the part flown")


def _row_in_words(row: int, rows: int, sides: Sequence[str], seen: Sequence[bool]) -> str:
    return f"row {rows + 1 - row} from the {sides[1]}" if seen[1] and not seen[0] else f"row {row}"


def ordinal(number: int) -> str:
    ending = "th" if 11 <= number % 100 <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending}"
