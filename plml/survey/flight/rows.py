"""Tables of modules on a map, and each module's row and column in its table."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.spatial import KDTree

from plml.records import Array
from plml.survey.flight.fitting import axes, short_side
from plml.survey.flight.landmarks import as_xy

MAX_GAP = 0.55  # between neighbours of one table, in shorter sides: nobody walks through less
MAX_STAGGER = 0.35  # of the side along which neighbours touch


@dataclass(frozen=True, eq=False)
class Table:
    """Columns count along its length, from the west or north; rows across it, from the north or west."""

    modules: Array  # indices
    rows: Array  # from 1, like `cols`
    cols: Array
    along: complex  # the step of unit length to the next column

    @property
    def runs_east(self) -> bool:
        return abs(self.along.real) >= abs(self.along.imag)

    @property
    def across(self) -> complex:
        """The step to the next row."""
        return self.along * (1j if self.runs_east else -1j)


def find_tables(corners: Array) -> list[Table]:
    """The tables of these outlines (n, 4), line after line from the north-west."""
    centres, (across, down) = corners.mean(axis=1), axes(corners)
    reach = (1 + MAX_GAP) * np.percentile(np.maximum(np.abs(across), np.abs(down)), 90)
    one, other = KDTree(as_xy(centres)).query_pairs(reach, output_type="ndarray").T
    step, gap = centres[other] - centres[one], MAX_GAP * short_side(corners)[one]
    beside = np.zeros(len(one), bool)
    for first, second in ((across[one], down[one]), (down[one], across[one])):
        # The step in the module's own sides, which a slope or a tilt may have skewed.
        skew = (first.conj() * second).imag + 1e-12
        ahead, aside = np.abs((step.conj() * second).imag / skew), np.abs((first.conj() * step).imag / skew)
        beside |= (aside < MAX_STAGGER) & (ahead > 0.6) & ((ahead - 1) * np.abs(first) < gap)
    graph = coo_array((np.ones(beside.sum()), (one[beside], other[beside])), (len(centres),) * 2).tocsr()
    labels = connected_components(graph, directed=False)[1]
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    tables = [_table(own, corners[own], graph[own][:, own]) for own in groups]
    return _in_lines(tables, corners)


def _table(modules: Array, corners: Array, graph: coo_array) -> Table:
    centres = corners.mean(axis=1)
    east = np.exp(1j * np.angle((axes(corners)[0] ** 4).sum()) / 4)  # the modules' side that is nearest to it
    order, parents = breadth_first_order(graph, 0, directed=False)
    quarters = np.rint(np.angle((centres - centres[parents.clip(0)]) / east) / (np.pi / 2)).astype(int) % 4
    steps, places = np.array([1, 1j, -1, -1j])[quarters].tolist(), [0j] * len(modules)
    for module, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
        places[module] = places[parent] + steps[module]
    x, y = ((each - each.min()).astype(int) + 1 for each in as_xy(np.array(places)).T)
    width, height = np.ptp(as_xy(corners.ravel() / east), axis=0)
    return Table(modules, y, x, east) if width >= height else Table(modules, x, y, 1j * east)


def _in_lines(tables: list[Table], corners: Array) -> list[Table]:
    largest = max(tables, key=lambda table: len(table.modules))
    sideways = (largest.across / largest.along).imag
    spots = [corners[table.modules].ravel() / largest.along for table in tables]
    middles = [sideways * spot.imag.mean() for spot in spots]
    lines, end = {}, -np.inf
    for index in np.argsort(middles, kind="stable").tolist():
        if middles[index] > end:
            end = (sideways * spots[index].imag).max()
        lines[index] = end
    return [
        tables[index] for index in sorted(lines, key=lambda index: (lines[index], spots[index].real.min()))
    ]
