"""An EL, ΔPL or PCC picture to what is measured of each module and cell."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import cv2
import numpy as np

from plml.classify.pid import load_pid_model, pid_probabilities
from plml.geometry.warp import cells_in_view, cut_tiles, mosaic
from plml.luminescence.cell_model import score_cells, tile_size
from plml.luminescence.dark_area import cell_brightness
from plml.luminescence.intensity import relative_intensity
from plml.luminescence.pid_figures import PidFigures, pid_figures
from plml.luminescence.power import PowerLoss, estimate_loss
from plml.model_choice import cell_models
from plml.records import Array, Grid, Measurement, Picture
from plml.settings import Settings

VIEW_PIXELS = 1_000_000  # of a module's picture in the report: about 130 a side for each of 60 cells
MAX_VIEW_CELL = 600
UNLIT_INTENSITY = 0.12  # a cell this dark shows noise, in which a network would see anything


@dataclass(frozen=True, eq=False)
class LuminescenceCells:
    """Each is (rows, cols), with NaN for an unknown cell; None if it was measured in no cell."""

    scores: Mapping[str, Array]  # each class's probability
    rel_intensity: Array | None = None
    isolated_area: Array | None = None  # known where the model's own threshold is reached, as is the next
    crack_length: Array | None = None
    novelty: Array | None = None
    dark_area_mode: Array | None = None  # from two currents: "B", "C", or "" with no dark area
    voltage_drop_mv: Array | None = None
    dark_area: Array | None = None
    partly_dark_area: Array | None = None
    unusual: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class LuminescenceMeasurement(Measurement):
    """One module of an EL, ΔPL or PCC picture."""

    cells: LuminescenceCells
    p_pid: float | None = None
    figures: PidFigures | None = None
    loss: PowerLoss | None = None


def measure_module(picture: Picture, grid: Grid, settings: Settings) -> LuminescenceMeasurement:
    """Measure one of the modules that `locate` gave with this picture."""
    tiles = cut_tiles(picture.pixels, grid, tile_size(settings))
    seen = cells_in_view(grid.cells, picture.pixels.shape)
    intensity = relative_intensity(tiles, seen)
    scored = score_cells(picture.pixels, grid, tiles, seen, intensity < UNLIT_INTENSITY, settings)
    scores = dict(scored.scores)
    if "pid" in scores:  # the user's model has a class of this name
        p_pid = np.fmax.reduce(scores["pid"], axis=None)
    else:
        by_cell, p_pid = pid_probabilities(
            tiles, scores.get("isolated"), load_pid_model(cell_models(settings).pid)
        )
        scores["pid"] = np.where(seen, by_cell, np.nan)
    figures, histogram = pid_figures(tiles[seen][None]) if seen.sum() > 1 else (None, None)
    module = LuminescenceMeasurement(
        grid=grid,
        modality=picture.modality or "el",
        cells=LuminescenceCells(
            scores,
            intensity,
            scored.isolated_area,
            scored.crack_length,
            scored.novelty,
            unusual=scored.unusual,
        ),
        p_pid=None if np.isnan(p_pid) else float(p_pid),
        figures=figures,
        warnings=(*picture.warnings, *grid.warnings, *scored.warnings),
        view=_view(tiles, grid),
        maps=scored.maps,
        charts=(histogram,) if histogram else (),
    )
    return _with_inactive_area(module, tiles, seen)


def _with_inactive_area(
    module: LuminescenceMeasurement, tiles: Array, seen: Array
) -> LuminescenceMeasurement:
    """The loss needs every cell, since any one of them may limit the current."""
    brightness = cell_brightness(tiles, seen, module.grid.cell_size)
    if brightness is None:
        return module
    dark, partly_dark = (np.where(seen, each, np.nan) for each in brightness.areas())
    whole = seen.all() and not module.grid.partial
    return replace(
        module,
        cells=replace(module.cells, dark_area=dark, partly_dark_area=partly_dark),
        loss=estimate_loss(brightness, module.cells.rel_intensity) if whole else None,
    )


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
