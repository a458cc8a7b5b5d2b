"""Small simulated recordings."""

from functools import cache

import numpy as np

from plml.simulate.cells import procedural_tiles
from plml.simulate.stacks import Recording, SimulatedStack


@cache
def record(strings=1, **changes):
    """The frames as an array, and the stack that knows their truth."""
    rng = np.random.default_rng(1)
    modules = [procedural_tiles(rng, 3, 4, 32) * rng.uniform(0.5, 1, (3, 4, 1, 1)) for _ in range(strings)]
    stack = SimulatedStack(
        modules, Recording(**{"size": (96, 80), "frames": 200, "sweep_frames": 110} | changes)
    )
    return np.array([stack[index] for index in range(len(stack))]), stack


def likeness(image, truth):
    return np.corrcoef(image.ravel(), truth.ravel())[0, 1]
