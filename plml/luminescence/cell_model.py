"""The one place where an inspection calls the cell model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from plml.classify.inference import Model, load_model, sigmoid
from plml.classify.maps import defect_masks, line_length
from plml.geometry.warp import mosaic
from plml.model_choice import cell_model_folder
from plml.records import Array
from plml.schema import DEFAULT_THRESHOLD
from plml.settings import Settings

_SIZES: dict[str, Callable[[Array], float]] = {"isolated": np.mean, "crack": line_length}  # of a mask


@dataclass(frozen=True, eq=False)
class CellScores:
    """What the model says of one module. The arrays are those of `LuminescenceCells`."""

    scores: dict[str, Array]
    isolated_area: Array | None
    crack_length: Array | None
    novelty: Array | None
    maps: dict[str, Array]  # 8 bits, spanning the module, for each class that was found
    warnings: tuple[str, ...]


def tile_size(settings: Settings) -> tuple[int, int]:
    """The width and height at which to cut tiles for `score_cells`."""
    preparation = _model(settings).spec.preparation
    return preparation.width, preparation.height


def score_cells(
    tiles: Array, seen: Array, unlit: Array, px_per_cell: float, settings: Settings
) -> CellScores:
    """Score (rows, cols, height, width) tiles. A cell out of view is unknown, and an unlit one a `defect`."""
    model = _model(settings)
    spec, shape = model.spec, seen.shape
    prediction = model.predict(tiles.reshape(-1, *tiles.shape[2:]))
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
    return CellScores(scores, sizes.get("isolated"), sizes.get("crack"), novelty, maps, warnings)


def _model(settings: Settings) -> Model:
    return load_model(cell_model_folder(settings), settings.threads)
