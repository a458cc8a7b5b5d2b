"""Modules with PID and with its look-alikes, made from real cells and seen through a random camera.

A shunt takes current from a cell's junction, so the whole cell dims. Cells at the frame dim first,
most on the side that faces it; later the dark cells make a patchwork (IEA-PVPS T13-10:2018, §2.3.2).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array
from plml.simulate.camera import vignette
from plml.simulate.cells import log_uniform, smooth_noise
from plml.simulate.modules import ModuleDesign, dark_gains

PID_CASES = ("pid_side", "pid_frame", "pid_patchwork")
LOOK_ALIKES = ("sound", "low_current", "mixed_cells", "dead_cells", "substring", "shattered")
DARKENED = 0.62  # a cell with less of its light than this counts as darkened
TILE_PX = 24

_SHAPES = (
    *[(6, 10)] * 6,
    (6, 12),
    (6, 12),
    (6, 20),
    (6, 24),
    (4, 9),
    (6, 8),
    (5, 10),
    (8, 12),
    (4, 6),
    (3, 8),
)
_MIN_PID_CELLS = 3  # one or two dark cells have too many other causes
_MAX_MISMATCH = 0.27  # standard deviation of the logarithm of brightness, at a tenth of Isc


@dataclass(frozen=True, eq=False)
class PidExample:
    """A module in landscape, and its truth."""

    tiles: Array  # (rows, cols, TILE_PX, TILE_PX)
    case: str
    darkened: Array  # (rows, cols): dim as a whole and on its own, whether from PID or not

    @property
    def pid(self) -> bool:
        return self.case in PID_CASES


def pid_example(rng: np.random.Generator, donors: Sequence[Array], case: str) -> PidExample:
    """One module of `PID_CASES` or `LOOK_ALIKES`, from one of `donors`: modules of TILE_PX tiles."""
    tiles = _rearrange(rng, donors[int(rng.integers(len(donors)))])
    rows, cols = shape = tiles.shape[:2]
    mismatch = rng.uniform(0.1, _MAX_MISMATCH) if case == "low_current" else log_uniform(rng, 0.01, 0.12)
    scatter = rng.normal(0, mismatch, shape)
    if case == "low_current":  # weak cells fall further behind than strong ones pull ahead
        scatter = np.where(scatter > 0, scatter * rng.uniform(0.6, 1), scatter)
    elif case == "mixed_cells":  # some from a lower efficiency class, anywhere in the module
        scatter += np.log(rng.uniform(0.62, 0.9, shape)) * (rng.random(shape) < rng.uniform(0.03, 0.3))
    shunts = pid_gains(rng, shape, case) if case in PID_CASES else np.ones(shape)
    if case == "dead_cells" or rng.random() < 0.1:
        count = rng.choice([1, 2, 3], p=[0.5, 0.35, 0.15]) if rows * cols >= 48 else 1
        shunts.flat[rng.choice(shunts.size, count)] = rng.uniform(0, 0.6, count)
    tiles = tiles * (np.exp(scatter) * shunts)[..., None, None].astype(np.float32)
    if case in PID_CASES and rng.random() < 0.6:
        _fade_toward_frame(rng, tiles, shunts)

    darkened = shunts * np.exp(scatter) < DARKENED
    if case == "substring" or (case in PID_CASES and rng.random() < 0.04):
        gains = _dead_strings(rng, rows, cols, many=case == "substring")
        tiles *= gains[..., None, None]
        darkened &= gains == 1
    if case == "shattered" or rng.random() < 0.08:
        for row, col in _broken_places(rng, shape, many=case == "shattered"):
            tiles[row, col] *= _fragments(rng)
    if rng.random() < 0.15:  # a grid a little too large: the outer tiles show a strip of the frame
        for turned in (tiles, tiles.transpose(1, 0, 3, 2)):
            turned[0, :, : rng.integers(5)] *= 0.15
            turned[-1, :, TILE_PX - rng.integers(5) :] *= 0.15
    return PidExample(rephotograph(rng, tiles), case, darkened)


def pid_gains(rng: np.random.Generator, shape: tuple[int, ...], case: str) -> Array:
    """The share of its light that each cell of a module with PID keeps."""
    exposure = np.zeros(shape)  # the chance that a cell is hit
    if case == "pid_patchwork":
        exposure[:] = rng.uniform(0.15, 0.65)
        exposure[1:-1, 1:-1] *= rng.uniform(0.5, 1)
    elif case == "pid_frame":
        exposure[:] = rng.uniform(0.3, 1.1)
        exposure[1:-1, 1:-1] *= max(0, rng.uniform(-0.3, 0.3))
    else:
        long_side = rng.random() < 0.7
        lines = (exposure if long_side else exposure.T)[:: rng.choice([1, -1])]
        lines[0] = rng.uniform(0.3 if long_side else 0.6, 1.15)
        lines[1] = max(0, rng.uniform(-0.8, 0.5))
        lines[-1] = max(0, rng.uniform(-1.5, 0.8))
    urge = exposure / rng.random(shape)
    hit = urge >= min(1, np.sort(urge, axis=None)[-_MIN_PID_CELLS])
    deepest = rng.uniform(0, 0.52)
    gains = rng.uniform(deepest, rng.uniform(deepest, DARKENED), shape)
    beginning = rng.random(shape) < exposure * rng.uniform(0, 1)
    return np.where(hit, gains, np.where(beginning, rng.uniform(DARKENED, 1, shape), 1.0))


def rephotograph(rng: np.random.Generator, tiles: Array) -> Array:
    """The same tiles through another camera: vignetting off centre, stray light, clipping and gamma."""
    rows, cols, height, width = tiles.shape
    size = np.array([rows * height, cols * width])
    frame = (size * rng.uniform(1, 1.4, 2)).astype(int)
    top, left = rng.integers(frame - size + 1)
    lens = vignette(tuple(frame), rng.uniform(0, rng.choice([0.4, 0.92])))[top:, left:][: size[0], : size[1]]
    light = tiles * lens.reshape(rows, height, cols, width).swapaxes(1, 2)
    light = light / np.percentile(light[..., ::4, ::4], 98) + rng.uniform(0, 0.25) ** 2
    gamma = float(rng.choice([1, rng.uniform(0.75, 2.2)]))
    return np.minimum(light, rng.uniform(0.9, 1.8)) ** (1 / gamma) + rng.uniform(0, 0.06)


def cut_in_half(tiles: Array) -> Array:
    """Each cell as two cells side by side, stretched to the tiles' own size."""
    rows, cols, height, width = tiles.shape
    stretched = np.repeat(tiles, 2, axis=3).reshape(rows, cols, height, 2, width)
    return stretched.transpose(0, 1, 3, 2, 4).reshape(rows, 2 * cols, height, width)


def _rearrange(rng: np.random.Generator, donor: Array) -> Array:
    """A donor as it is, mirrored, or its cells shuffled into another layout."""
    donor = np.flip(donor, [(), (0, 2), (1, 3), (0, 1, 2, 3)][rng.integers(4)]).astype(np.float32)
    rows, cols = _SHAPES[rng.integers(len(_SHAPES))]
    if cols >= 18:
        donor = cut_in_half(donor)
    if rows <= donor.shape[0] and cols <= donor.shape[1] and rng.random() < 0.6:
        return donor[:rows, :cols]
    cells = donor.reshape(-1, *donor.shape[2:])
    evened = cells / np.median(cells, axis=(1, 2), keepdims=True)  # their own vignetting would be a patchwork
    return evened[rng.integers(len(cells), size=(rows, cols))]


def _fade_toward_frame(rng: np.random.Generator, tiles: Array, gains: Array) -> None:
    ramp = np.linspace(-0.5, 0.5, tiles.shape[2], dtype=np.float32)[:, None] * rng.uniform(0.3, 2)
    for turned, loss in ((tiles, 1 - gains), (tiles.transpose(1, 0, 3, 2), 1 - gains.T)):
        for side, inward in ((0, ramp), (-1, -ramp)):
            turned[side] *= np.exp(inward * loss[side, :, None, None])


def _dead_strings(rng: np.random.Generator, rows: int, cols: int, many: bool) -> Array:
    """Gains with a substring dark. In a module cut by the frame, it may lie anywhere and either way."""
    design, level = ModuleDesign(rows, cols, centre_gap=float(cols >= 18)), rng.uniform(0, 0.7) ** 2
    gains = dark_gains(rng, design, "substring", level)
    variant = rng.random() if many else 1
    if variant < 0.12:
        return dark_gains(rng, ModuleDesign(cols, rows), "substring", level).T
    if variant < 0.2 and not (gains[-1] < 1).any():
        return np.roll(gains, 1, axis=0)
    if variant < 0.4 and rows >= 6:
        return np.minimum(gains, dark_gains(rng, design, "substring", level))
    return gains


def _broken_places(rng: np.random.Generator, shape: tuple[int, ...], many: bool) -> Array:
    """Cells broken here and there, or along one side, as by a fall or a snow load."""
    count = int(log_uniform(rng, 1, 16)) if many else 1
    places = rng.integers(shape, size=(count, 2))
    if rng.random() < 0.4:
        places[:, rng.integers(2)] = rng.choice([0, -1])
    return np.unique(places % shape, axis=0)


def _fragments(rng: np.random.Generator) -> Array:
    """The gain over a shattered cell: parts are cut off, and the current crowds into the rest."""
    field = smooth_noise(rng, (TILE_PX, TILE_PX), int(rng.integers(2, 9)))
    lost = rng.uniform(0.2, 0.8)
    gain = np.where(field < np.quantile(field, lost), rng.uniform(0.02, 0.4), rng.uniform(0.7, 1 + lost / 2))
    return cv2.blur(gain.astype(np.float32), (2, 2))
