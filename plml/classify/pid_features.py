"""What the PID model sees of a module. No feature changes with exposure, a mirror or a quarter turn.

Brightness is in natural logarithms, so that 0 is a sound cell and -0.7 has half its light.
"""

import numpy as np

from plml.records import Array

BLOCKS = 6  # a side of a tile: fine enough to tell a shattered cell from one that is dark all over
_SAMPLES = 8  # a side of a block
_RIM = 0.07  # of a tile's side, left out for the gap
_FLOOR = 0.03  # of a bright cell: anything darker is noise and stray light
_SOUND_PERCENTILE = 85  # PID can darken most of a module
_LEVEL_SCATTER, _SLOPE_SCATTER = 0.15, 0.12  # of sound cells around the vignetting; further off counts less
_SLOPE_WEIGHT = 3.0  # enough that a dark ring of evenly lit cells is not taken for the lens
_FIT_ROUNDS = 4


def log_blocks(tiles: Array) -> Array:
    """Each (rows, cols, h, w) tile as BLOCKS×BLOCKS brightnesses; NaN for a module without light."""
    rows, cols, height, width = tiles.shape
    places = np.linspace(_RIM, 1 - _RIM, BLOCKS * _SAMPLES)
    samples = tiles.take((places * height).astype(int), axis=2).take((places * width).astype(int), axis=3)
    pool = np.repeat(np.eye(BLOCKS, dtype=np.float32), _SAMPLES, axis=0)
    blocks = pool.T @ samples.astype(np.float32) @ pool
    bright = np.percentile(blocks, 95)
    if not bright > 0:
        return np.full((rows, cols, BLOCKS, BLOCKS), np.nan)
    return np.log(np.maximum(blocks / bright, _FLOOR))


def cell_features(blocks: Array) -> tuple[Array, Array]:
    """Features (rows, cols, n) of a module in landscape, and each cell's level without vignetting."""
    rows, cols = blocks.shape[:2]
    ranked = np.sort(blocks.reshape(rows, cols, -1), axis=2)
    raw = ranked[..., BLOCKS**2 // 3 : -(BLOCKS**2) // 3].mean(axis=2)
    slope_y, slope_x, roughness = _planes(blocks)
    level = raw - _vignetting(raw, slope_y, slope_x)
    level -= np.percentile(level, _SOUND_PERCENTILE)
    highlight = ranked[..., -3] - raw

    y, x = np.indices((rows, cols))
    from_long_side, from_short_side = np.minimum(y, rows - 1 - y), np.minimum(x, cols - 1 - x)
    inward_y, inward_x = slope_y * np.sign(rows - 1 - 2 * y), slope_x * np.sign(cols - 1 - 2 * x)
    around, around_raw = _neighbours(level), _neighbours(raw)
    left_half, right_half = (
        _substring_level(level[:, : cols // 2]),
        _substring_level(level[:, -(cols // 2) :]),
    )
    features = [
        level,
        raw - np.percentile(raw, _SOUND_PERCENTILE),
        level + highlight - np.median(highlight),  # the lit fragments of a broken cell stay bright
        raw - ranked[..., 2],
        roughness,
        np.where(from_long_side == 0, inward_y, 0),
        np.where(from_short_side == 0, inward_x, 0),
        from_long_side == 0,
        from_short_side == 0,
        around.mean(axis=0),
        raw - around_raw.max(axis=0),
        raw - around_raw.min(axis=0),
        _substring_level(level),
        _substring_level(level.T).T,
        np.where(2 * x + 1 == cols, level, np.where(2 * x < cols, left_half, right_half)),
        np.median(roughness),
        *np.percentile(level, [25, 50]),
    ]
    return np.stack(np.broadcast_arrays(*features), axis=2), level


def lens_slopes(tiles: Array) -> Array:
    """(2, rows, cols): by how much the vignetting changes the brightness down and across each tile."""
    blocks = log_blocks(tiles)
    if min(tiles.shape[:2]) < 4 or np.isnan(blocks).any():
        return np.zeros((2, *tiles.shape[:2]))
    surface = _vignetting(np.median(blocks, axis=(2, 3)), *_planes(blocks)[:2])
    return np.array(np.gradient(surface, edge_order=2))


def module_features(darkened: Array, level: Array) -> Array:
    """The histogram and the pattern of a module, given each cell's probability of being darkened."""
    depth = darkened * np.minimum(-level, 1.5)
    sides = [(slice(None), 0), (slice(None), -1)], [0, -1]
    inner = level[1:-1, 1:-1]
    return np.array(
        [
            *np.sort(darkened, axis=None)[[-1, -2, -3, -4, -6]],
            *np.sort(depth, axis=None)[[-1, -3, -5]],
            np.log1p(darkened.sum()),
            darkened[1:-1, 1:-1].mean(),
            *(share for pair in sides for share in sorted(darkened[side].mean() for side in pair)),
            *np.percentile(level, [5, 15, 30, 50, 70, 97]),
            *np.percentile(inner, [10, 30, 50, 90]),
            np.log(level.size),
        ]
    )


def _planes(blocks: Array) -> tuple[Array, Array, Array]:
    """The change of brightness down and across each cell, and how uneven the cell is apart from that."""
    ramp = (np.arange(BLOCKS) - (BLOCKS - 1) / 2) * (1 - 2 * _RIM) / BLOCKS
    slope_y, slope_x = (blocks.mean(axis=axis) @ ramp / (ramp @ ramp) for axis in (3, 2))
    plane = slope_y[..., None, None] * ramp[:, None] + slope_x[..., None, None] * ramp
    return slope_y, slope_x, (blocks - plane).std(axis=(2, 3))


def _vignetting(level: Array, slope_y: Array, slope_x: Array) -> Array:
    """A smooth surface through the sound cells.

    A lens also darkens each cell from one side to the other, while PID steps at the cell's border. So
    the surface must fit the slopes inside the cells too, apart from one slope that they all share.
    """
    rows, cols = level.shape
    y, x = (np.indices(level.shape).reshape(2, -1).T - ((rows - 1) / 2, (cols - 1) / 2)).T

    def terms(y: Array, x: Array) -> Array:
        v, u = 2 * y / rows, 2 * x / cols
        return np.stack([u**0, u, v, u * u, v * v, u * v, (u * u + v * v / 2) ** 2], axis=1)

    surface = terms(y, x)
    changes = [terms(y + 0.5, x) - terms(y - 0.5, x), terms(y, x + 0.5) - terms(y, x - 0.5)]
    shared_slopes = np.repeat(np.eye(3)[:, 1:], level.size, axis=0)
    design = np.hstack([np.vstack([surface, *changes]), shared_slopes])
    observed = np.stack([level, slope_y, slope_x]).reshape(3, -1)
    misfit = observed - np.median(observed, axis=1, keepdims=True)
    for _ in range(_FIT_ROUNDS):
        shortfall = np.minimum(misfit[0] - np.percentile(misfit[0], 70), 0)
        sound = 1 / (1 + (shortfall / _LEVEL_SCATTER) ** 4)
        even = _SLOPE_WEIGHT * np.sqrt(sound) / (1 + (misfit[1:] / _SLOPE_SCATTER) ** 2)
        weighted = design.T * np.vstack([sound, even]).ravel()
        fit = np.linalg.solve(weighted @ design + 1e-3 * np.eye(len(weighted)), weighted @ observed.ravel())
        misfit = observed - (design @ fit).reshape(3, -1)
    return level - misfit[0].reshape(rows, cols)


def _neighbours(values: Array) -> Array:
    """The four neighbours of each cell; at the frame, the inner one counts twice."""
    padded = np.pad(values, 1, mode="reflect")
    return np.stack([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])


def _substring_level(level: Array) -> Array:
    """For each row, the brightest cell of the darker pair of rows that it belongs to.

    A shorted bypass diode leaves no bright cell in two strings, and PID nearly always does.
    """
    brightest = np.pad(level.max(axis=1), 1, constant_values=np.inf)
    pairs = np.maximum(brightest[:-1], brightest[1:])
    return np.minimum(pairs[:-1], pairs[1:])[:, None]
