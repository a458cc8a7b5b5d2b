"""False colour back to the one number that it shows.

The colours of a false-colour picture lie along a curve. It is matched against the known scales, or else
recovered from the picture itself where its order is beyond doubt.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from plml.io.colour_scales import (
    CAMERA_SCALES,
    FROM_BLACK,
    LOOKALIKES,
    NAMED_SCALES,
    resampled,
    scale_colours,
)
from plml.io.quality import subsample
from plml.records import Array

MAX_COLOURS = 2000  # compared with the likeliest scale
SCREENED_COLOURS = 500  # and with each
MIN_CHROMA = 24  # of 255; below it hue is noise
MIN_COLOURED = 0.03  # share of the picture; less is a logo or a marker
MAX_TINT_DEGREES = 45  # a converted camera's hue shifts this far as its channels clip
MAX_NAMED_DISTANCE = 9.0  # of three colours in four from their scale
MAX_CURVE_DISTANCE = 14.0  # the same for a recovered curve, which cuts corners
MAX_CAMERA_DISTANCE = 20.0  # and for a camera's scale: it sharpens the picture after colouring it
MIN_CAMERA_CHROMA = 60  # median; a photograph's muted colours can lie that near a scale
MAX_STRAY = 0.004  # share of colours that are far from a recovered curve: they may be its hottest
EDGE_SLACK = 0.3  # JPEG blends colours across an edge, off the scale by this share of the step
FOREIGN_DISTANCE = 40.0  # text, markers and margins are this far from the scale
NODE_SPACING = 22.0  # between the points of a recovered curve: wider than JPEG's scatter
MIN_NODE_SHARE = 0.002  # rarer colours are blends along edges
MIN_CHANNEL_FALL = 40  # along a false-colour scale some channel falls; along a tint none does
MIN_INNER_VALUE = 80  # a curve that dips darker in its middle is two tinted things, joined through black

# Luma, Cb and Cr. Luma counts double because JPEG keeps it best.
_METRIC = np.array([[0.598, 1.174, 0.228], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32).T


@dataclass(frozen=True, eq=False)
class Palette:
    """A colour scale: (256, 3) RGB from low to high.

    One without a name was recovered: it spans the picture's own range and is only roughly linear.
    """

    name: str | None
    colours: Array

    @property
    def thermal(self) -> bool:
        """Whether only thermal cameras use it."""
        return self.name in CAMERA_SCALES

    def invert(self, rgb: Array) -> Array:
        """Each pixel's place on the scale, as uint8. Greys that are not on the scale become 0."""
        rgb = as_bytes(rgb)
        levels, distances = self.place(rgb)
        off = np.nonzero(distances > FOREIGN_DISTANCE)
        levels[off] *= np.ptp(rgb[off], axis=1) >= MIN_CHROMA
        return levels

    def place(self, rgb: Array) -> tuple[Array, Array]:
        """For 8-bit pixels, the nearest place on the scale and the distance to it, both as uint8."""
        codes = cv2.cvtColor(np.ascontiguousarray(rgb), cv2.COLOR_RGB2RGBA).view("<u4")[..., 0] & 0xFFFFFF
        table = np.zeros(2**24, "<u2")
        table[codes] = 1
        used = np.flatnonzero(table).astype("<u4")
        for part in np.array_split(used, len(used) // 2000 + 1):
            level, distance = _nearest(part.view(np.uint8).reshape(-1, 4)[:, :3], self.colours, _METRIC)
            table[part] = level + 256 * np.minimum(distance, 255).astype(int)
        levels, distances = cv2.split(table[codes][..., None].view(np.uint8))
        return levels, distances


def find_palette(rgb: Array) -> Palette | None:
    """The scale of a false-colour picture; None for grey, a camera's tint or an ordinary photograph."""
    colours, slack = _coloured(rgb)
    if not len(colours):
        return None
    one_hue = _hue_range(colours) < MAX_TINT_DEGREES
    known = [Palette(name, scale_colours(name)) for name in NAMED_SCALES + LOOKALIKES]
    if not one_hue:
        known += [
            Palette(name, scale_colours(name, video)) for name in CAMERA_SCALES for video in (False, True)
        ]
    few = colours[:: len(colours) // SCREENED_COLOURS + 1]
    best = min(known, key=lambda each: np.minimum(_nearest(few, each.colours)[1], FOREIGN_DISTANCE).mean())
    vivid = np.median(np.ptp(colours, axis=1)) >= MIN_CAMERA_CHROMA
    limit = MAX_CAMERA_DISTANCE if best.thermal and vivid else MAX_NAMED_DISTANCE
    if best.name not in LOOKALIKES and np.percentile(_nearest(colours, best.colours)[1] - slack, 75) < limit:
        return None if one_hue and best.name in FROM_BLACK else best
    curve = None if one_hue else _recover_curve(colours, slack)
    return None if curve is None else Palette(None, curve)


def has_many_hues(rgb: Array, min_chroma: int = 2 * MIN_CHROMA) -> bool:
    """Whether the colours are too varied to be one signal seen through a tint."""
    colours, _ = _coloured(rgb, min_chroma)
    return bool(len(colours)) and _hue_range(colours) > MAX_TINT_DEGREES


def as_bytes(rgb: Array) -> Array:
    """A picture of any bit depth in 8 bits."""
    if rgb.dtype == np.uint8:
        return rgb
    top = float(rgb.max())  # the type does not tell the bit depth
    full = 1.0 if top <= 1 else max(255.0, 2.0 ** np.ceil(np.log2(top + 1)) - 1)
    return cv2.convertScaleAbs(np.maximum(rgb, 0).astype(np.float32), alpha=255 / full)


def _coloured(rgb: Array, min_chroma: int = MIN_CHROMA) -> tuple[Array, Array]:
    """A sample of the pixels that have a hue, (n, 3), and how far off a scale each may be. None if few."""
    sample = as_bytes(subsample(rgb)).reshape(-1, 3)
    red, green, blue = sample.T
    chroma = np.maximum(np.maximum(red, green), blue) - np.minimum(np.minimum(red, green), blue)
    chosen = np.flatnonzero(chroma >= min_chroma)
    if len(chosen) < MIN_COLOURED * len(sample):
        return np.empty((0, 3)), np.empty(0)
    chosen = chosen[:: len(chosen) // MAX_COLOURS + 1]
    colours = sample[chosen].astype(np.float32)
    beside = as_bytes(subsample(rgb, shift=2)).reshape(-1, 3)[chosen]
    return colours, EDGE_SLACK * np.linalg.norm(colours - beside, axis=1)


def _hue_range(colours: Array) -> float:
    """The degrees of hue that hold all but the outer few colours."""
    chroma = colours @ _METRIC[:, 1:] @ np.array([1, 1j])
    hues = np.angle(chroma * np.conj(chroma.mean()), deg=True)
    return float(np.ptp(np.percentile(hues, [3, 97])))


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
    if not steady and not _runs_through_the_spectrum(path):
        return None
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
    curve = resampled(path, along)
    distances = _nearest(colours, curve)[1] - slack
    fits = np.percentile(distances, 75) < MAX_CURVE_DISTANCE
    return curve if fits and np.mean(distances > FOREIGN_DISTANCE) < MAX_STRAY else None


def _runs_through_the_spectrum(path: Array) -> bool:
    """Whether the hue moves one way, from blue toward red. No other order is sure without a colour bar."""
    hues = np.degrees(np.unwrap(np.angle(path @ _METRIC[:, 1:] @ np.array([1, 1j]))))
    from_blue = path[0, 2] > path[0, 0] and path[-1, 0] > path[-1, 2]
    return bool(from_blue and hues[0] - hues[-1] > 0.85 * np.abs(np.diff(hues)).sum())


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
