"""The page's map of a flight: the outline of every physical module, in centimetres from the top left."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from plml.records import Array
from plml.report.listing import Listing
from plml.survey.flight.earth import in_space, to_map

MARGIN_CM = 500  # round each panel
SAME_SITE_M = 5000  # modules that are further from a panel's first one get another, so that both are seen
TILE_CM = 5000  # of the squares whose outlines share a path: a browser then draws only those in sight
NEAR_CM, FAR_CM = 10, 40  # a pixel: a module then has room for its sign, and is too small for an outline
MAX_MARKERS = 2000  # of the worst modules, which would be too small to see from afar

_MODULE = np.dtype(
    [
        ("rank", int),
        ("verdict", object),
        ("tied", bool),
        ("table", int),
        ("block", int),
        ("corners", float, (4, 2)),
    ]
)
_ON_EARTH = 0  # in place of the block, since all that have a position share a map


@dataclass
class FlightMap:
    """What flight.html draws. Parts of a flight that cannot share a map are panels, one below the other."""

    width: int = 0
    height: int = 0
    on_earth: bool = True  # all of it, so north is up
    has_untied: bool = False
    panel_tops: list[int] = field(default_factory=list)
    paths: list[tuple[str, str, str]] = field(default_factory=list)  # class, ranks and outlines; worst last
    markers: list[tuple[str, int, int]] = field(default_factory=list)  # verdict, x and y; worst last
    tables: dict[int, tuple[int, int]] = field(default_factory=dict)  # where each one's number goes


def flight_map(listing: Listing) -> FlightMap | None:
    """A frame that has neither a tie nor a position is on no map."""
    rows = (
        (
            rank,
            entry.verdict,
            each.tied,
            each.table or 0,
            _ON_EARTH if each.on_earth else each.block,
            each.corners,
        )
        for rank, entry, each in listing.outlined()
        if each.on_earth or each.tied
    )
    modules = np.fromiter(rows, _MODULE)
    if not len(modules):
        return None
    drawn = FlightMap(
        on_earth=bool((modules["block"] == _ON_EARTH).all()), has_untied=not modules["tied"].all()
    )
    corners = np.zeros((len(modules), 4, 2), int)
    for members, metres in _panels(modules):
        points = np.rint(100 * (metres - metres.min(axis=(0, 1)))).astype(int) + MARGIN_CM
        width, height = (points.max(axis=(0, 1)) + MARGIN_CM).tolist()
        corners[members] = points + np.array([0, drawn.height])
        drawn.panel_tops.append(drawn.height)
        drawn.width, drawn.height = max(drawn.width, width), drawn.height + height
    drawn.paths = _paths(modules, corners)
    marked = np.flatnonzero(modules["verdict"] != "none")[:MAX_MARKERS][::-1]
    drawn.markers = [(modules["verdict"][each], *corners[each].mean(axis=0).astype(int)) for each in marked]
    drawn.tables = _table_labels(modules["table"], corners)
    return drawn


def _panels(modules: Array) -> Iterator[tuple[Array, Array]]:
    """The indices of each panel's modules, and their corners in metres to the right and down."""
    corners, blocks = modules["corners"], modules["block"]
    left = np.flatnonzero(blocks == _ON_EARTH)
    left = left[np.argsort(np.where(modules["tied"], modules["table"], np.inf)[left], kind="stable")]
    while len(left):
        places = in_space(corners[left, 0])
        near = np.linalg.norm(places - places[0], axis=1) < SAME_SITE_M
        points = to_map(corners[left[near]], tuple(corners[left[0], 0]))
        yield left[near], np.stack([points.real, points.imag], axis=-1)
        left = left[~near]
    for block in np.unique(blocks[blocks != _ON_EARTH]):
        yield np.flatnonzero(blocks == block), corners[blocks == block]


def _paths(modules: Array, corners: Array) -> list[tuple[str, str, str]]:
    tiles: dict[tuple[str, bool, int, int], list[int]] = defaultdict(list)
    keys = (modules["verdict"], modules["tied"].tolist(), *(corners[:, 0] // TILE_CM).T.tolist())
    for index, key in enumerate(zip(*keys, strict=True)):
        tiles[key].append(index)
    steps = np.diff(corners, axis=1, prepend=0).reshape(-1, 8)
    return [
        (
            verdict if tied else f"{verdict} untied",
            " ".join(map(str, modules["rank"][members].tolist())),
            "".join("M{} {}l{} {} {} {} {} {}z".format(*each) for each in steps[members].tolist()),
        )
        for (verdict, tied, _, _), members in reversed(tiles.items())
    ]


def _table_labels(tables: Array, corners: Array) -> dict[int, tuple[int, int]]:
    """Left of the module that is nearest to the table's top left."""
    places = np.stack([corners[..., 0].min(axis=1), corners[..., 1].mean(axis=1).astype(int)], axis=1)
    order = np.argsort(places @ (2, 1), kind="stable")
    numbers, firsts = np.unique(tables[order], return_index=True)
    return {
        n: (x, y) for n, (x, y) in zip(numbers.tolist(), places[order[firsts]].tolist(), strict=True) if n
    }
