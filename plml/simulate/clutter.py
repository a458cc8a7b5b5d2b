"""Pictures with no module in them, which must be refused."""

import cv2
import numpy as np

from plml.records import Array
from plml.simulate.camera import Sensor, expose
from plml.simulate.cells import log_uniform, smooth_noise


def random_clutter(seed: int) -> Array:
    """Noise, clouds, discs, boxes, lettering or stripes, as 8-bit pixels."""
    rng = np.random.default_rng(seed)
    height, width = shape = tuple(rng.integers(240, 800, 2).tolist())
    clouds = sum(smooth_noise(rng, shape, knots) / knots ** rng.uniform(0.3, 1) for knots in (3, 9, 30, 90))
    light = np.exp(clouds * rng.choice([0, 0.2, 2])).astype(np.float32) * 0.1
    kind = rng.choice(["nothing", "discs", "boxes", "lettering", "stripes"])
    for _ in range(int(log_uniform(rng, 1, 40))):
        x, y, size = int(rng.uniform(0, width)), int(rng.uniform(0, height)), int(log_uniform(rng, 10, 300))
        level = rng.uniform(0, 1)
        if kind == "discs":
            cv2.circle(light, (x, y), size, level, -1)
        elif kind == "boxes":
            box = cv2.boxPoints(
                ((x, y), (size, size * log_uniform(rng, 0.2, 5)), rng.choice([0, rng.uniform(0, 90)]))
            )
            cv2.fillPoly(light, [box.astype(np.int32)], level)
    if kind == "lettering":
        page, line = np.zeros(shape, np.uint8), int(rng.integers(14, 60))
        for y in range(line, height, line):
            text = "".join(rng.choice(list("abcdefghilmnoprstu   "), 80))
            cv2.putText(page, text, (line, y), cv2.FONT_HERSHEY_SIMPLEX, line / 40, 255, 1 + line // 30)
        light = np.abs(rng.choice([0, 1]) - page / 255).astype(np.float32) + 0.05
    if kind == "stripes":
        light *= 1.2 + np.sin(np.arange(width) / log_uniform(rng, 2, 40)).astype(np.float32)
    return expose(rng, light, Sensor(vignetting=rng.uniform(0, 0.7), noise=log_uniform(rng, 0.003, 0.2)))
