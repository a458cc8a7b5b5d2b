"""An EL, ΔPL or PCC picture to classified cells."""

import cv2
import numpy as np

from plml.classify.inference import Model, load_model, sigmoid
from plml.classify.maps import defect_masks, line_length
from plml.classify.pid import pid_probabilities
from plml.geometry.warp import cells_in_view, cut_tiles, mosaic
from plml.luminescence.intensity import relative_intensity
from plml.luminescence.locate import locate
from plml.luminescence.pid_figures import pid_figures
from plml.luminescence.rules import decide
from plml.luminescence.substrings import dark_substrings, substring_means
from plml.model_choice import cell_model_folder, thresholds_for
from plml.records import Array, Grid, ImageResult, ModuleResult, Picture, Value
from plml.schema import DEFAULT_THRESHOLD, NOT_DEFECTS
from plml.settings import Settings

VIEW_PIXELS = 1_000_000  # of a module's picture in the report: about 130 a side for each of 60 cells
MAX_VIEW_CELL = 600
UNLIT_INTENSITY = 0.12  # a cell this dark shows noise, in which a network would see anything


def inspect_picture(picture: Picture, name: str, settings: Settings) -> ImageResult:
    """Find, measure and judge every module of a luminescence picture."""
    picture, grids = locate(picture, name, settings)
    model = load_model(cell_model_folder(settings), settings.threads)
    thresholds = thresholds_for(settings)
    modules = tuple(decide(_measure(picture, grid, model), thresholds, settings.rules) for grid in grids)
    return ImageResult(name, picture.pixels.shape, modules, picture.meta)


def _measure(picture: Picture, grid: Grid, model: Model) -> ModuleResult:
    preparation = model.spec.preparation
    tiles = cut_tiles(picture.pixels, grid, (preparation.width, preparation.height))
    seen = cells_in_view(grid.cells, picture.pixels.shape)
    intensity = np.where(seen, relative_intensity(tiles), np.nan)
    cells, maps, warnings = _classify(tiles, seen, intensity < UNLIT_INTENSITY, grid.px_per_cell, model)
    cells["rel_intensity"] = intensity

    values: dict[str, Value] = {}
    charts = []
    p_pid, p_module = pid_probabilities(tiles, cells.get("p_isolated"))
    if "p_pid" in cells:  # the user's model has a class of this name
        p_pid, p_module = cells["p_pid"], cells["p_pid"].max()
    cells["p_pid"] = p_pid
    values["p_pid"] = None if np.isnan(p_module) else float(p_module)
    if intensity.size > 1:
        figures, histogram = pid_figures(tiles)
        values |= figures
        charts.append(histogram)
        values["dark_substrings"] = ", ".join(map(str, dark_substrings(intensity))) or None
        values["substring_intensities"] = (
            " ".join(f"{mean:.2f}" for mean in substring_means(intensity)) or None
        )
    if "p_defect" in cells:
        faults = [p for name, p in cells.items() if name.startswith("p_") and name[2:] not in NOT_DEFECTS]
        highest = np.fmax.reduce([cells["p_defect"], *faults])
        cells["p_defect"] = np.where(np.isnan(cells["p_defect"]), np.nan, highest)
    return ModuleResult(
        grid,
        picture.modality or "el",
        cells,
        values,
        warnings=(*picture.warnings, *grid.warnings, *warnings),
        view=_view(tiles, grid),
        maps=maps,
        charts=tuple(charts),
    )


def _classify(
    tiles: Array, seen: Array, unlit: Array, px_per_cell: float, model: Model
) -> tuple[dict[str, Array], dict[str, Array], list[str]]:
    """The model's cell columns, its class maps, and warnings about what it could not judge."""
    spec, shape = model.spec, unlit.shape
    prediction = model.predict(tiles.reshape(-1, *tiles.shape[2:]))
    cells: dict[str, Array] = {}
    maps: dict[str, Array] = {}
    too_small = []
    for index, name in enumerate(spec.classes):
        p = prediction.probabilities[:, index].reshape(shape).astype(float)
        if px_per_cell < (needed := spec.min_px_per_cell.get(name, 0)):
            too_small.append(f"{name} (needs {needed:g})")
            p[:] = np.nan
        p[unlit] = 1.0 if name == "defect" else np.nan
        p[~seen] = np.nan
        cells[f"p_{name}"] = p
        if prediction.maps is None:
            continue
        flagged = p.ravel() >= spec.thresholds.get(name, DEFAULT_THRESHOLD)
        heat = sigmoid(prediction.maps[:, index])
        masks = defect_masks(heat, flagged)
        unknown = 0 * p  # NaN where the class was not judged
        if name == "isolated":
            cells["isolated_area"] = masks.mean(axis=(1, 2)).reshape(shape) + unknown
        if name == "crack":
            cells["crack_length"] = np.reshape([line_length(mask) for mask in masks], shape) + unknown
        if name != "defect" and flagged.any():
            shown = np.where(masks, np.maximum(heat, 0.5) * 255, 0).astype(np.uint8)
            maps[name] = mosaic(shown.reshape(*shape, *shown.shape[1:]))
    if prediction.novelty is not None:
        cells["novelty"] = np.where(unlit, np.nan, prediction.novelty.reshape(shape))
    warning = f"too few pixels a cell, {px_per_cell:.0f}, so these are left empty: {', '.join(too_small)}"
    return cells, maps, [warning] if too_small else []


def _view(tiles: Array, grid: Grid) -> Array:
    """The rectified module in 8 bits, with the cells in their own shape."""
    width, height = grid.cell_size
    area_scale = np.sqrt(VIEW_PIXELS / (grid.rows * grid.cols * width * height))
    scale = min(area_scale, min(max(tiles.shape[2:]), MAX_VIEW_CELL, 2 * grid.px_per_cell) / grid.px_per_cell)
    size = (grid.cols * max(round(width * scale), 1), grid.rows * max(round(height * scale), 1))
    white = max(float(np.percentile(tiles[:, :, ::8, ::8], 99.7)), 1e-12)
    whole = mosaic(tiles)
    view = cv2.resize(
        whole if whole.dtype in (np.uint8, np.uint16) else whole.clip(0).astype(np.float32), size
    )
    return cv2.convertScaleAbs(view, alpha=250 / white)
