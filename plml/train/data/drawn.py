"""Drawn cells of the makes that the public data lacks, such as half cells with many wires."""

from dataclasses import replace
from functools import partial

import numpy as np

from plml.simulate.cells import cell_light, log_uniform, random_cell_design, silicon_mask, tile_shape
from plml.train.data.readers.common import DataSet
from plml.train.data.samples import Frame, Sample

SOUND = dict.fromkeys(("crack", "isolated", "corrosion", "interconnect", "finger", "defect"), 0.0)


def drawn_cells(count: int) -> DataSet:
    """Sound monocrystalline cells, for the augmentation to paint defects on."""
    samples = [Sample(f"drawn {n}", "drawn", f"drawn/{n}", SOUND, partial(_frame, n)) for n in range(count)]
    return DataSet("Drawn cells", samples, "plml", "Apache-2.0")


def _frame(seed: int) -> Frame:
    rng = np.random.default_rng([seed, 1])
    busbars = int(rng.choice([4, 5, 6, 9, 9, 10, 10, 11, 12, 16, 18]))
    design = replace(
        random_cell_design(rng, int(rng.choice([1, 2, 2, 2, 3]))),
        mono=True,
        grain=0.0,
        busbars=busbars,
        busbar_width=rng.uniform(0.015, 0.05) / busbars,
        pads=rng.uniform(0, 0.95),
        chamfer=log_uniform(rng, 0.015, 0.07),
        finger_loss=rng.uniform(0, 0.5) / busbars,
    )
    shape = tile_shape(design, log_uniform(rng, 150, 300))
    light = cell_light(rng, design, shape) * (1 - rng.uniform(0.4, 0.95) * (1 - silicon_mask(design, shape)))
    return Frame((light * (1 + rng.normal(0, log_uniform(rng, 0.003, 0.02), shape))).astype(np.float32))
