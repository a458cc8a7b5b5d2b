"""A camera in front of a panel: where each point lands, and what the sensor makes of its light."""

import math
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from plml.geometry.warp import largest_block, outer_corners
from plml.records import Array, Grid
from plml.simulate.modules import Panel, wide_blur

TINTS = {"pink": (1.0, 0.8, 0.85), "magenta": (1.0, 0.12, 0.6), "red": (1.0, 0.25, 0.15)}  # IR through Bayer
Tint = Literal["grey", "pink", "magenta", "red"]

_MAP_STEP = 8  # the lens is smooth, so it is traced at every eighth pixel only


@dataclass(frozen=True)
class View:
    """Where the camera stands, and how it frames the cells."""

    tilt_deg: float = 0.0  # off the panel's normal
    tilt_axis_deg: float = 0.0
    rotation_deg: float = 0.0
    distance: float = 2.0  # in diagonals of the panel
    barrel: float = 0.0  # k in r_true = r (1 + k r²), with r = 1 in the frame's corner
    margins: tuple[float, ...] = (0.1, 0.1, 0.1, 0.1)  # left, top, right, bottom, as shares; < 0 cuts


@dataclass(frozen=True)
class Sensor:
    """What lens and sensor do to the light. Levels are shares of full scale."""

    blur_px: float = 0.7
    vignetting: float = 0.0  # share of light lost in the frame's corner
    halo: float = 0.0  # share of light that is scattered widely
    exposure: float = 0.8  # level of the brightest cells
    noise: float = 0.01  # shot noise at full scale
    black: float = 0.01
    hot_pixels: float = 0.0  # share of all pixels
    gamma: float = 1.0
    bits: int = 8
    tint: Tint = "grey"
    jpeg_quality: int | None = None
    caption: str = ""


def project(points: Array, view: View, panel_shape: tuple[float, ...]) -> Array:
    """Points (..., 2) of a panel through an ideal lens, at about their own scale, around (0, 0)."""
    axis, distance = np.radians(view.tilt_axis_deg), view.distance * math.hypot(*panel_shape)
    tilt = cv2.Rodrigues(np.radians(view.tilt_deg) * np.array([np.cos(axis), np.sin(axis), 0]))[0]
    turn = cv2.Rodrigues(np.array([0, 0, np.radians(view.rotation_deg)]))[0]
    in_space = (points - np.array(panel_shape[::-1]) / 2) @ (turn @ tilt)[:, :2].T
    return in_space[..., :2] * distance / (distance + in_space[..., 2:])


def focus(panel: Panel, view: View, scale: float) -> tuple[Array, list[Array]]:
    """The light on the sensor, at `scale` pixels for each of the panel's, and the lattices in it."""
    ideal = [project(lattice, view, panel.light.shape) * scale for lattice in panel.lattices]
    points = np.concatenate([lattice.reshape(-1, 2) for lattice in ideal])
    extent = np.ptp(points, axis=0)
    origin = points.min(axis=0) - extent * view.margins[:2] + 0.5
    size = np.ceil(extent * (1 + np.add(view.margins[:2], view.margins[2:]))).astype(int)
    centre, radius = (size - 1) / 2, np.hypot(*size) / 2
    to_panel = cv2.getPerspectiveTransform(
        outer_corners(ideal[0] - origin).astype(np.float32),
        outer_corners(panel.lattices[0]).astype(np.float32),
    )

    knots = [(np.arange(-1, side // _MAP_STEP + 2) + 0.5) * _MAP_STEP - 0.5 for side in size]
    offsets = np.stack(np.meshgrid(*knots), axis=-1) - centre
    straight = centre + offsets * (1 + view.barrel * np.sum((offsets / radius) ** 2, axis=-1, keepdims=True))
    coarse = cv2.perspectiveTransform(straight, to_panel).astype(np.float32)
    lookup = cv2.resize(coarse, None, fx=_MAP_STEP, fy=_MAP_STEP)[_MAP_STEP:, _MAP_STEP:][
        : size[1], : size[0]
    ]
    source = cv2.GaussianBlur(panel.light, (0, 0), 0.45 / scale) if scale < 0.9 else panel.light
    light = cv2.remap(source, lookup, None, cv2.INTER_LINEAR)
    return light, [
        centre + radius * _bend((cells - origin - centre) / radius, view.barrel) for cells in ideal
    ]


def expose(rng: np.random.Generator, light: Array, sensor: Sensor) -> Array:
    """The file's pixels: uint8 or uint16, (h, w) or RGB (h, w, 3)."""
    light = cv2.GaussianBlur(light, (0, 0), sensor.blur_px) * vignette(light.shape, sensor.vignetting)
    if sensor.halo:
        light += sensor.halo * wide_blur(light, 0.07 * min(light.shape))
    light *= sensor.exposure**sensor.gamma / np.percentile(light[::5, ::5], 99.5)
    read_noise = 0.1 * sensor.noise / sensor.gamma**3  # cameras that apply a gamma also smooth the shadows
    light += np.sqrt(light * sensor.noise**2 + read_noise**2) * rng.standard_normal(light.shape, np.float32)
    level = cv2.pow(np.maximum(light + sensor.black**sensor.gamma, 0), 1 / sensor.gamma)
    hot = rng.integers(level.size, size=round(sensor.hot_pixels * level.size))
    level.flat[hot] += rng.uniform(0.2, 1, len(hot))
    if sensor.caption:
        level = _add_caption(level, sensor.caption)
    if sensor.tint != "grey":
        level = cv2.merge([level * share for share in TINTS[sensor.tint]])
    pixels = (np.minimum(level, 1) * (2**sensor.bits - 1) + 0.5).astype("u1" if sensor.bits == 8 else "u2")
    if sensor.jpeg_quality:
        jpeg = cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, sensor.jpeg_quality])[1]
        pixels = cv2.imdecode(jpeg, cv2.IMREAD_UNCHANGED)
    return pixels


def vignette(shape: tuple[int, ...], loss: float) -> Array:
    """The cos⁴ law, for the lens that loses the share `loss` in the frame's corner."""
    y, x = ((np.arange(side, dtype=np.float32) - side / 2) * 2 / math.hypot(*shape) for side in shape)
    return 1 / (1 + ((1 - loss) ** -0.5 - 1) * (x[None] ** 2 + y[:, None] ** 2)) ** 2


def grid_in_view(cells: Array, shape: tuple[int, ...]) -> Grid | None:
    """The largest block of a lattice whose cells are wholly in the frame; None if there is no such cell."""
    inside = np.asarray(((cells > -1) & (cells < shape[1::-1])).all(axis=(2, 3)))
    if not (block := largest_block(inside)):
        return None
    seen = cells[block]
    return Grid(outer_corners(seen), seen, partial=not inside.all())


def _bend(points: Array, barrel: float) -> Array:
    """Solve r_true = r (1 + k r²) for r, by Newton's method."""
    true_squared = np.sum(points**2, axis=-1, keepdims=True)
    shrink = np.ones_like(true_squared)
    for _ in range(8):
        bent = barrel * true_squared * shrink**2
        shrink -= (shrink * (1 + bent) - 1) / (1 + 3 * bent)
    return points * shrink


def _add_caption(level: Array, text: str) -> Array:
    """A strip of white text under the picture, as EL testers add."""
    height = max(12, level.shape[1] // 40)
    strip = np.zeros((height, level.shape[1]), np.uint8)
    cv2.putText(strip, text, (height // 2, height * 3 // 4), cv2.FONT_HERSHEY_SIMPLEX, height / 45, 255, 1)
    return np.vstack([level, strip / np.float32(255)])
