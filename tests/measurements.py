"""Measurements of sound modules, for a test to spoil."""

import numpy as np

from plml.assess import Criteria, assess
from plml.geometry.warp import even_grid, frame_corners
from plml.luminescence.measure import LuminescenceCells, LuminescenceMeasurement
from plml.records import ImageMeasurement
from plml.rules import Rules
from plml.schema import CLASSES


def grid_of(shape):
    return even_grid(frame_corners((10 * shape[0], 10 * shape[1])), *shape)


def luminescence(shape=(6, 10), own_classes=(), p_pid=0.0):
    scores = {name: np.zeros(shape) for name in (*CLASSES, *own_classes)}
    cells = LuminescenceCells(scores, np.ones(shape), np.full(shape, np.nan), novelty=np.zeros(shape))
    return LuminescenceMeasurement(grid=grid_of(shape), modality="el", cells=cells, p_pid=p_pid)


def assessed(module, thresholds=None, rules=None):
    image = ImageMeasurement("a.png", (60, 100), (module,))
    return assess(image, Criteria(thresholds or {}, rules or Rules())).modules[0]
