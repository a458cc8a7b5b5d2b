"""False colour back to the one number that it shows.

The colours of a false-colour picture lie along a curve. It is matched against OpenCV's colour maps or,
for the scales of thermal cameras (ironbow, rainbow), recovered from the picture itself.
"""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from plml.io.quality import subsample
from plml.records import Array

NAMED_SCALES = ("jet", "turbo", "viridis", "inferno", "magma", "plasma", "cividis", "parula", "hot", "ocean")
FROM_BLACK = ("inferno", "magma", "hot", "ocean")  # their dark part alone looks like a camera's tint
# These share most colours with jet but run from red to blue, which a thermal camera's rainbow does not.
LOOKALIKES = ("rainbow", "hsv")

MAX_COLOURS = 2000  # compared with each scale
MIN_CHROMA = 24  # of 255; below it hue is noise
MIN_COLOURED = 0.03  # share of the picture; less is a logo or a marker
MAX_TINT_DEGREES = 45  # a converted camera's hue shifts this far as its channels clip
MAX_NAMED_DISTANCE = 9.0  # of three colours in four from their scale
MAX_CURVE_DISTANCE = 14.0  # the same for a recovered curve, which cuts corners
EDGE_SLACK = 0.3  # JPEG blends colours across an edge, off the scale by this share of the step
FOREIGN_DISTANCE = 40.0  # text, markers and margins are this far from the scale
NODE_SPACING = 22.0  # between the points of a recovered curve: wider than JPEG's scatter
MIN_NODE_SHARE = 0.002  # rarer colours are blends along edges
MIN_CHANNEL_FALL = 40  # along a false-colour scale some channel falls; along a tint none does
MIN_INNER_VALUE = 80  # a curve that dips darker in its middle is two tinted things, joined through black

# Luma, Cb and Cr. Luma counts double because JPEG keeps it best.
_METRIC = np.array([[0.598, 1.174, 0.228], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32).T
_LEVELS = 256


@dataclass(frozen=True, eq=False)
class Palette:
    """A colour scale: (256, 3) RGB from low to high.

    One without a name was recovered: it spans the picture's own range and is only roughly linear.
    """

    name: str | None
    colours: Array

    def invert(self, rgb: Array) -> Array:
        """Each pixel's place on the scale, as uint8. Greys that are not on the scale become 0."""
        codes = cv2.cvtColor(_as_bytes(rgb), cv2.COLOR_RGB2RGBA).view("<u4")[..., 0] & 0xFFFFFF
        levels = np.zeros(2**24, np.uint8)
        levels[codes] = 1
        used = np.flatnonzero(levels).astype("<u4")
        for part in np.array_split(used, len(used) // 20_000 + 1):
            colours = part.view(np.uint8).reshape(-1, 4)[:, :3]
            level, distance = _nearest(colours, self.colours, _METRIC)
            foreign = (distance > FOREIGN_DISTANCE) & (np.ptp(colours, axis=1) < MIN_CHROMA)
            levels[part] = np.where(foreign, 0, level)
        return levels[codes]


def find_palette(rgb: Array) -> Palette | None:
    """The scale of a false-colour picture; None for grey, a camera's tint or an ordinary photograph."""
    colours, slack = _coloured(rgb)
    if not len(colours):
        return None
    one_hue = _hue_range(colours) < MAX_TINT_DEGREES
    distances = {name: _nearest(colours, _named_scale(name))[1] for name in NAMED_SCALES + LOOKALIKES}
    best = min(distances, key=lambda name: np.minimum(distances[name], FOREIGN_DISTANCE).mean())
    if best in NAMED_SCALES and np.percentile(distances[best] - slack, 75) < MAX_NAMED_DISTANCE:
        return None if one_hue and best in FROM_BLACK else Palette(best, _named_scale(best))
    curve = None if one_hue else _recover_curve(colours, slack)
    return None if curve is None else Palette(None, curve)


def has_many_hues(rgb: Array) -> bool:
    """Whether the colours are too varied to be one signal seen through a tint."""
    colours, _ = _coloured(rgb, 2 * MIN_CHROMA)
    return bool(len(colours)) and _hue_range(colours) > MAX_TINT_DEGREES


def _as_bytes(rgb: Array) -> Array:
    if rgb.dtype == np.uint8:
        return rgb
    top = float(rgb.max())  # the type does not tell the bit depth
    full = 1.0 if top <= 1 else max(255.0, 2.0 ** np.ceil(np.log2(top + 1)) - 1)
    return cv2.convertScaleAbs(np.maximum(rgb, 0).astype(np.float32), alpha=255 / full)


def _coloured(rgb: Array, min_chroma: int = MIN_CHROMA) -> tuple[Array, Array]:
    """A sample of the pixels that have a hue, (n, 3), and how far off a scale each may be. None if few."""
    sample = _as_bytes(subsample(rgb)).reshape(-1, 3)
    red, green, blue = sample.T
    chroma = np.maximum(np.maximum(red, green), blue) - np.minimum(np.minimum(red, green), blue)
    chosen = np.flatnonzero(chroma >= min_chroma)
    if len(chosen) < MIN_COLOURED * len(sample):
        return np.empty((0, 3)), np.empty(0)
    chosen = chosen[:: len(chosen) // MAX_COLOURS + 1]
    colours = sample[chosen].astype(np.float32)
    beside = _as_bytes(subsample(rgb, shift=2)).reshape(-1, 3)[chosen]
    return colours, EDGE_SLACK * np.linalg.norm(colours - beside, axis=1)


def _hue_range(colours: Array) -> float:
    """The degrees of hue that hold all but the outer few colours."""
    chroma = colours @ _METRIC[:, 1:] @ np.array([1, 1j])
    hues = np.angle(chroma * np.conj(chroma.mean()), deg=True)
    return float(np.ptp(np.percentile(hues, [3, 97])))


@cache
def _named_scale(name: str) -> Array:
    ramp = np.arange(_LEVELS, dtype=np.uint8)[None]
    return cv2.applyColorMap(ramp, getattr(cv2, f"COLORMAP_{name.upper()}"))[0, :, ::-1].astype(np.float32)


def _nearest(colours: Array, scale: Array, metric: Array | None = None) -> tuple[Array, Array]:
    """For each colour the nearest entry of the scale, and the distance to it."""
    if metric is not None:
        colours, scale = colours @ metric, scale @ metric
    index = ((scale**2).sum(axis=1) / 2 - colours @ scale.T).argmin(axis=1)
    return index, np.linalg.norm(colours - scale[index], axis=1)


def _recover_curve(colours: Array, slack: Array) -> Array | None:
    """The curve that the colours follow, evenly spaced from cold to hot; None if they follow none."""
    path = _longest_path(_nodes(colours))
    luma = path @ _METRIC[:, 0]
    steady = abs(luma[-1] - luma[0]) > 0.8 * np.abs(np.diff(luma)).sum()
    warmth = luma if steady else path[:, 0] - path[:, 2]  # dark or blue is the low end
    path = path[::-1] if warmth[0] > warmth[-1] else path
    value = path.max(axis=1)
    darkest = value.argmin()
    dips = value[darkest] < min(MIN_INNER_VALUE, value[0] / 2, value[-1] / 2)
    if dips or (np.maximum.accumulate(path) - path).max() < MIN_CHANNEL_FALL:
        return None
    # Black and white have no hue, so they were not sampled; many scales end in them.
    black = [[0, 0, 0]] if value[0] < 128 else np.empty((0, 3))
    white = [[255, 255, 255]] if path[-1].min() > 128 else np.empty((0, 3))
    path = np.vstack([black, path, white])
    along = np.r_[0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()]
    even = np.linspace(0, along[-1], _LEVELS)
    curve = np.column_stack([np.interp(even, along, channel) for channel in path.T]).astype(np.float32)
    return curve if np.percentile(_nearest(colours, curve)[1] - slack, 75) < MAX_CURVE_DISTANCE else None


def _nodes(colours: Array) -> Array:
    """The centres of the colour cloud's dense parts, densest first."""
    squares = (colours**2).sum(axis=1)
    near = squares[:, None] + squares - 2 * colours @ colours.T < NODE_SPACING**2
    density = near.sum(axis=1)
    free = density >= min(MIN_NODE_SHARE * len(colours), density.max())
    nodes = []
    for index in np.argsort(-density, kind="stable"):
        if free[index]:
            nodes.append(colours[near[index]].mean(axis=0))
            free &= ~near[index]
    return np.array(nodes)


def _longest_path(nodes: Array) -> Array:
    """The nodes along the longest way through their minimum spanning tree."""
    from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

    tree = minimum_spanning_tree(np.linalg.norm(nodes[:, None] - nodes, axis=2))
    # Counting steps, not length, keeps a far stray colour from becoming an end.
    steps, previous = shortest_path(tree, directed=False, unweighted=True, return_predecessors=True)
    start, at = np.unravel_index(np.where(np.isfinite(steps), steps, -1).argmax(), steps.shape)
    order = [at]
    while order[-1] != start:
        order.append(previous[start, order[-1]])
    return nodes[order]
