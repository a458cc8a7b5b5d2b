"""The modules of a thermal image: where they are, what stands out on each, and what the network calls it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from plml.classify.inference import load_model
from plml.errors import PlmlError
from plml.geometry.find import reading_order
from plml.geometry.warp import frame_corners, warp_quad
from plml.model_choice import thermal_model_folder
from plml.records import Array, Grid, Measurement, Modality, Picture
from plml.schema import SOUND_CLASS
from plml.settings import Settings, given_corners
from plml.thermal.cells import likely_layout, module_grid, visible_layout
from plml.thermal.find import find_thermal_modules
from plml.thermal.patterns import (
    MIN_STEP_K,
    SAMPLES,
    Steps,
    cell_blocks,
    measure_steps,
    module_steps,
)
from plml.thermal.quads import quad_size, widen

PICTURE_STEP = 0.1  # of a picture's range: cameras span about 25 K, so this is about MIN_STEP_K
# A camera's contrast enhancement shifts whole modules and rows, so a picture is trusted less on those.
PICTURE_MODULE_STEPS = 2.0
PICTURE_REACH = 1.6  # module lengths: the same table
PARTIAL_STEPS = 1.5  # the outline of a module that the frame's edge cuts is less sure
SURE_ANOMALY = 0.9  # where the network is this sure, ...
SURE_STEP = 0.7  # ... this share of the usual step counts as a pattern
# A Raptor Maps crop: sound glass at about this grey, a warm substring some 15 above it, and a dark rim.
CROP_GREY, CROP_GREY_PER_STEP, CROP_MARGIN, CROP_BLUR_PX = 160.0, 10.0, 0.03, 0.7
CROP_SIZE, CROP_SPREAD = (24, 40), 17.0
FULL_SCALES = (1, 255, 4095, 16383, 65535)
MIN_PICTURE_SPAN = 0.05  # of the full scale
MAX_VIEW_PX = 480
MIN_VIEW_SPAN_K = 10.0  # so that a sound module looks even


@dataclass(frozen=True, eq=False)
class ThermalCells:
    """Each is (rows, cols), or None without a grid, without temperatures or without heating."""

    delta_t_k: Array | None = None
    temperature_c: Array | None = None
    rise_k: Array | None = None
    defective_lines: Array | None = None


@dataclass(frozen=True)
class KelvinSteps:
    """A module's steps, where its image has temperatures."""

    delta_t_k: float | None = None  # that of the pattern
    cell_delta_t_k: float | None = None
    substring_delta_t_k: float | None = None
    module_delta_t_k: float | None = None


@dataclass(frozen=True)
class PowerLoss:
    """What heating by forward current shows. Rows and columns count from 1."""

    power_loss: float
    weakest_row: int
    weakest_col: int


@dataclass(frozen=True, eq=False, kw_only=True)
class ThermalMeasurement(Measurement):
    """One module of a thermal image."""

    modality: Modality = "ir"
    cells: ThermalCells = field(default_factory=ThermalCells)
    thermal_pattern: str | None = None  # None for a lone crop, which only the network can judge
    patchwork: Array | None = None  # 1 in its cells; on the nominal grid if the cells cannot be told apart
    warm_substrings: int = 0
    class_scores: Mapping[str, float] = field(default_factory=dict)  # the network's probabilities
    p_anomaly: float | None = None
    steps: KelvinSteps | None = None
    expected_delta_t_k: float | None = None
    loss: PowerLoss | None = None
    heating_s: float | None = None


def locate_thermal(pixels: Array, name: str, settings: Settings) -> list[Grid]:
    """The modules that the user marked, or else those that are found."""
    if settings.kind == "cell":
        cause = (
            "a thermal cell is judged against its neighbours; give the whole module, or another --modality"
        )
        raise PlmlError(cause, name)
    outlines = [np.reshape(corners, (4, 2)).astype(float) for corners in given_corners(settings, name)]
    if outlines or settings.kind == "module":
        outlines = outlines or [frame_corners(pixels.shape)]
        return reading_order(
            module_grid(corners, settings.grid or visible_layout(pixels, corners)) for corners in outlines
        )
    if grids := find_thermal_modules(pixels, settings.grid):
        return grids
    raise PlmlError(
        "no module found; the view may be too oblique or too distant. If the image is one module, "
        "pass --kind module; or mark the modules with --corners",
        name,
    )


def classify_crop(picture: Picture, grid: Grid, settings: Settings) -> ThermalMeasurement:
    """A picture that is one module. With no scale and no neighbours, the network alone can judge it."""
    if not np.ptp(picture.pixels):
        raise PlmlError("the picture is blank (one value throughout); export it again")
    grey = _as_grey(_view(picture.pixels, grid.corners))
    model = load_model(thermal_model_folder(settings), settings.threads)
    probabilities = model.predict([_portrait(grey, grid)]).probabilities[0]
    scores = dict(zip(model.spec.classes, probabilities.tolist(), strict=True))
    return ThermalMeasurement(grid=grid, class_scores=scores, p_anomaly=_p_anomaly(scores), view=grey)


def _as_grey(pixels: Array) -> Array:
    """A picture of any bit depth in 8 bits. A sensor's raw counts, which span little, are stretched."""
    if pixels.dtype == np.uint8:
        return pixels
    values = pixels.astype(np.float32)
    full = next((top for top in FULL_SCALES if values.max() <= top), values.max())
    if np.ptp(values) < MIN_PICTURE_SPAN * full:
        grey = CROP_GREY + (values - np.median(values)) * CROP_SPREAD / (values.std() or 1)
    else:
        grey = values * 255 / full
    return np.rint(grey).clip(0, 255).astype(np.uint8)


def measure_modules(
    picture: Picture, grids: list[Grid], settings: Settings, min_step: float | None = None
) -> list[ThermalMeasurement]:
    """Each module's steps against its neighbours, and the network's probabilities."""
    pixels, injected = picture.pixels.astype(np.float32), settings.thermal.injected_current
    min_step = min_step or _least_step(picture)
    faces = [_face(pixels, grid) for grid in grids]

    def measure(index: int, step: float) -> Steps:
        grid = grids[index]
        return measure_steps(
            faces[index], step * (PARTIAL_STEPS if grid.partial else 1), grid.rows > 0, injected
        )

    steps = [measure(index, min_step) for index in range(len(grids))]
    levels = np.array([step.level for step in steps])
    corners = np.array([grid.corners for grid in grids])
    reach = np.inf if picture.radiometric else PICTURE_REACH * np.median(quad_size(corners).max(axis=1))
    warmth = module_steps(corners.mean(axis=1), levels, min_step, reach)
    sound_levels = levels - np.nan_to_num(warmth)
    # The network has only seen modules in sunlight.
    scores = [{} for _ in grids] if injected else _classify(pixels, grids, sound_levels, min_step, settings)

    modules = []
    for index, grid in enumerate(grids):
        needed = min_step * (SURE_STEP if scores[index].get(SOUND_CLASS, 1) < 1 - SURE_ANOMALY else 1)
        step = (
            measure(index, needed) if needed < min_step and steps[index].pattern == "none" else steps[index]
        )
        is_warm = warmth[index] >= needed * (1 if picture.radiometric else PICTURE_MODULE_STEPS)
        pattern = "warm_module" if is_warm and step.pattern in ("none", "hot_cell") else step.pattern
        cells, kelvin = ThermalCells(), None
        if picture.radiometric:
            kelvin = _kelvin_steps(step, pattern, float(warmth[index]), min_step)
        if picture.radiometric and grid.rows:
            celsius = np.median(cell_blocks(faces[index], 1), axis=2)
            cells = ThermalCells(_portrait(step.cells, grid), _portrait(celsius, grid))
        module = ThermalMeasurement(
            grid=grid,
            cells=cells,
            thermal_pattern=pattern,
            patchwork=_portrait(step.patchwork, grid).astype(float) if pattern == "patchwork" else None,
            warm_substrings=step.substrings,
            class_scores=scores[index],
            p_anomaly=_p_anomaly(scores[index]),
            steps=kelvin,
        )
        modules.append(_with_view(module, pixels, sound_levels[index], min_step, picture.radiometric))
    return modules


def _least_step(picture: Picture) -> float:
    """MIN_STEP_K in the picture's own unit."""
    if picture.radiometric or picture.counts_per_kelvin:
        return MIN_STEP_K * (picture.counts_per_kelvin or 1)
    return PICTURE_STEP * max(float(np.ptp(np.percentile(picture.pixels, [1, 99]))), 1e-6)


def _kelvin_steps(steps: Steps, pattern: str, module_k: float, min_step: float) -> KelvinSteps:
    delta_t_k = {
        "warm_module": module_k,
        "warm_substring": steps.substring,
        "cool_substring": steps.substring,
    }
    own = delta_t_k.get(pattern, steps.cell)
    return KelvinSteps(
        steps.cell if steps.cell > abs(own) + 2 * min_step else own,
        steps.cell,
        steps.substring,
        None if np.isnan(module_k) else module_k,
    )


def _classify(
    pixels: Array, grids: list[Grid], sound_levels: Array, min_step: float, settings: Settings
) -> list[dict[str, float]]:
    """Class probabilities, from crops that are made to look like those the network learnt from."""
    crops = []
    for grid, level in zip(grids, sound_levels, strict=True):
        corners = widen(grid.corners, CROP_MARGIN * quad_size(grid.corners).min())
        crop = cv2.GaussianBlur(_rectify(pixels, grid, corners, CROP_SIZE), (0, 0), CROP_BLUR_PX)
        crops.append(np.clip(CROP_GREY + (crop - level) * CROP_GREY_PER_STEP / min_step, 0, 255))
    model = load_model(thermal_model_folder(settings), settings.threads)
    return [
        dict(zip(model.spec.classes, row, strict=True)) for row in model.predict(crops).probabilities.tolist()
    ]


def _p_anomaly(scores: Mapping[str, float]) -> float | None:
    return 1 - scores[SOUND_CLASS] if SOUND_CLASS in scores else None


def _is_landscape(grid: Grid) -> bool:
    width, height = quad_size(grid.corners)
    return bool(width > height)


def _portrait(array: Array, grid: Grid) -> Array:
    """A landscape module's array as a portrait one, or back."""
    return array.T if _is_landscape(grid) else array


def _rectify(pixels: Array, grid: Grid, corners: Array, size: tuple[int, int]) -> Array:
    """A module in portrait. What the frame's edge cuts off is filled with the median of the rest."""
    corners = corners[[0, 3, 2, 1]] if _is_landscape(grid) else corners
    view = warp_quad(pixels, corners, size)
    if grid.partial:
        seen = warp_quad(np.pad(np.ones_like(pixels), 1), corners + 1, size) > 0.99
        view[~seen] = np.median(view[seen])
    return view


def _face(pixels: Array, grid: Grid) -> Array:
    rows, cols = (grid.rows, grid.cols) if grid.rows else likely_layout(grid.corners)
    rows, cols = (cols, rows) if _is_landscape(grid) else (rows, cols)
    return _rectify(pixels, grid, grid.corners, (cols * SAMPLES, rows * SAMPLES))


def _view(pixels: Array, corners: Array) -> Array:
    size = quad_size(corners)
    width, height = np.rint(size * min(1, MAX_VIEW_PX / size.max())).clip(1).astype(int).tolist()
    return warp_quad(pixels, corners, (width, height))


def _with_view(
    module: ThermalMeasurement, pixels: Array, level: float, min_step: float, celsius: bool
) -> ThermalMeasurement:
    """Add the rectified picture, on a scale that starts just below the sound modules round it."""
    view = _view(pixels, module.grid.corners)
    low = float(min(level - min_step, np.percentile(view, 5)))
    high = float(max(low + MIN_VIEW_SPAN_K * min_step / MIN_STEP_K, np.percentile(view, 99.3)))
    grey = np.rint(np.clip((view - low) / (high - low), 0, 1) * 255).astype(np.uint8)
    return replace(module, view=grey, view_range=(low, high) if celsius else None)
