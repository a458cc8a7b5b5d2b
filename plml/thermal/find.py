"""Find the modules of a thermal image: one alone, or every one in the rows of a drone frame."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from statistics import mode

import cv2
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from plml.classify.prepare import resize
from plml.geometry.views import Locator
from plml.records import Array, Grid
from plml.thermal.cells import module_grid, visible_layout
from plml.thermal.edges import snap_to_edges
from plml.thermal.halves import join_halves, without_stray_halves
from plml.thermal.lone import lone_outline
from plml.thermal.outlines import NONE, Outlines, apart, outlines_in, visible_share
from plml.thermal.quads import axes, quad_size, skew_deg, taper, widen

MIN_IMAGE_PX = 16
FIRST_PX = 640  # along the first view: most cameras' own size
MAX_ENLARGEMENT = 2.0
SMALL_PX, MEDIUM_PX, LARGEST_PX = 11.0, 26.0, 90.0  # a module's shorter side in a view
SMALLEST_VIEW_PX = 110  # in which a module that fills the picture has a size that the locator knows
TILE_PX, TILE_OVERLAP_PX = 1024, 64  # a mosaic is seen piece by piece
# The mean score that a table needs, by its number of modules. Few rectangles are easily something else.
TABLE_SCORES = ((1, 2, 4, 12), (0.8, 0.75, 0.7, 0.62))
KIN_SCORE = 0.55  # for a table whose modules have the size of a sure table's
MIN_FEW_AREA = 0.012  # of the picture, for under MANY modules to stand alone
MANY = 6
FRAME_SHARE = 0.025  # of a module's shorter side, from its outline to its cells
SNAP_FROM_PX = 80  # a smaller module is seen at nearly its own size, and the locator's outline is the surer
SNAP_SHARE, LONE_SNAP_PX = 0.05, 3.0
MAX_CELLS = 144  # that the locator may mark on one module
STRAY_TAPER = 1.1
LAYOUT_VOTERS = 12
WHOLE = 0.98  # visible share from which a module is not partial
MAX_SKEW_DEG = 25.0
MAX_TAPER = 1.3  # between opposite sides of a module
MAX_AREA_RANGE = 3.6  # between the near and the far modules of a frame: nearly twice the distance
OBLIQUE = "too oblique: modules may be missed, and reflections distort temperatures; face the glass squarely"


def find_thermal_modules(
    pixels: Array, locator: Locator, layout: tuple[int, int] | None = None
) -> list[Grid]:
    """The modules in reading order, with cells where they can be told apart; empty if there is none."""
    image = pixels.astype(np.float32)
    outlines = find_outlines(image, locator).corners
    in_the_middle = len(outlines) <= MAX_CELLS and (visible_share(outlines, image.shape, 0.2) == 1).all()
    lone = _lone_module(image) if in_the_middle else None
    if lone is not None and (len(outlines) < 2 or visible_layout(image, lone)):  # those were its cells
        return grids_of(image, lone[None], layout)
    if not len(outlines):
        return []
    short = quad_size(outlines).min(axis=1)
    outlines = widen(outlines, -FRAME_SHARE * short[:, None, None])
    for index in np.flatnonzero(short >= SNAP_FROM_PX * max(max(image.shape) / FIRST_PX, 1)):
        outlines[index] = snap_to_edges(image, outlines[index], SNAP_SHARE * short[index])
    return grids_of(image, outlines, layout)


def _lone_module(image: Array) -> Array | None:
    corners = (
        lone_outline(image) if MIN_IMAGE_PX <= min(image.shape) <= max(image.shape) <= 2 * TILE_PX else None
    )
    return None if corners is None else snap_to_edges(image, corners, LONE_SNAP_PX)


def find_outlines(image: Array, locator: Locator) -> Outlines:
    """The modules' outer edges. The picture is seen at further sizes while the modules' size is in doubt."""
    if min(image.shape) < MIN_IMAGE_PX or not np.ptp(image):
        return NONE
    longest = max(image.shape)
    first = _first_scale(image)
    views = {first: _look(image, locator, first)}

    def short_px(scale: float) -> float:
        """Of the modules in the best view so far, at this scale; NaN while there are few."""
        best = max(views.values(), key=_merit)
        return scale * float(np.median(quad_size(best.corners).min(axis=1))) if len(best) >= MANY else np.nan

    scale = first
    while scale * longest > 1.4 * SMALLEST_VIEW_PX and not short_px(scale) < MEDIUM_PX:
        scale *= 0.6
        views[scale] = _look(image, locator, scale)
    scale = first
    # In a much reduced view, a few modules together can pass for one.
    while scale < 1 and not short_px(scale) > MEDIUM_PX:
        scale = min(2 * scale, 1)
        views[scale] = _look(image, locator, scale)
    if (short_px(scale) < SMALL_PX or _is_mixed(views[scale])) and scale < MAX_ENLARGEMENT:
        views[1.5 * scale] = _look(image, locator, 1.5 * scale)
    found = NONE
    for view in sorted(views.values(), key=_merit, reverse=True):
        added = apart(view, found)
        found += _in_tables(added, image.size, found) if len(found) else added
    return _without_stray_corners(without_stray_halves(found))


def _without_stray_corners(found: Outlines) -> Outlines:
    """Where the other modules are parallelograms, a tapering one gets its stray corner back."""
    tapers = taper(found.corners)
    if len(found) < MANY or np.median(tapers) > STRAY_TAPER**0.5:
        return found
    corners = found.corners.copy()
    for index in np.flatnonzero(tapers > STRAY_TAPER):
        own = corners[index]
        completed = np.roll(own, 1, axis=0) + np.roll(own, -1, axis=0) - np.roll(own, 2, axis=0)
        tried = np.where(np.eye(4, dtype=bool)[..., None], completed, own)
        grown = quad_size(tried).prod(axis=1) > quad_size(own).prod()  # ground in an outline does more harm
        corners[index] = tried[np.lexsort((skew_deg(tried), grown))[0]]
    return Outlines(corners, found.scores)


def first_look(image: Array, locator: Locator) -> Outlines:
    """The modules that show at most cameras' own size, which takes a fraction of the time."""
    return _look(image, locator, _first_scale(image)) if min(image.shape) >= MIN_IMAGE_PX else NONE


def _first_scale(image: Array) -> float:
    return min(FIRST_PX / max(image.shape), MAX_ENLARGEMENT)


def grids_of(image: Array, outlines: Array, layout: tuple[int, int] | None) -> list[Grid]:
    """Modules from the corners of their cells in a float32 picture. A frame's are taken to be of one type."""
    cut = visible_share(outlines, image.shape) < WHOLE
    areas = quad_size(outlines).prod(axis=1)
    receding = np.percentile(areas, 99) > MAX_AREA_RANGE * np.percentile(areas, 1)
    oblique = receding | (~cut & ((skew_deg(outlines) > MAX_SKEW_DEG) | (taper(outlines) > MAX_TAPER)))
    if layout is None:
        seen = [visible_layout(image, each) for each in outlines[np.lexsort((-areas, cut))[:LAYOUT_VOTERS]]]
        layout = mode(filter(None, seen)) if sum(map(bool, seen)) >= len(seen) / 3 else None
    outlines = _upright(outlines)
    grids = []
    for index in _reading_order(outlines):
        grid = module_grid(outlines[index], layout)
        warnings = grid.warnings + (OBLIQUE,) * bool(oblique[index])
        grids.append(replace(grid, partial=bool(cut[index]), warnings=warnings))
    return grids


def _upright(outlines: Array) -> Array:
    """Clockwise corners that start at the top left."""
    turned = outlines[:, (np.arange(4) + np.arange(4)[:, None]) % 4]
    across = axes(turned)[:, :, 0]
    return turned[np.arange(len(turned)), (across[..., 0] / np.linalg.norm(across, axis=2)).argmax(axis=1)]


def _reading_order(outlines: Array) -> Iterator[int]:
    """As `plml.geometry.find.reading_order`, but fast enough for hundreds of modules."""
    x, y = outlines.mean(axis=1).T
    waiting = np.argsort(y, kind="stable")
    while len(waiting):
        count = (y[waiting] <= y[waiting[0]] + np.ptp(outlines[waiting[0], :, 1]) / 2).sum()
        line, waiting = waiting[:count], waiting[count:]
        yield from line[np.argsort(x[line], kind="stable")].tolist()


def _is_mixed(outlines: Outlines) -> bool:
    """Whether some modules are twice the size of others: a faint seam may show in a larger view."""
    areas = quad_size(outlines.corners).prod(axis=1)
    return len(areas) >= MANY and bool(np.percentile(areas, 90) > 1.8 * np.percentile(areas, 10))


def _merit(outlines: Outlines) -> float:
    """How much is explained, and how surely. Two modules count for more than one outline over both."""
    return float(quad_size(outlines.corners).prod(axis=1) ** 0.7 @ outlines.scores**2)


def _look(image: Array, locator: Locator, scale: float) -> Outlines:
    """The modules that show at one scale, in the picture's pixels."""
    size = np.maximum(np.rint(np.array(image.shape[::-1]) * scale), 2).astype(int)
    if scale > 1:
        view = cv2.resize(image, size.tolist(), interpolation=cv2.INTER_CUBIC)
    else:
        view = resize(image, *size.tolist())
    maps = np.empty((3, *(size[::-1] + 1) // 2), np.float32)
    for (rows, own_rows), (cols, own_cols) in product(*map(_tiles, view.shape)):
        tile = np.ascontiguousarray(view[rows, cols])
        seen = locator(tile, np.ones(tile.shape, np.uint8))[:, own_rows, own_cols]
        top, left = rows.start // 2 + own_rows.start, cols.start // 2 + own_cols.start
        maps[:, top : top + seen.shape[1], left : left + seen.shape[2]] = seen
    found = outlines_in(maps)
    found = found[2 * quad_size(found.corners).min(axis=1) <= LARGEST_PX]
    corners = (2 * found.corners + 1) * image.shape[::-1] / size - 0.5
    return _in_tables(join_halves(image, Outlines(corners, found.scores)), image.size)


def _tiles(side: int) -> Iterator[tuple[slice, slice]]:
    """Each tile's pixels along one side, and the part of its maps that the one before saw no better."""
    for start in range(0, max(side - 2 * TILE_OVERLAP_PX, 1), TILE_PX - 2 * TILE_OVERLAP_PX):
        yield slice(start, start + TILE_PX), slice(TILE_OVERLAP_PX // 2 if start else 0, None)


def _in_tables(found: Outlines, picture_px: int, known: Outlines = NONE) -> Outlines:
    """The modules of tables that are sure by themselves, or like such a table or the `known` modules."""
    if not len(found):
        return found
    size = np.sort(quad_size(found.corners), axis=1)
    centres = found.corners.mean(axis=1)
    one, other = KDTree(centres).query_pairs(1.25 * size.max(), output_type="ndarray").T
    beside = np.linalg.norm(centres[one] - centres[other], axis=1) < 1.25 * size[one, 1]
    beside &= np.abs(np.log(size[one] / size[other])).max(axis=1) < 0.25
    links = coo_array((np.ones(beside.sum()), (one[beside], other[beside])), (len(found),) * 2)
    table = connected_components(links, directed=False)[1]
    count = np.bincount(table)[table]
    score, area = (np.bincount(table, each)[table] for each in (found.scores, size.prod(axis=1)))
    sure = score / count >= np.interp(count, *TABLE_SCORES)
    sure &= (count >= MANY) | ((area >= MIN_FEW_AREA * picture_px) & (count.max() < MANY) & (not len(known)))
    kin = np.log(np.concatenate([size[sure], np.sort(quad_size(known.corners), axis=1)]))
    if not len(kin):
        return NONE
    alike = KDTree(kin).query(np.log(size), p=np.inf)[0] < 0.12
    alike = np.bincount(table, alike)[table] >= count / 2
    return found[sure | (alike & (score / count >= np.where(count > 1, KIN_SCORE, TABLE_SCORES[1][0])))]
