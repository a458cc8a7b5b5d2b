"""What lies round the modules of a thermal scene, and what only looks like them. Levels are about 0 to 1."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from plml.geometry.warp import frame_corners, homography
from plml.records import Array
from plml.simulate.cells import log_uniform, smooth_noise

Rng = np.random.Generator


def ground(rng: Rng, side: int, frames: Sequence[Array], real_share: float, roof_share: float) -> Array:
    """Fields, gravel or roofs: drawn, or a part of one of the real `frames`, which show no PV."""
    if frames and rng.random() < real_share:
        return _part_of(rng, frames[int(rng.integers(len(frames)))], side)
    if rng.random() < roof_share:
        return _roofs(rng, side)
    surface = _texture(rng, side)
    for _ in range(rng.integers(4)):  # roads, fields and bushes
        mask = np.zeros((side, side), np.float32)
        ends = rng.integers(-side // 2, 3 * side // 2, (2, 2)).tolist()
        cv2.line(mask, *ends, 1.0, round(log_uniform(rng, 2, 90)))
        if rng.random() < 0.3:
            mask = (smooth_noise(rng, mask.shape, int(rng.integers(4, 30))) > 1.2).astype(np.float32)
        surface += cv2.GaussianBlur(mask, (0, 0), rng.uniform(0.5, 2)) * (_texture(rng, side) - surface)
    return surface


def add_lookalike(rng: Rng, scene: Array) -> None:
    """Draw a facade, a roof, paving, vehicles or boxes into a square scene, in perspective."""
    side = len(scene)
    height, width = (int(rng.uniform(0.2, 1.1) * side) for _ in range(2))
    draw: Callable[[Rng, int, int], Array] = _LOOKALIKES[rng.choice(len(_LOOKALIKES), p=_ODDS)]
    patch = draw(rng, height, width) * rng.choice([-1, 1]) * log_uniform(rng, 0.08, 0.6) + rng.uniform(
        0.2, 0.8
    )
    patch += log_uniform(rng, 0.005, 0.06) * smooth_noise(rng, patch.shape, int(log_uniform(rng, 3, 80)))
    angle = rng.choice([rng.normal(0, 0.05), rng.uniform(-np.pi, np.pi)])
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    box = frame_corners(patch.shape)
    place = (box - box.mean(axis=0)) @ turn + rng.uniform(0.15, 0.85, 2) * side
    place += rng.normal(0, 0.05 * min(height, width), (4, 2))
    cv2.warpPerspective(
        patch.astype(np.float32),
        homography(box, place),
        (side, side),
        scene,
        borderMode=cv2.BORDER_TRANSPARENT,
    )


def _part_of(rng: Rng, frame: Array, side: int) -> Array:
    zoom = max(log_uniform(rng, 0.6, 3), 0.8 * side / min(frame.shape))
    centre = rng.uniform(0.2, 0.8, 2) * frame.shape[::-1]
    matrix = cv2.getRotationMatrix2D(centre.tolist(), rng.choice([0, rng.uniform(-180, 180)]), zoom)
    matrix[:, 2] += side / 2 - centre
    part = cv2.warpAffine(frame, matrix, (side, side), borderMode=cv2.BORDER_REFLECT).astype(np.float32)
    low, high = np.percentile(part[::4, ::4], (1, 99))
    part = (part - np.float32(low)) / np.float32(max(high - low, 1e-6))
    return 1 - part if rng.random() < 0.25 else part


def _texture(rng: Rng, side: int) -> Array:
    """Noise at several sizes, drawn out one way as grass and furrows are."""
    surface = np.full((side, side), rng.uniform(0.2, 0.8), np.float32)
    strength, stretch = log_uniform(rng, 0.02, 0.16), rng.choice([1, 1, log_uniform(rng, 1, 8)])
    for knots in (4, 14, 45, int(rng.integers(70, 200))):
        coarse = rng.standard_normal((knots, max(round(knots / stretch), 2)), np.float32)
        surface += (
            strength * rng.uniform(0.2, 1) * cv2.resize(coarse, (side, side), interpolation=cv2.INTER_CUBIC)
        )
    return np.ascontiguousarray(np.rot90(surface, int(rng.integers(2))))


def _roofs(rng: Rng, side: int) -> Array:
    """Even planes with parapets, pipes and shadows."""
    level, spread = rng.uniform(0.3, 0.7), log_uniform(rng, 0.04, 0.25)
    surface = np.full((side, side), level, np.float32)
    angle = rng.uniform(0, 180)
    for _ in range(rng.integers(5, 22)):
        size = [log_uniform(rng, 0.05, 1) * side, log_uniform(rng, 0.01, 0.7) * side]
        box = cv2.boxPoints(
            (rng.uniform(0, side, 2).tolist(), size, angle + rng.choice([0, 90, rng.normal(0, 30)]))
        )
        corners = [np.rint(box + rng.normal(0, 0.03 * min(size), (4, 2))).astype(np.int32)]
        cv2.fillPoly(surface, corners, rng.normal(level, spread))
        if rng.random() < 0.4:
            cv2.polylines(
                surface, corners, rng.random() < 0.5, rng.normal(level, spread), int(rng.integers(1, 8))
            )
    return cv2.GaussianBlur(surface, (0, 0), rng.uniform(0.5, 1.2)) + rng.uniform(0.05, 0.4) * (
        _texture(rng, side) - 0.5
    )


def _tiled(
    rng: Rng, shape: tuple[int, int], pitch: Array, fill: Array, scatter: float, bond: float = 0
) -> Array:
    """Blocks at `pitch` that take the share `fill` of it, each row shifted by `bond` of a block."""
    y, x = np.arange(shape[0])[:, None] / pitch[0], np.arange(shape[1]) / pitch[1]
    x = x + bond * np.floor(y)
    levels = rng.normal(1, scatter, (64, 64))[y.astype(int) % 64, x.astype(int) % 64]
    edges = [
        np.clip((share - axis % 1) * step, 0, 1)
        for axis, share, step in zip((y, x), fill, pitch, strict=True)
    ]
    return levels * edges[0] * edges[1] - 0.5


def _facade(rng: Rng, height: int, width: int) -> Array:
    """Storeys, cut by bays of several widths: windows, balconies and bare wall."""
    storey = log_uniform(rng, 3.5, 36)
    bays = []
    for _ in range(rng.integers(1, 5)):
        pitch = storey * np.array([1, log_uniform(rng, 0.5, 3)])
        fill = np.array([rng.uniform(0.3, 0.75), rng.uniform(0.35, 0.95)])
        shape = (height, max(round(pitch[1] * rng.integers(1, 5)), 2))
        bays.append(
            _tiled(rng, shape, pitch, fill, rng.uniform(0.05, 0.5)) * rng.uniform(0.3, 1) + rng.normal(0, 0.2)
        )
    row = np.hstack(bays)
    wall = np.tile(row, (1, width // row.shape[1] + 1))[:, :width]
    return wall + 0.15 * rng.random() * smooth_noise(rng, wall.shape, max(round(height / storey), 2))


def _sheet_roof(rng: Rng, height: int, width: int) -> Array:
    """Ribs or seams, crossed by a few laps or purlins; or a glasshouse, or rows of crops."""
    pitch = np.array([rng.uniform(0.4, 2) * height, log_uniform(rng, 2.5, 26)])
    pitch[0] = max(pitch[0], 6 * pitch[1])
    sheet = _tiled(
        rng, (height, width), pitch, np.array([0.985, rng.uniform(0.4, 0.93)]), rng.uniform(0, 0.2)
    )
    sheet[: int(rng.integers(height))] += rng.normal(0, 0.7)  # the other side of the ridge
    for _ in range(rng.integers(8)):  # skylights and vents
        y, x = rng.integers((height, width))
        sheet[y : y + int(rng.integers(3, 40)), x : x + int(rng.integers(3, 16))] = rng.normal(0, 1.5)
    return sheet


def _paving(rng: Rng, height: int, width: int) -> Array:
    """Square slabs, or tiles and bricks in a bond."""
    bond = rng.choice([0, 0.5])
    pitch = log_uniform(rng, 4, 22 if bond else 45) * np.array([1, rng.uniform(1, 2.4 if bond else 1.08)])
    slabs = _tiled(rng, (height, width), pitch, 1 - rng.uniform(0.7, 2) / pitch, rng.uniform(0.05, 0.4), bond)
    return slabs + rng.uniform(0.1, 0.5) * smooth_noise(rng, slabs.shape, int(rng.integers(10, 70)))


def _boxes(rng: Rng, height: int, width: int) -> Array:
    """Cars, huts or coolers in rows: apart, each at its own temperature, with things on top."""
    yard = np.zeros((height, width), np.float32)
    short = log_uniform(rng, 7, 50)
    size = np.array([short * rng.uniform(1, 3), short])
    for y in np.arange(2, height - size[0], size[0] * rng.uniform(1.3, 3)):
        for x in np.arange(2, width - size[1], size[1] * rng.uniform(1.25, 2.2)):
            if rng.random() < 0.25:
                continue
            top, left, tall, wide = np.rint(
                [y + rng.uniform(0, 0.2) * size[0], x, *size * rng.uniform(0.85, 1, 2)]
            )
            body = yard[int(top) : int(top + tall), int(left) : int(left + wide)]
            body[:] = rng.normal(1, 0.5)
            for _ in range(rng.integers(1, 4)):
                start = int(rng.uniform(0, 0.8) * tall)
                body[start : start + int(rng.uniform(0.1, 0.4) * tall) + 1, 1:-1] += rng.normal(0, 0.7)
    return cv2.GaussianBlur(yard, (0, 0), 0.04 * short) - 0.3


_LOOKALIKES = (_facade, _sheet_roof, _paving, _boxes)
_ODDS = (0.42, 0.22, 0.16, 0.2)
