"""Find the modules of a thermal image: one alone, or every one in the rows of a drone frame."""

from dataclasses import replace
from statistics import mode

import cv2
import numpy as np

from plml.geometry.find import reading_order
from plml.geometry.outline import order_corners
from plml.geometry.warp import frame_corners, warp_quad
from plml.records import Array, Grid
from plml.thermal.cells import module_grid, visible_layout
from plml.thermal.quads import (
    Quad,
    elongation,
    propose_quads,
    quad_size,
    side_lengths,
    snap_to_edges,
    widen,
)

WORKING_SIDE_PX = (320, 1280)  # the image's longer side is brought into this range
MIN_IMAGE_PX = 16
MANY = 9  # modules that vouch for each other's size
MAX_SIZE_ERROR = 0.16  # in either direction, against the nearest modules
MODULE_ELONGATION = (1.35, 3.2)  # 1.6 to 2.1 when seen squarely
ODD_SHAPE_WEIGHT = 0.2  # a square is more often a cell or half a module than a module seen at a slant
PARTS_WEIGHT = 4.0  # lines between modules are fainter than a table's outline, so parts count for more
CELL_COUNTS = (24, 100)  # that are seen of a module's 32 to 96
MAX_CELL_ELONGATION = 1.2
MIN_PARTS_COVER = 0.5
MIN_LONE_AREA = 0.015  # of the image, for a module with no neighbour
MIN_LONE_VOTES = 4
MIN_ROW_VOTES = 10
MIN_EDGE_RATIO = 0.3  # of a neighbour's weakest edge, for a module that is inferred from that neighbour
CLEAR_EDGE_RATIO = 0.7
MAX_STEPS = 3  # from a module that was seen to one that is inferred
MIN_VISIBLE = 0.5  # of a module that the frame's edge cuts
WHOLE = 0.98  # visible share from which a module is not partial
MAX_SKEW_DEG = 25.0
MAX_TAPER = 1.3  # between opposite sides of a module
MAX_AREA_RANGE = 3.6  # between the near and the far modules of a frame: nearly twice the distance
OBLIQUE = "too oblique: modules may be missed, and reflections distort temperatures; face the glass squarely"


def find_thermal_modules(pixels: Array, layout: tuple[int, int] | None = None) -> list[Grid]:
    """The modules in reading order, with cells where they can be told apart; empty if there is none."""
    scale = float(np.clip(max(pixels.shape), *WORKING_SIDE_PX) / max(pixels.shape))
    if min(pixels.shape) * min(scale, 1) < MIN_IMAGE_PX or not np.ptp(pixels):
        return []
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    image = cv2.resize(pixels.astype(np.float32), None, fx=scale, fy=scale, interpolation=method)
    outlines, cut = _find_outlines(image, (1,))
    if len(outlines) < MANY:
        outlines, cut = _find_outlines(image, (1, 2, 4))
    if len(outlines) == 0:
        return []
    areas = quad_size(outlines).prod(axis=1)
    receding = np.percentile(areas, 99) > MAX_AREA_RANGE * np.percentile(areas, 1)
    outlines = (outlines + 0.5) / scale - 0.5
    if layout is None:  # the modules of one frame are of one type
        seen = [visible_layout(pixels, corners) for corners in outlines]
        layout = mode(filter(None, seen)) if sum(map(bool, seen)) >= len(seen) / 3 else None
    return reading_order(
        _grid(corners, layout, partial, receding) for corners, partial in zip(outlines, cut, strict=True)
    )


def _find_outlines(image: Array, coarseness: tuple[int, ...]) -> tuple[Array, list[bool]]:
    """The (n, 4, 2) corners of the modules, and whether the image's border cuts each."""
    quads = propose_quads(image, coarseness)
    outlines = _like_the_best(_choose(image, [quad for quad in quads if not quad.cut]), image.size)
    if len(outlines) == 0:
        outlines = _like_the_best(_choose(image, [quad for quad in quads if quad.cut]), image.size)
        return outlines, [True] * len(outlines)
    outlines = _join_cells(_complete_rows(image, _without_misfits(outlines)))
    return outlines, [_visible(corners, image.shape) < WHOLE for corners in outlines]


def _grid(corners: Array, layout: tuple[int, int] | None, cut: bool, receding: bool) -> Grid:
    grid = module_grid(order_corners(corners), layout)
    oblique = (OBLIQUE,) if receding or (_is_oblique(corners) and not cut) else ()
    return replace(grid, partial=cut, warnings=grid.warnings + oblique)


def _is_oblique(corners: Array) -> bool:
    sides = side_lengths(corners)
    across, down = corners[1] - corners[0] + corners[2] - corners[3], corners[2:].sum(0) - corners[:2].sum(0)
    skew = np.degrees(np.arcsin(abs(across @ down) / np.linalg.norm(across) / np.linalg.norm(down)))
    return bool(skew > MAX_SKEW_DEG or (sides / np.roll(sides, 2)).max() > MAX_TAPER)


def _overlap(first: Array, second: Array) -> float:
    return cv2.intersectConvexConvex(first.astype(np.float32), second.astype(np.float32))[0]


def _visible(corners: Array, shape: tuple[int, ...]) -> float:
    """The share of a quadrilateral that is in the image."""
    return _overlap(corners, frame_corners(shape)) / cv2.contourArea(corners.astype(np.float32))


def _choose(image: Array, quads: list[Quad]) -> list[Quad]:
    """Of regions that lie within each other (table, module, substring, cell), those that are modules.

    From the smallest up, a region replaces those that it overlaps if it outweighs them, or if they are
    its cells or the halves of a half-cut module.
    """
    if not quads:
        return []
    corners = np.array([quad.corners for quad in quads], np.float32)
    areas = np.array([cv2.contourArea(quad) for quad in corners])
    low, high = corners.min(axis=1), corners.max(axis=1)
    shaped = (elongation(corners) >= MODULE_ELONGATION[0]) & (elongation(corners) <= MODULE_ELONGATION[1])
    shaped |= [_is_oblique(quad) for quad in corners]
    votes = np.array([quad.votes for quad in quads])
    weights = votes * areas * np.where(shaped, 1, ODD_SHAPE_WEIGHT)
    chosen = np.zeros(len(quads), bool)
    for index in np.argsort(areas, kind="stable"):
        near = np.flatnonzero(chosen & (low < high[index]).all(axis=1) & (high > low[index]).all(axis=1))
        parts = [other for other in near if _overlap(corners[index], corners[other]) > 0.3 * areas[other]]
        tiled = len(parts) > 1 and (areas[parts].sum() > MIN_PARTS_COVER * areas[index])
        replaces = weights[index] > weights[parts].sum() * (PARTS_WEIGHT if tiled else 1)
        if tiled and shaped[index] and not replaces:
            halves = len(parts) == 2 and not shaped[parts].any() and votes[index] >= MIN_LONE_VOTES
            replaces = halves or (len(parts) > 15 and visible_layout(image, corners[index]) is not None)
        if replaces:
            votes[index] = votes[[index, *parts]].max() if tiled else votes[index]  # its cells vouch for it
            chosen[parts] = False
            chosen[index] = True
    return [replace(quads[index], votes=votes[index]) for index in np.flatnonzero(chosen)]


def _side_gaps(corners: Array) -> Array:
    """(n, 4): from each side to the nearest side of another module that lies along it; inf without one."""
    starts, ends = corners.reshape(-1, 2), np.roll(corners, -1, axis=1).reshape(-1, 2)
    size = quad_size(corners)
    areas, limits = np.repeat(size.prod(axis=1), 4), np.repeat(3 + 0.25 * size.min(axis=1), 4)
    gaps = np.full(len(starts), np.inf)
    for side, (start, end) in enumerate(zip(starts, ends, strict=True)):
        near = np.flatnonzero(np.abs(ends - start).max(axis=1) < limits[side])
        near = near[(near // 4 != side // 4) & (np.abs(np.log2(areas[near] / areas[side])) < 1)]
        apart = np.linalg.norm([ends[near] - start, starts[near] - end], axis=2)
        gaps[side] = apart.mean(axis=0)[apart.max(axis=0) < limits[side]].min(initial=np.inf)
    return gaps.reshape(-1, 4)


def _like_the_best(quads: list[Quad], image_area: int) -> Array:
    """The corners of the regions that are like the best one: one of a row, or large and clear by itself."""
    if not quads:
        return np.empty((0, 4, 2))
    corners, votes = np.array([quad.corners for quad in quads]), np.array([quad.votes for quad in quads])
    areas = quad_size(corners).prod(axis=1)
    in_row = np.isfinite(_side_gaps(corners).min(axis=1))
    lone = (areas > MIN_LONE_AREA * image_area) & (votes >= MIN_LONE_VOTES)
    lone &= elongation(corners) < MODULE_ELONGATION[1]
    weights = np.where(in_row | lone, votes * areas, 0)
    if not (lone.any() or votes[in_row].sum() >= MIN_ROW_VOTES):
        return np.empty((0, 4, 2))
    order = np.argsort(areas)
    typical = order[np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]
    octaves = np.abs(np.log2(areas / areas[typical]))
    reshaped = np.abs(np.log2(elongation(corners) / elongation(corners[typical])))
    alike = (octaves < 0.5) & (reshaped < 0.3) & (votes >= votes[typical] / 2)
    return corners[alike | (in_row & (reshaped < 0.6) & (octaves < (2.5 if in_row[typical] else 0.5)))]


def _join_cells(outlines: Array) -> Array:
    """Dozens of squares that fill the shape of one module are its cells; other outlines stay as they are."""
    if (
        not CELL_COUNTS[0] <= len(outlines) <= CELL_COUNTS[1]
        or np.median(elongation(outlines)) > MAX_CELL_ELONGATION
    ):
        return outlines
    hull = cv2.convexHull(outlines.reshape(-1, 2).astype(np.float32))
    whole = order_corners(cv2.approxPolyN(hull, 4).reshape(-1, 2).astype(float))
    filled = quad_size(outlines).prod(axis=1).sum() > MIN_PARTS_COVER * quad_size(whole).prod()
    return whole[None] if filled and MODULE_ELONGATION[0] < elongation(whole) < 2.5 else outlines


def _without_misfits(outlines: Array) -> Array:
    """Drop what differs in size from the modules round it: a fault has bent its outline."""
    if len(outlines) < MANY:
        return outlines
    centres, sizes = outlines.mean(axis=1), np.log(np.sort(quad_size(outlines), axis=1))
    nearest = np.argsort(np.linalg.norm(centres[:, None] - centres, axis=2), axis=1)[:, :MANY]
    fits = np.abs(sizes - np.median(sizes[nearest], axis=1)).max(axis=1) < MAX_SIZE_ERROR
    return outlines[fits] if fits.any() else outlines


def _complete_rows(image: Array, outlines: Array) -> Array:
    """Outlines fitted to their edges, with the modules that their neighbours imply.

    That adds modules whose faults break their outline, and those that the frame's edge cuts.
    """
    smooth = cv2.GaussianBlur(image, (0, 0), 0.6)
    modules = [snap_to_edges(smooth, corners) for corners in outlines]
    gaps = _side_gaps(np.array([corners for corners, _ in modules]))
    if not np.isfinite(gaps).any():
        return np.array([corners for corners, _ in modules])
    gap_px = float(np.median(gaps[np.isfinite(gaps)]))
    centres = np.array([corners.mean(axis=0) for corners, _ in modules])

    done = 0
    for _ in range(MAX_STEPS):
        newest, done = modules[done:], len(modules)
        for corners, contrast in newest:
            for guess in _neighbours(corners, gap_px) if np.isfinite(contrast).all() else ():
                size = quad_size(guess)
                apart = np.linalg.norm(centres - guess.mean(axis=0), axis=1)
                if apart.min() < size.min() / 2 or _visible(guess, image.shape) < MIN_VISIBLE:
                    continue
                near = [modules[other][0] for other in np.flatnonzero(apart < size.sum())]
                if sum(_overlap(guess, other) for other in near) > 0.25 * size.prod():
                    continue
                snapped, edges = snap_to_edges(smooth, guess)
                ratio = np.nanmin(edges) / (contrast.min() or 1) if np.isfinite(edges).sum() >= 2 else 0
                if ratio > MIN_EDGE_RATIO and _same_surface(smooth, snapped, corners, contrast, ratio):
                    modules.append((snapped, np.maximum(edges, contrast.min())))
                    centres = np.vstack([centres, snapped.mean(axis=0)])
    return np.array([corners for corners, _ in modules])


def _same_surface(image: Array, corners: Array, neighbour: Array, contrast: Array, edge_ratio: float) -> bool:
    """Whether an area is glass like its neighbour, not ground: no cooler, and smooth or well framed."""
    faces = [warp_quad(image, widen(quad, -1.5), (12, 12)) for quad in (corners, neighbour)]
    roughness = [np.percentile(np.abs([np.diff(face), np.diff(face.T)]), 40) for face in faces]
    cooler = np.median(faces[1]) - np.median(faces[0])
    smooth = roughness[0] < 2.5 * roughness[1] + 0.02 * np.median(contrast)
    return bool(cooler < np.median(contrast) / 2 and (smooth or edge_ratio > CLEAR_EDGE_RATIO))


def _neighbours(corners: Array, gap_px: float) -> list[Array]:
    """Where the four modules beside this one would be."""
    steps = [
        corners[1:3].mean(axis=0) - corners[[0, 3]].mean(axis=0),
        corners[2:].mean(0) - corners[:2].mean(0),
    ]
    return [corners + sign * step * (1 + gap_px / np.linalg.norm(step)) for step in steps for sign in (1, -1)]
