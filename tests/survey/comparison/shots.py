"""Drawn modules as a survey would hold them."""

from functools import cache

import cv2
import numpy as np

from plml.geometry.warp import mosaic
from plml.schema import FIXED_CLASSES
from plml.simulate.cells import CellDesign, procedural_tiles
from plml.survey.comparison.fingerprint import take_fingerprint
from plml.survey.comparison.modules import Surveyed

GRID, PX = (4, 6), 64


@cache
def _drawn(seed, mono, grid):
    design = CellDesign(mono=mono, busbars=3, busbar_width=0.02, grain=0 if mono else 0.4)
    return 255 * mosaic(procedural_tiles(np.random.default_rng(seed), *grid, PX, design))


def light(seed, mono=False, grid=GRID):
    return _drawn(seed, mono, grid).copy()


def cell(picture, row, col):
    """The pixels of a cell, counted from 0, to paint on."""
    return picture[row * PX : (row + 1) * PX, col * PX : (col + 1) * PX]


def crack(picture, row, col):
    line = cv2.line(np.zeros((PX, PX), np.uint8), (8, 14), (54, 50), 255, 1, cv2.LINE_AA)
    cell(picture, row, col)[:] *= 1 - 0.5 * line / 255


def photographed(picture, seed=0, shift=(0, 0), gamma=1.0, blur=0.5):
    matrix = np.float32([[1, 0, shift[0]], [0, 1, shift[1]]])
    moved = cv2.warpAffine(picture.copy(), matrix, picture.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
    toned = 255 * (cv2.GaussianBlur(moved, (0, 0), blur) / 255) ** gamma
    return (toned + np.random.default_rng(seed).normal(0, 1, picture.shape)).clip(0, 255).astype(np.uint8)


def surveyed(name, view=None, scores=None, **values):
    """Thermal if it has no view. `scores` gives classes' probabilities, which are 0 by default."""
    if view is None:
        return Surveyed(name, 1, "ir", (0, 0), values=values, place=values.pop("place", None))
    grid = (view.shape[0] // PX, view.shape[1] // PX)
    scores = {name: np.zeros(grid) for name in FIXED_CLASSES} | (scores or {})
    flags = {name: 1.0 * (each >= 0.5) for name, each in scores.items()}
    module = Surveyed(name, 1, "el", grid, False, PX, values, flags=flags, scores=scores)
    module.fingerprint = take_fingerprint(view, *grid)
    return module
