"""Look at a photograph at as many sizes as it takes, and then at each module square on."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import cv2
import numpy as np

from plml.geometry.clutter import MIN_CONFIDENCE, SCRAP, without_clutter
from plml.geometry.grouping import FEW, lattices_in, share_inside
from plml.geometry.joins import joined
from plml.geometry.lattice import SURE, Lattice
from plml.geometry.lens import Calibration
from plml.geometry.outline import convex_hull, median_filter, threshold
from plml.geometry.views import Locator, Maps, Photo, look_at_box, look_at_lattice
from plml.geometry.warp import frame_corners
from plml.records import Array

FIRST_PX = 416  # along the frame: a full-size module has some 30 pixels a cell
FEW_CELLS_PX = 116  # a lone cell fits into what the network sees at once
MANY_MODULES_PX = (900, 1700)
MAX_ENLARGEMENT = 2.5
MIN_SEEN_PX = 16  # along a cell
PLAIN = 0.97
PLAUSIBLE = 0.6
WORTH_A_LOOK = 0.25
MAX_LOOKS = 3  # at one module, while its rows and columns still change
MAX_DOUBTFUL = 3  # doubtful lattices that get a second look, of those in one view
UNEXPLAINED = 0.12  # of a module: more module area than this outside every lattice is worth another view
MISSED = 0.5  # and if this much stays outside, the user is warned


def search(photo: Photo, locator: Locator, lens: Calibration | None) -> list[Lattice]:
    """The lattices of all modules. Further views are tried until sure ones fill the module area."""
    found: list[Lattice] = []
    views: list[Maps] = []

    def seem_small() -> bool:
        return _seem_small(found, views[-1])

    for box, side_px in _boxes(photo, seem_small):
        if side_px == FEW_CELLS_PX and any(e.confidence >= SURE and e.counts.prod() > 4 for e in found):
            continue
        views.append(maps := look_at_box(photo, locator, box, side_px))
        for lattice in _candidates(joined(list(lattices_in(maps, lens))), found):
            if not _is_known(lattice, found):
                seen = [lattice] if _is_plain(lattice, maps) else second_look(photo, locator, lattice)
                found = _best_apart([*found, *seen])
        found = joined(found)
        sure = [each for each in found if each.confidence >= SURE]
        # A few large cells may be the busbars of something else, so two views must have had a say.
        settled = sum(each.counts.prod() for each in sure) > FEW or (sure and len(views) > 1)
        if settled and not seem_small() and _unexplained(maps, sure) < UNEXPLAINED:
            return without_clutter(photo, found)
    found = without_clutter(photo, found)
    if (
        found
        and min(_unexplained(maps, found) for maps in views if maps.area.size >= views[0].area.size) > MISSED
    ):
        return [replace(each, confidence=min(each.confidence, 0.95 * SURE)) for each in found]
    return found


def _is_plain(lattice: Lattice, maps: Maps) -> bool:
    """Whether a second look has nothing to add: a whole full-size module, seen large and beyond doubt."""
    cell_px = 2 * min(lattice.grid.cell_size) / maps.step.max()
    full_size = lattice.counts.min() == 6 and lattice.counts.max() in (10, 12)
    return bool(full_size and lattice.confidence >= PLAIN and cell_px > 1.5 * MIN_SEEN_PX and not lattice.cut)


def _seem_small(found: list[Lattice], maps: Maps) -> bool:
    """Whether a reduced view shows the cells so small that whole modules may have been missed."""
    if not found or maps.step.max() <= 2:
        return False
    short, long = 2 * np.sort(max(found, key=_merit).grid.cell_size) / maps.step.max()
    return bool(long < MIN_SEEN_PX or short < 0.6 * MIN_SEEN_PX)


def _candidates(lattices: Iterable[Lattice], found: list[Lattice]) -> list[Lattice]:
    """The sure lattices, and the best few doubtful ones that are no scrap beside something far larger."""
    ranked = sorted(lattices, key=_merit, reverse=True)
    least = SCRAP * max((each.area for each in ranked + found), default=0)
    doubtful = [each for each in ranked if WORTH_A_LOOK <= each.confidence < SURE and each.area > least]
    sure = [each for each in ranked if each.confidence >= SURE]
    return sure + doubtful[: MAX_DOUBTFUL + len(sure)]


def second_look(photo: Photo, locator: Locator, lattice: Lattice) -> list[Lattice]:
    """What a lattice turns out to be when it is seen square on.

    At some sizes busbars look like gaps, so a doubtful result is looked at in another.
    """
    options, few = [lattice], lattice.counts.prod() <= FEW
    for zoom in (1.0, 0.3 if few else 0.7):
        seen = _settled(photo, locator, lattice, zoom, MAX_LOOKS)
        if seen and max(seen, key=lambda each: each.area).confidence >= SURE:
            return seen
        options += seen
        if zoom == 1 and few and any(e.counts.prod() > FEW and e.confidence > PLAUSIBLE for e in seen):
            return _best_apart(seen)  # from afar, modules look like large cells
    return _best_apart(options)


def _settled(photo: Photo, locator: Locator, lattice: Lattice, zoom: float, looks: int) -> list[Lattice]:
    """The lattices in one's place, each looked at again until it stays the same."""
    size = np.array(lattice.grid.cell_size)
    cells_along = (lattice.counts * size).max() / size.max()
    cell_px = max(np.clip(350 / cells_along, 30, 300) * zoom, 11 * size.max() / size.min())
    cell_px = min(cell_px, max(MAX_ENLARGEMENT * size.max(), 24))
    margin = 2.6 if cells_along > 3.5 else 0.15 * cells_along  # room for an unlit substring
    maps = look_at_lattice(photo, locator, lattice, cell_px, margin)
    seen = []
    for each in joined(list(lattices_in(maps, lattice.plane.lens, lattice.grid.corners))):
        if _same_cells(each, lattice):
            seen.append(each)
        elif looks > 1 and each.confidence >= MIN_CONFIDENCE and each.area > SCRAP * lattice.area:
            seen += _settled(photo, locator, each, zoom, looks - 1)
        else:
            seen.append(replace(each, confidence=min(each.confidence, 0.95 * SURE)))
    return seen


def lit_hull(photo: Photo) -> Array:
    """The convex hull round all that glows, by the published chain on a reduced copy."""
    small, step = photo.reduced(FIRST_PX)
    mask = threshold(median_filter(small)).astype(np.uint8)
    return (convex_hull(cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))) + 0.5) * step - 0.5


def _boxes(photo: Photo, seem_small: Callable[[], bool]) -> Iterator[tuple[Array, float]]:
    """The parts of the frame to look at, and the size of each look, the likeliest first."""
    frame, longest = frame_corners(photo.shape)[::2], max(photo.shape)
    yield frame, min(FIRST_PX, MAX_ENLARGEMENT * longest)
    if not (small := seem_small()):
        yield frame, FEW_CELLS_PX
    yield from _round(lit_hull(photo), 0.6 * longest)
    for side_px in MANY_MODULES_PX:
        if longest > 0.55 * FIRST_PX:
            yield frame, min(side_px, 1.9 * longest)
        if side_px > longest or not seem_small():
            break
    if small:
        yield frame, FEW_CELLS_PX
    yield from _round(_brightest_patch(photo), 0.2 * longest)


def _round(hull: Array, max_px: float) -> Iterator[tuple[Array, float]]:
    """A box round a hull and the size of its look, unless the hull is larger than `max_px`."""
    if len(hull) > 2 and (extent := np.ptp(hull, axis=0).max()) < max_px:
        box = np.array([hull.min(axis=0), hull.max(axis=0)]) + np.array([[-0.2], [0.2]]) * extent
        yield box, min(FIRST_PX, MAX_ENLARGEMENT * 1.4 * extent)


def _brightest_patch(photo: Photo) -> Array:
    """The hull of the largest bright patch: a distant module, without its halo or a caption."""
    small, step = photo.reduced(2 * FIRST_PX)
    small = median_filter(small)
    bright = small > (np.median(small) + small.max()) / 2
    count, labels, stats, _ = cv2.connectedComponentsWithStats(bright.astype(np.uint8))
    largest = 1 + stats[1:, cv2.CC_STAT_AREA].argmax() if count > 1 else -1
    return (convex_hull(labels == largest) + 0.5) * step - 0.5


def _merit(lattice: Lattice) -> float:
    """Confidence, of which a whole deserves more than its part, and many cells that agree more than few."""
    return lattice.confidence * lattice.area**0.11 * lattice.counts.prod() ** 0.03


def _centres(lattice: Lattice) -> Array:
    return lattice.grid.cells.mean(axis=2).reshape(-1, 2)


def _same_cells(one: Lattice, other: Lattice) -> bool:
    """Whether two lattices have the same cells, of those that are wholly in the frame."""
    shape = np.array(one.plane.shape[::-1])
    pairs = []
    for lattice, rest in ((one, other), (other, one)):
        whole = ((lattice.grid.cells > -1) & (lattice.grid.cells < shape)).all(axis=(2, 3)).ravel()
        pairs.append(np.linalg.norm(_centres(lattice)[whole, None] - _centres(rest), axis=2).min(axis=1))
    alike = abs(np.log(np.prod(one.grid.cell_size) / np.prod(other.grid.cell_size))) < 0.3
    return bool(alike and (np.concatenate(pairs) < 0.35 * min(one.grid.cell_size)).all())


def _is_known(lattice: Lattice, found: list[Lattice]) -> bool:
    return any(
        _overlap(lattice, each) and each.confidence >= SURE and _same_cells(lattice, each) for each in found
    )


def _overlap(one: Lattice, other: Lattice) -> bool:
    return max(share_inside(_centres(a), b.grid.corners) for a, b in ((one, other), (other, one))) > 0.2


def _best_apart(lattices: Iterable[Lattice]) -> list[Lattice]:
    """Of lattices that overlap, the best."""
    kept: list[Lattice] = []
    for lattice in sorted(lattices, key=_merit, reverse=True):
        if not any(_overlap(lattice, each) for each in kept):
            kept.append(lattice)
    return kept


def _unexplained(maps: Maps, lattices: list[Lattice]) -> float:
    """The module area that lies in none of the lattices, as a share of one of them."""
    covered = np.zeros(maps.area.shape, np.uint8)
    for lattice in lattices:
        for corners in np.rint(maps.from_image(lattice.grid.cells)).astype(np.int32).reshape(-1, 4, 2):
            cv2.fillConvexPoly(covered, corners, 1)
    return float(
        ((maps.area > 0.5) & (cv2.dilate(covered, None) == 0)).sum() * len(lattices) / (covered.sum() + 1)
    )
