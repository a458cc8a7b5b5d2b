"""What a flight's camera saw, and the orthomosaic that a mapping program would make of it."""

from collections.abc import Callable
from functools import lru_cache

import cv2
import numpy as np

from plml.geometry.warp import frame_corners, homography
from plml.records import Array
from plml.simulate.cells import CellDesign, procedural_tiles
from plml.simulate.flight.route import Flight
from plml.simulate.flight.site import BORDER_CELLS, CELLS, Site
from plml.simulate.thermal import MODULE_C, cell_temperatures

THERMAL_CELL_PX, NIGHT_CELL_PX = 8, 32  # in the face of a table, from which each view is drawn
GROUND_K, SHADOW_K, FRAME_K = -10.0, -4.0, -7.0  # against the modules; the shadow against the ground
SHADOW_M = (0.3, -0.9)
TUFTS = ((0.17, 0.5), (0.55, 0.8), (2.3, 1.0), (11.0, 1.2))  # the ground's patches: size in metres, weight
FAULT_K = {"hot_cell": 24.0, "warm_substring": 5.5, "warm_module": 5.0, "patchwork": 7.0}
GLINT_AT, GLINT_RAD = (0.13, -0.11), 0.004  # its place in a frame with north on top, and its radius
BLUR_PX, NOISE_K = 0.7, 0.1
NIGHT_COUNTS, NIGHT_BLACK, NIGHT_NOISE = 3000.0, 60.0, 15.0
NIGHT_CELL_SPREAD = 0.04  # between the cells of a sound module
MARGIN = 1.12  # of the view without distortion, round the frame
COARSE_PX = 16  # between the rays that are followed to the ground
FACES_HELD = 64

Projection = Callable[[Array], Array]  # from points (..., 3) to pixels


def draw_frame(flight: Flight, frame: int) -> Array:
    """Temperatures in °C, or at night 16-bit counts."""
    mission, site, longer = flight.mission, flight.site, max(flight.mission.shape)
    size = np.ceil(np.array(mission.shape[::-1]) * MARGIN / COARSE_PX).astype(int) * COARSE_PX
    centre, tables = (size - 1) / 2, flight.tables_near(frame)

    def project(points: Array) -> Array:
        return flight.pinhole(frame, points) * longer + centre

    if mission.night:
        view = np.zeros(size[::-1], np.float32)
    else:
        view = _ground(site, _ground_seen(flight, frame, size), mission.ground_k, tables, project)
    glass = _draw_tables(view, site, tables, project, mission.night)
    if mission.glint_k:
        x, y = project(flight.cameras[frame] + (*GLINT_AT, 1))
        spread = GLINT_RAD * mission.focal * longer
        across, down = (
            np.exp(-(((np.arange(n) - at) / spread) ** 2) / 2) for n, at in zip(size, (x, y), strict=True)
        )
        view += mission.glint_k * glass * np.outer(down, across).astype(np.float32)
    rays = _rays(mission.shape, mission.barrel) + centre.astype(np.float32)
    pixels = cv2.remap(cv2.GaussianBlur(view, (0, 0), BLUR_PX), rays, None, cv2.INTER_LINEAR)
    noise = np.random.default_rng((flight.seed, 2, frame)).standard_normal(mission.shape, np.float32)
    if mission.night:
        return (NIGHT_BLACK + NIGHT_COUNTS * pixels + NIGHT_NOISE * noise).clip(0).astype(np.uint16)
    return pixels + np.float32(MODULE_C) + NOISE_K * noise


def draw_mosaic(site: Site, pixel_m: float, margin_m: float = 3.0) -> tuple[Array, Array]:
    """The whole plant in °C with north on top, and the point at the outer corner of its first pixel."""
    corner = site.tables[..., :2].min(axis=(0, 1)) - margin_m
    size = np.ceil((site.tables[..., :2].max(axis=(0, 1)) + margin_m - corner) / pixel_m).astype(int)
    tables = np.arange(len(site.tables))

    def project(points: Array) -> Array:
        return (points[..., :2] - corner) / pixel_m - 0.5

    places = corner + (np.indices(size.tolist()).T + 0.5) * pixel_m
    view = _ground(site, places.astype(np.float32), 1.0, tables, project)
    _draw_tables(view, site, tables, project, night=False)
    noise = np.random.default_rng((site.seed, 3)).standard_normal(view.shape, np.float32)
    return cv2.GaussianBlur(view, (0, 0), BLUR_PX) + np.float32(MODULE_C) + NOISE_K * noise, corner


@lru_cache(2)
def _rays(shape: tuple[int, int], barrel: float) -> Array:
    """For each pixel, where a lens without distortion would show it, from the centre."""
    points = np.indices(shape[::-1]).T - (np.array(shape[::-1]) - 1) / 2
    radii = (points**2).sum(axis=-1, keepdims=True) / max(shape) ** 2
    return np.ascontiguousarray(points * (1 + barrel * radii), np.float32)


def _ground_seen(flight: Flight, frame: int, size: Array) -> Array:
    """East and south of the ground at each pixel of a view without distortion."""
    pixels = (np.indices((size // COARSE_PX).tolist()).T + 0.5) * COARSE_PX - size / 2
    ideal = pixels / max(flight.mission.shape) / flight.mission.focal
    rays = np.dstack([ideal, np.ones(ideal.shape[:2])]) @ flight.rotations[frame].T
    camera = points = flight.cameras[frame]
    for _ in range(4):
        points = camera + rays * ((flight.site.ground(points) - camera[2]) / rays[..., 2])[..., None]
    return cv2.resize(points[..., :2].astype(np.float32), size.tolist(), interpolation=cv2.INTER_LINEAR)


def _ground(site: Site, places: Array, uneven_k: float, tables: Array, project: Projection) -> Array:
    """Its temperature never repeats, but the tables' shadows do."""
    view = np.zeros(places.shape[:2], np.float32)
    for corners in site.tables[tables]:
        below = corners[:, :2] + SHADOW_M
        outline = project(np.column_stack([below, site.ground(below)]))
        cv2.fillConvexPoly(view, np.rint(outline * 16).astype(np.int32), SHADOW_K, shift=4)
    rim = np.concatenate([places[0], places[-1], places[:, 0], places[:, -1]])
    for number, (tuft_m, weight) in enumerate(TUFTS):
        low, high = np.floor(rim.min(axis=0) / tuft_m) - 2, np.ceil(rim.max(axis=0) / tuft_m) + 3
        x, y = map(np.arange, low, high)
        knots = _hashed(x, y, len(TUFTS) * site.seed + number) * weight * uneven_k
        at = cv2.transform(places, np.column_stack([np.eye(2) / tuft_m, -low]))
        view += cv2.remap(knots, at, None, cv2.INTER_LINEAR)
    return view + GROUND_K


def _hashed(x: Array, y: Array, seed: int) -> Array:
    """Noise of unit variance that depends only on the whole numbers x and y (SplitMix64)."""
    bits = (x.astype(np.int64) + (y.astype(np.int64)[:, None] << 22) + (seed % 2**19 << 44)).view(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 0x9E3779B97F4A7C15)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return ((bits >> np.uint64(40)).astype(np.float32) / 2**24 - 0.5) * 12**0.5


def _draw_tables(view: Array, site: Site, tables: Array, project: Projection, night: bool) -> Array:
    """Returns the share of each pixel that they cover."""
    glass = np.zeros_like(view)
    for table in tables.tolist():
        face, outline = _face(site, table, night), project(site.tables[table])
        low = np.floor(outline.min(axis=0) - 1).astype(int).clip(0)
        high = np.minimum(np.ceil(outline.max(axis=0) + 2).astype(int), view.shape[::-1])
        if (high <= low).any():
            continue
        shrink = face.shape[1] / np.linalg.norm(outline[1] - outline[0])
        face = cv2.GaussianBlur(face, (0, 0), 0.4 * shrink) if shrink > 1 else face
        matrix = homography(frame_corners(face.shape), outline - low)
        drawn, cover = (
            cv2.warpPerspective(each, matrix, (high - low).tolist()) for each in (face, np.ones_like(face))
        )
        box = np.s_[low[1] : high[1], low[0] : high[0]]
        view[box] += drawn - cover * view[box]
        glass[box] += cover
    return glass


@lru_cache(FACES_HELD)
def _face(site: Site, table: int, night: bool) -> Array:
    """A table from the front."""
    rng = np.random.default_rng((site.seed, 4, table))
    cell_px = NIGHT_CELL_PX if night else THERMAL_CELL_PX
    faces = []
    for pattern in site.patterns[site.modules_of(table)]:
        if night:
            tiles = _night_tiles()[rng.integers(len(_night_tiles()), size=CELLS[::-1])]
            cells = _side_by_side(tiles * rng.normal(1, NIGHT_CELL_SPREAD, (*CELLS[::-1], 1, 1)))
        else:
            steps = cell_temperatures(rng, CELLS[1], pattern, FAULT_K.get(pattern, 0))
            cells = np.kron(steps, np.ones((cell_px, cell_px)))
        faces.append(np.pad(cells, round(BORDER_CELLS * cell_px), constant_values=0 if night else FRAME_K))
    by_row = np.reshape(faces, (site.layout.rows, site.layout.cols, *faces[0].shape))
    return _side_by_side(by_row).astype(np.float32)


def _side_by_side(tiles: Array) -> Array:
    """One picture from (rows, cols, height, width)."""
    return tiles.swapaxes(1, 2).reshape(tiles.shape[0] * tiles.shape[2], -1)


@lru_cache(1)
def _night_tiles() -> Array:
    """Even mono cells, with their busbars along the module."""
    tiles = procedural_tiles(
        np.random.default_rng(0), 1, 32, NIGHT_CELL_PX, CellDesign(gap_x=0.03, gap_y=0.03)
    )
    return tiles[0].transpose(0, 2, 1)
