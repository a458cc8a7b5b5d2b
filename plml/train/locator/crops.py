"""From a marked picture to a training example: a random crop, and the maps that it should give."""

import cv2
import numpy as np

from plml.classify.prepare import prepare_picture
from plml.geometry.views import AREA_INSET
from plml.geometry.warp import transform
from plml.records import Array
from plml.simulate.cells import log_uniform
from plml.simulate.varied import Marked

CENTRE_SHARE = 0.45  # of a cell's sides, that its centre mark spans
SEAM_WEIGHT = 7.0
BEYOND_PX = 3  # the maps are taught this far past the edge, where a tight crop has its outer borders
_SHIFT = 4  # bits of a pixel in OpenCV's drawing


def random_crop(rng: np.random.Generator, scene: Marked, side: int) -> tuple[Array, Array, Array]:
    """The prepared crop, its (border, centre, area) maps at half size, and their pixels' weights."""
    size = np.array(scene.pixels.shape[::-1])
    angle = np.pi / 2 * rng.integers(4) + rng.choice(
        [0, rng.normal(0, 0.06), rng.normal(0, 0.3)], p=[0.7, 0.2, 0.1]
    )
    scales = log_uniform(rng, 0.7, 1.15) * np.exp(rng.normal(0, rng.choice([0.02, 0.12])) * np.array([1, -1]))
    matrix = np.eye(3)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    matrix[:2, :2] = turn * scales * (rng.choice([-1, 1]), 1)
    play = np.maximum(size - side / scales, 0) + side / 12
    matrix[:2, 2] = side / 2 - matrix[:2, :2] @ (size / 2 + play * rng.uniform(-0.5, 0.5, 2))
    pixels = cv2.warpAffine(
        scene.pixels.astype(np.float32), matrix[:2], (side, side), borderMode=cv2.BORDER_REPLICATE
    )
    seen = cv2.warpAffine(np.ones(size[::-1], np.uint8), matrix[:2], (side, side), flags=cv2.INTER_NEAREST)
    counted = cv2.dilate(seen, np.ones((2 * BEYOND_PX + 1,) * 2, np.uint8))[::2, ::2]
    maps = true_maps([transform(matrix, lattice) for lattice in scene.lattices], side)
    weights = np.repeat(counted[None].astype(np.float32), len(maps), axis=0)
    # The few pixels between two modules decide whether they are told apart.
    weights[-1] *= 1 + SEAM_WEIGHT * cv2.morphologyEx(
        maps[-1], cv2.MORPH_BLACKHAT, np.ones((15, 15), np.uint8)
    )
    return prepare_picture(pixels, seen), maps, weights


def true_maps(lattices: list[Array], side: int) -> Array:
    """Border, centre and area maps of the lattices in a square picture, at half its size."""
    border, centre, area = np.zeros((3, side, side), np.uint8)
    width_px = 1.3
    for cells in lattices:
        sides = np.linalg.norm(cells - np.roll(cells, 1, axis=2), axis=3)
        short = float(np.median(sides.min(axis=2)))
        width_px = max(width_px, 0.03 * short)
        middles = cells.mean(axis=2, keepdims=True)
        cv2.polylines(border, _fixed(cells), True, 255, 1, cv2.LINE_AA, _SHIFT)
        cv2.fillPoly(centre, _fixed(middles + (cells - middles) * CENTRE_SHARE), 255, cv2.LINE_AA, _SHIFT)
        rim = (cells[0, :, :2], cells[:, -1, 1:3], cells[-1, ::-1, 2:], cells[::-1, 0][:, [3, 0]])
        outline = [np.rint(np.concatenate(rim).reshape(-1, 2) * 2**_SHIFT).astype(np.int32)]
        cv2.fillPoly(area, outline, 255, cv2.LINE_8, _SHIFT)
        cv2.polylines(area, outline, True, 0, max(round(2 * AREA_INSET * short), 2), cv2.LINE_8, _SHIFT)
    lines = cv2.GaussianBlur(border / np.float32(255), (0, 0), width_px) * (1.8 * width_px)
    layers = (np.minimum(lines, 1), centre / np.float32(255), area / np.float32(255))
    return np.array(
        [cv2.resize(layer, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for layer in layers]
    )


def _fixed(cells: Array) -> list[Array]:
    return list(np.rint(cells.reshape(-1, 4, 2) * 2**_SHIFT).astype(np.int32))
