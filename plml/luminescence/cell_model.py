"""The one place where an inspection calls the cell models."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from plml.classify.bundle import ModelSpec, load_spec
from plml.classify.cascade import merged, not_cleared
from plml.classify.inference import load_model, sigmoid
from plml.classify.maps import defect_masks, line_length
from plml.classify.pid_features import lens_slopes
from plml.classify.unusual import unusualness
from plml.geometry.warp import mosaic, warp_quad
from plml.model_choice import cell_models
from plml.records import Array, Grid
from plml.schema import DEFAULT_THRESHOLD
from plml.settings import Settings

PASS_ON_UNUSUAL = 0.5  # an odd cell gets the strong model too
STEEP_SLOPE = 0.15  # of the light, across a cell; the models have learnt to pass over less
_SIZES: dict[str, Callable[[Array], float]] = {"isolated": np.mean, "crack": line_length}  # of a mask


@dataclass(frozen=True, eq=False)
class CellScores:
    """What the model says of one module. The arrays are those of `LuminescenceCells`."""

    scores: dict[str, Array]
    isolated_area: Array | None
    crack_length: Array | None
    novelty: Array | None
    unusual: Array | None
    maps: dict[str, Array]  # 8 bits, spanning the module, for each class that was found
    warnings: tuple[str, ...]


def tile_size(settings: Settings) -> tuple[int, int]:
    """The width and height at which to cut tiles for `score_cells`."""
    models = cell_models(settings)
    return _size(load_spec(models.screen or models.judge))


def score_cells(
    pixels: Array, grid: Grid, tiles: Array, seen: Array, unlit: Array, settings: Settings
) -> CellScores:
    """Score (rows, cols, height, width) tiles. A cell out of view is unknown, an unlit one a `defect`."""
    models = cell_models(settings)
    spec, shape, px_per_cell = load_spec(models.judge), seen.shape, grid.px_per_cell
    first = load_model(models.screen or models.judge, settings.threads)
    slopes = lens_slopes(tiles).reshape(2, -1).T
    prediction = first.predict(list(map(_levelled, tiles.reshape(-1, *tiles.shape[2:]), slopes)))
    lit = (seen & ~unlit).ravel()
    unusual: Array | None = None
    if prediction.patches is not None:
        unusual = np.full(len(lit), np.nan)
        unusual[lit] = unusualness(prediction.patches[lit])
    if models.screen and any(px_per_cell >= spec.min_px_per_cell.get(name, 0) for name in spec.classes):
        odd = unusual is not None and unusual > PASS_ON_UNUSUAL
        doubtful = not_cleared(prediction.probabilities, spec.classes)
        chosen = lit & (doubtful | odd | (settings.effort == "best"))
        if chosen.any():
            cut = (
                warp_quad(pixels, corners, _size(spec)) for corners in grid.cells.reshape(-1, 4, 2)[chosen]
            )
            again = list(map(_levelled, cut, slopes[chosen]))
            prediction = merged(prediction, load_model(models.judge, settings.threads).predict(again), chosen)
    scores, sizes, maps, too_small = {}, {}, {}, []
    for index, name in enumerate(spec.classes):
        p = scores[name] = prediction.probabilities[:, index].reshape(shape).astype(float)
        if px_per_cell < (needed := spec.min_px_per_cell.get(name, 0)):
            too_small.append(f"{name} (needs {needed:g})")
            p[:] = np.nan
        p[unlit] = 1.0 if name == "defect" else np.nan
        p[~seen] = np.nan
        if prediction.maps is None or name == "defect":
            continue
        # Below the model's own threshold a map has no outline to measure.
        found = p >= spec.thresholds.get(name, DEFAULT_THRESHOLD)
        heat = sigmoid(prediction.maps[:, index])
        masks = defect_masks(heat, found.ravel())
        if measure := _SIZES.get(name):
            sizes[name] = np.where(found, np.reshape([measure(mask) for mask in masks], shape), np.nan)
        if found.any():
            shown = np.where(masks, np.maximum(heat, 0.5) * 255, 0).astype(np.uint8)
            maps[name] = mosaic(shown.reshape(*shape, *shown.shape[1:]))
    novelty = prediction.novelty
    if novelty is not None:
        novelty = np.where(unlit | ~seen, np.nan, novelty.reshape(shape))
    warning = f"too few pixels a cell, {px_per_cell:.0f}, so these are left empty: {', '.join(too_small)}"
    warnings = (warning,) if too_small else ()
    unusual = None if unusual is None or np.isnan(unusual).all() else unusual.reshape(shape)
    return CellScores(scores, sizes.get("isolated"), sizes.get("crack"), novelty, unusual, maps, warnings)


def _levelled(tile: Array, slopes: Array) -> Array:
    """A tile without the steep fall of light that the lens gave it, which looks like a faulty ribbon."""
    if np.abs(slopes).max() < STEEP_SLOPE:
        return tile
    down, across = (
        np.exp(s * np.linspace(0.5, -0.5, side)) for s, side in zip(slopes, tile.shape, strict=True)
    )
    return (tile * np.outer(down, across)).astype(np.float32)


def _size(spec: ModelSpec) -> tuple[int, int]:
    return spec.preparation.width, spec.preparation.height
