"""Thermal scenes with known truth: rows of modules from above."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import cv2
import numpy as np

from plml.geometry.warp import UNIT_SQUARE, frame_corners, homography, transform
from plml.records import Array

FRAME_SHAPE = (512, 640)  # the usual drone camera
PLAN_CELL = 8  # pixels a cell in the plan from which the view is drawn
BORDER = 2  # plan pixels: the metal frame and half the gap to the next module
MODULE_C = 45.0
FAULTS = ("hot_cell", "warm_substring", "warm_module", "patchwork")


@dataclass(frozen=True)
class Plant:
    """A field of module rows, and the camera above it. Temperatures are kelvin above the modules'."""

    px_per_cell: float = 6.0
    cells_long: int = 10  # a module has 6 × this many cells
    portrait: bool = True
    modules_across: int = 2  # side by side in one row
    modules_per_table: int = 12
    rotation_deg: float = 4.0
    keystone: float = 0.05  # how much wider the view is at its top than at its bottom
    ground_k: float = -12.0
    frame_k: float = -7.0  # bare aluminium mirrors the sky
    blur_px: float = 0.7
    noise_k: float = 0.1
    faults: Mapping[str, float] = field(default_factory=dict)  # pattern -> its step, one module each


@dataclass(frozen=True, eq=False)
class ThermalScene:
    """A frame of temperatures, and the truth about each module whose centre is in it."""

    celsius: Array
    corners: Array  # (n, 4, 2), round the cells; clockwise from any corner
    patterns: tuple[str, ...]
    whole: Array  # (n,) bool: the frame's edge does not cut it

    def module_at(self, corners: Array) -> int | None:
        """The module that these corners outline, with an intersection over union of 0.7 or more."""
        nearest = int(np.linalg.norm(self.corners.mean(axis=1) - corners.mean(axis=0), axis=1).argmin())
        quads = self.corners[nearest].astype(np.float32), corners.astype(np.float32)
        shared = cv2.intersectConvexConvex(*quads)[0]
        return nearest if shared >= 0.7 * (sum(map(cv2.contourArea, quads)) - shared) else None


def demo_frame() -> Array:
    """A drone frame in °C with one module of each fault."""
    faults = {"hot_cell": 24.0, "warm_substring": 5.0, "warm_module": 4.5, "patchwork": 7.0}
    return drone_scene(Plant(px_per_cell=8.0, faults=faults), seed=0).celsius


def random_thermal_scene(seed: int) -> ThermalScene:
    """A drone frame with any row direction, module shape, height and ground, and one module of each fault."""
    rng = np.random.default_rng(seed)
    plant = Plant(
        px_per_cell=rng.uniform(3, 9),
        cells_long=int(rng.choice([10, 12])),
        portrait=bool(rng.integers(2)),
        modules_across=int(rng.integers(1, 5)),
        modules_per_table=int(rng.integers(6, 20)),
        rotation_deg=rng.uniform(-90, 90),
        keystone=rng.uniform(0, 0.25),
        ground_k=rng.choice([-1, 1]) * rng.uniform(3, 15),
        frame_k=-rng.uniform(3, 10),
        blur_px=rng.uniform(0.5, 1.1),
        noise_k=rng.uniform(0.05, 0.25),
        faults=dict(zip(FAULTS, rng.uniform([12, 4, 4, 5], [30, 7, 7, 10]), strict=True)),
    )
    return drone_scene(plant, seed)


def drone_scene(plant: Plant, seed: int) -> ThermalScene:
    """Draw a plant as its camera sees it."""
    rng = np.random.default_rng(seed)
    side = round(1.15 * np.hypot(*FRAME_SHAPE) * (1 + plant.keystone) * PLAN_CELL / plant.px_per_cell)
    to_frame = _camera(plant, side)
    size = PLAN_CELL * np.array([6, plant.cells_long])[:: 1 if plant.portrait else -1] + 2 * BORDER
    origins = _module_origins(plant, size, side)
    corners = transform(to_frame, origins[:, None] + BORDER + UNIT_SQUARE * (size - 2 * BORDER) - 0.5)
    seen = _in_frame(corners.mean(axis=1))
    whole = np.all(_in_frame(corners), axis=1)
    patterns = ["none"] * len(origins)
    for index, fault in zip(rng.permutation(np.flatnonzero(whole)), plant.faults, strict=False):
        patterns[index] = fault

    plan = plant.ground_k + _clouds(rng, side, 12, 1.5) + _clouds(rng, side, side // 8, 1.0)
    width, height = size
    for x, y in origins:  # the row's shadow on the ground
        plan[y : y + height + 2 * PLAN_CELL, x : x + width] = plant.ground_k - 5
    for (x, y), pattern in zip(origins, patterns, strict=True):
        cells = cell_temperatures(rng, plant.cells_long, pattern, plant.faults.get(pattern, 0))
        face = np.kron(cells if plant.portrait else cells.T, np.ones((PLAN_CELL, PLAN_CELL)))
        plan[y : y + height, x : x + width] = np.pad(face, BORDER, constant_values=plant.frame_k)

    plan = cv2.GaussianBlur(plan, (0, 0), plant.blur_px * PLAN_CELL / plant.px_per_cell)
    celsius = cv2.warpPerspective(plan, to_frame, FRAME_SHAPE[::-1], borderMode=cv2.BORDER_REPLICATE)
    wind = _clouds(rng, max(FRAME_SHAPE), 4, 1.2)[: FRAME_SHAPE[0], : FRAME_SHAPE[1]]
    celsius += MODULE_C + wind + rng.normal(0, plant.noise_k, FRAME_SHAPE)
    return ThermalScene(celsius, corners[seen], tuple(np.array(patterns)[seen].tolist()), whole[seen])


def cell_temperatures(rng: np.random.Generator, rows: int, pattern: str, step_k: float) -> Array:
    """The (rows, 6) cells of a portrait module with one fault, in kelvin above a sound module."""
    cells = rng.normal(0, 0.15, (rows, 6)) + rng.normal(0, 0.25)
    if pattern == "hot_cell":
        cells[rng.integers(rows), rng.integers(6)] += step_k
    elif pattern == "warm_substring":
        first = 2 * rng.integers(3)
        cells[:, first : first + 2] += step_k
    elif pattern == "warm_module":
        cells += step_k
    elif pattern == "patchwork":
        cells.flat[rng.choice(cells.size, cells.size // 4, replace=False)] += step_k
    return cells


def _camera(plant: Plant, side: int) -> Array:
    """The homography from the plan to the frame."""
    view = (frame_corners(FRAME_SHAPE) - np.array(FRAME_SHAPE[::-1]) / 2) * PLAN_CELL / plant.px_per_cell
    view[:2] *= 1 + plant.keystone
    turn = cv2.getRotationMatrix2D((0, 0), plant.rotation_deg, 1)[:, :2]
    return homography(view @ turn.T + side / 2, frame_corners(FRAME_SHAPE))


def _module_origins(plant: Plant, size: Array, side: int) -> Array:
    """The top left pixel of every module in the plan."""
    width, height = size
    along, across = np.arange(side // width), np.arange(side // height)
    xs = along * width + along // plant.modules_per_table * 3 * PLAN_CELL
    ys = across * height + across // plant.modules_across * round(0.9 * plant.modules_across * height)
    return np.array([(x, y) for y in ys[ys + height <= side] for x in xs[xs + width <= side]])


def _in_frame(points: Array) -> Array:
    return ((points >= 0) & (points <= np.array(FRAME_SHAPE[::-1]) - 1)).all(axis=-1)


def _clouds(rng: np.random.Generator, side: int, count: int, spread: float) -> Array:
    """A smooth random square with `count` bumps a side."""
    coarse = rng.normal(0, spread, (count, count)).astype(np.float32)
    return cv2.resize(coarse, (side, side), interpolation=cv2.INTER_CUBIC)
