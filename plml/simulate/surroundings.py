"""What a picture shows besides its modules: a room, a rig, stray light, and the margins of a screenshot."""

import cv2
import numpy as np

from plml.records import Array
from plml.simulate.cells import log_uniform, smooth_noise


def room(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Walls, ground, beams, cables, lamps and lettering, at a brightness of about 1."""
    clouds = sum(smooth_noise(rng, shape, knots) / knots ** rng.uniform(0.2, 1.2) for knots in (3, 12, 70))
    light = np.exp(clouds * rng.choice([0.1, 0.6, 1.5])).astype(np.float32)
    angle, longest = rng.choice([0, rng.normal(0, 4), rng.uniform(0, 90)]), max(shape)
    for _ in range(int(log_uniform(rng, 1, 30)) - 1):
        centre, level, kind = rng.random(2) * shape[::-1], log_uniform(rng, 0.15, 5), rng.random()
        size = log_uniform(rng, 0.03, 0.5) * longest
        if kind < 0.65:
            sides = (
                (size, size * log_uniform(rng, 0.3, 3)) if kind < 0.3 else (3 * size, log_uniform(rng, 1, 20))
            )
            box = cv2.boxPoints((centre.tolist(), sides, angle + 90 * rng.integers(2)))
            cv2.fillPoly(light, [box.astype(np.int32)], level)
        elif kind < 0.75:
            cv2.circle(light, centre.astype(int).tolist(), int(size / 3), level, -1)
        elif kind < 0.9:
            cable = centre + np.cumsum(rng.normal(rng.normal(0, 12, 2), 8, (12, 2)), axis=0)
            cv2.polylines(light, [cable.astype(np.int32)], False, level, int(rng.integers(1, 4)))
        else:
            light += level * _lettering(rng, shape, centre)
    if rng.random() < 0.15:  # corrugated sheet, slats or rails
        y, x = np.indices(shape, np.float32)
        phase = (x * np.cos(angle) + y * np.sin(angle)) / log_uniform(rng, 1, 12)
        light *= 1 + rng.uniform(0.1, 0.6) * np.tanh(3 * np.sin(phase) + rng.uniform(-2, 2))
    return light


def glow(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """A patch of stray light with a peak of 1: a flare, or a lamp's reflection."""
    y, x = (
        np.exp(-(((np.arange(side) / side - rng.uniform(-0.1, 1.1)) / log_uniform(rng, 0.04, 0.8)) ** 2))
        for side in shape
    )
    return np.outer(y, x).astype(np.float32)


def screenshot(rng: np.random.Generator, pixels: Array) -> tuple[Array, Array]:
    """An 8-bit picture as a plot or a window shows it, and the (x, y) at which it then starts."""
    height, width = pixels.shape
    left, top, right, bottom = (rng.uniform(0.01, 0.25, 4) * max(height, width)).astype(int).tolist()
    paper = int(rng.choice([255, 255, 240, 128, 30, 0]))
    ink = 0 if paper > 100 else 255
    page = np.full((top + height + bottom, left + width + right), paper, np.uint8)
    if rng.random() < 0.7:
        cv2.rectangle(page, (left - 1, top - 1), (left + width, top + height), ink)
        for step in range(0, max(height, width), int(rng.integers(25, 90))):
            for x, y in ((left + step - 6, top + height + 12), (left - 22, top + step + 3)):
                cv2.putText(page, str(step), (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.3, ink)
    if right > 24 and rng.random() < 0.6:
        page[top : top + height, left + width + 8 : left + width + 20] = np.linspace(255, 0, height)[:, None]
    page[_lettering(rng, page.shape, np.array([left, top - 4])) > 0.5] = ink
    page[top : top + height, left : left + width] = pixels
    return page, np.array([left, top])


def _lettering(rng: np.random.Generator, shape: tuple[int, ...], start: Array) -> Array:
    layer, text = np.zeros(shape, np.uint8), "".join(rng.choice(list("ELmodule 0123456789-"), 18))
    cv2.putText(
        layer, text, start.astype(int).tolist(), cv2.FONT_HERSHEY_SIMPLEX, rng.uniform(0.25, 0.7), 255
    )
    return layer / np.float32(255)
