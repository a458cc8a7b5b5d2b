"""A module heated by forward current: its rise over a reference, its weakest cell and its loss of power."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.geometry.warp import cut_tiles, warp_quad
from plml.records import Array, Grid, Picture
from plml.settings import Settings
from plml.thermal.cells import likely_layout, module_grid
from plml.thermal.modules import PowerLoss, ThermalMeasurement, locate_thermal, measure_modules
from plml.thermal.patterns import MIN_STEP_K
from plml.thermal.rise import (
    MIN_HEATING_S,
    defective_lines,
    evaluation_frame,
    heating_curve,
    temperature_rise,
)

MIN_RISE_K = 0.3  # several times a camera's noise
PATTERN_STEP = 0.3  # of the module's rise
LINES = 40  # a cell, so that the loss comes in steps of 2.5%


def measure_heating(
    read: Callable[[int], Picture], times_s: Sequence[float] | None, name: str, settings: Settings
) -> list[ThermalMeasurement]:
    """Measure the frames that `read` gives by number. 0 is the reference; without times there are two."""
    reference = read(0).pixels
    times = None if times_s is None else np.array(times_s) - times_s[0]
    chosen, last = (1, 1) if times is None else (evaluation_frame(times), len(times) - 1)
    grids = [_with_cells(grid) for grid in locate_thermal(read(last).pixels - reference, name, settings)]
    mask = np.zeros(reference.shape, np.uint8)
    cv2.fillPoly(mask, [np.rint(grid.corners).astype(np.int32) for grid in grids], 1)
    heated = read(chosen)
    rise = temperature_rise(heated.pixels, reference, mask)
    typical_k = float(np.median(rise[mask > 0]))
    if not typical_k >= MIN_RISE_K:
        raise PlmlError(f"the module rose by only {typical_k:.1f} K; heat it for 30 s or more", name)

    in_the_dark = replace(settings, thermal=replace(settings.thermal, injected_current=True))
    step_k = min(MIN_STEP_K, PATTERN_STEP * typical_k)
    measured = measure_modules(replace(heated, pixels=rise), grids, in_the_dark, step_k)
    modules = [_with_loss(module, rise, heated.pixels) for module in measured]
    if times is None:
        return modules

    curves: list[dict[str, list[float]]] = [{} for _ in modules]
    for index in range(len(times)):
        frame = temperature_rise(read(index).pixels, reference, mask)
        for module, curve in zip(modules, curves, strict=True):
            for label, rise_k in _curve_points(module, frame).items():
                curve.setdefault(label, []).append(rise_k)
    heating_s = float(times[chosen])
    brief = f"heated for only {heating_s:g} s: under {MIN_HEATING_S:g} s, sound areas pass for defective"
    return [
        replace(
            module,
            heating_s=heating_s,
            warnings=module.warnings + (brief,) * (heating_s < MIN_HEATING_S),
            charts=(heating_curve(times, curve),),
        )
        for module, curve in zip(modules, curves, strict=True)
    ]


def _with_cells(grid: Grid) -> Grid:
    """The method needs cells, so where their gaps do not show they are counted from the module's shape."""
    if grid.rows:
        return grid
    rows, cols = likely_layout(grid.corners)
    cells = module_grid(grid.corners, (rows, cols)).cells
    guess = f"{rows}×{cols} cells assumed from the module's shape; if that is wrong, pass --grid"
    return replace(grid, cells=cells, warnings=(*grid.warnings, guess)) if cells.size else grid


def _with_loss(module: ThermalMeasurement, rise: Array, celsius: Array) -> ThermalMeasurement:
    if not module.grid.rows:
        return module
    tiles = cut_tiles(rise, module.grid, (LINES, LINES))
    shares, means = defective_lines(tiles), tiles.mean(axis=(2, 3))
    row, col = np.unravel_index(np.lexsort((means.ravel(), -shares.ravel()))[0], shares.shape)
    temperature_c = np.median(cut_tiles(celsius, module.grid), axis=(2, 3))
    cells = replace(module.cells, temperature_c=temperature_c, rise_k=means, defective_lines=shares)
    loss = PowerLoss(float(shares[row, col]), int(row) + 1, int(col) + 1)
    # The view shows the rise; its scale reads as the module's temperature at an even start.
    start_c = float(np.median(temperature_c - means))
    view_range = module.view_range and (module.view_range[0] + start_c, module.view_range[1] + start_c)
    return replace(module, cells=cells, loss=loss, view_range=view_range)


def _curve_points(module: ThermalMeasurement, rise: Array) -> dict[str, float]:
    face = warp_quad(rise, module.grid.corners)
    points = {"module, median": float(np.median(face)), "warmest spot": float(face.max())}
    if module.loss:
        row, col = module.loss.weakest_row - 1, module.loss.weakest_col - 1
        points["weakest cell"] = float(warp_quad(rise, module.grid.cells[row, col]).mean())
    return points
