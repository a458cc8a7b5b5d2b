"""The modules of a thermal image: where they are, what stands out on each, and what the network calls it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from plml.classify.inference import load_model
from plml.classify.locator import load_locator
from plml.errors import PlmlError
from plml.geometry.find import reading_order
from plml.geometry.warp import frame_corners, warp_quad
from plml.model_choice import thermal_locator_folder, thermal_model_folder
from plml.records import Array, Grid, Measurement, Modality, Picture
from plml.schema import SOUND_CLASS
from plml.settings import Settings, given_corners
from plml.thermal.cells import likely_layout, module_grid, visible_layout
from plml.thermal.faces import in_portrait, rectify
from plml.thermal.find import find_thermal_modules
from plml.thermal.patterns import (
    MIN_STEP_K,
    SAMPLES,
    Steps,
    cell_blocks,
    cool_parts,
    measure_steps,
    module_steps,
    residuals,
    without_shared,
)
from plml.thermal.quads import elongation, quad_size, widen

RIM_PX = 2.0  # of a module, into which the optics blur its frame, its clamps and the ground
RIM_SHARE = 0.05  # or of its width, if that is more: the outline is no surer
PICTURE_STEP = 0.1  # of a picture's range: cameras span about 25 K, so this is about MIN_STEP_K
# A camera's contrast enhancement shifts whole modules and rows, so a picture is trusted less on those.
PICTURE_MODULE_STEPS = 2.0
PICTURE_REACH = 1.6  # module lengths: the same table
PARTIAL_STEPS = 1.5  # the outline of a module that the frame's edge cuts is less sure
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
    irradiance: float | None = None  # W/m², as given for the whole run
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
    locator = load_locator(thermal_locator_folder(settings), settings.threads)
    if grids := find_thermal_modules(pixels, locator, settings.grid):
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
    probabilities = model.predict([grey.T if grey.shape[1] > grey.shape[0] else grey]).probabilities[0]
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
    corners, landscape = in_portrait(np.array([grid.corners for grid in grids]))
    centres, size = corners.mean(axis=1), np.median(quad_size(corners), axis=0)
    groups = _by_layout(grids, corners, landscape)
    faces, residual, levels, cool = {}, {}, np.empty(len(grids)), np.empty(len(grids))
    for key, members in groups.items():
        face_size = (key[1] * SAMPLES, key[0] * SAMPLES)
        faces[key], seen = rectify(pixels, corners[members], face_size, max(RIM_PX, RIM_SHARE * size[0]))
        residual[key], levels[members] = residuals(faces[key], min_step, injected)
        cool[members] = cool_parts(faces[key], levels[members])
        if not injected:
            residual[key] = without_shared(residual[key], centres[members], min_step)
        residual[key] *= seen
    linear = picture.radiometric or picture.counts_per_kelvin is not None
    warmth = module_steps(centres, levels, min_step, np.inf if linear else PICTURE_REACH * size[1])
    sound_levels = levels - np.nan_to_num(warmth)
    # The network has only seen modules in sunlight.
    scores = [{} for _ in grids] if injected else _classify(pixels, corners, sound_levels, min_step, settings)
    needed = min_step * np.array([PARTIAL_STEPS if grid.partial else 1 for grid in grids])
    # A module that gives no power is warm all over; a reflection, or ground in the outline, warms a part.
    is_warm = warmth - (cool - np.median(cool)).clip(0) >= needed * (
        1 if picture.radiometric else PICTURE_MODULE_STEPS
    )

    modules = {}
    for key, members in groups.items():
        steps = measure_steps(residual[key], needed[members], key[2], injected)
        for index, face, step in zip(members, faces[key], steps, strict=True):
            below = cool[index] - warmth[index]  # far below its neighbours is a gap in the outline
            if step.pattern == "warm_substring" and below > max(min_step, step.substring / 2):
                step = replace(step, pattern="none", substring=0.0, substrings=0)
            turn = (1, 0) if landscape[index] else (0, 1)
            pattern = (
                "warm_module" if is_warm[index] and step.pattern in ("none", "hot_cell") else step.pattern
            )
            cells, kelvin = ThermalCells(), None
            if picture.radiometric:
                kelvin = _kelvin_steps(step, pattern, float(warmth[index]), min_step)
            if picture.radiometric and key[2]:
                celsius = np.median(cell_blocks(face, 1), axis=2)
                cells = ThermalCells(step.cells.transpose(turn), celsius.transpose(turn))
            view, view_range = _shown(pixels, grids[index].corners, sound_levels[index], min_step)
            modules[index] = ThermalMeasurement(
                grid=grids[index],
                view=view,
                view_range=view_range if picture.radiometric else None,
                cells=cells,
                thermal_pattern=pattern,
                patchwork=step.patchwork.transpose(turn).astype(float) if pattern == "patchwork" else None,
                warm_substrings=step.substrings,
                class_scores=scores[index],
                p_anomaly=_p_anomaly(scores[index]),
                steps=kelvin,
            )
    return [modules[index] for index in range(len(grids))]


def _by_layout(grids: list[Grid], corners: Array, landscape: Array) -> dict[tuple[int, int, bool], list[int]]:
    """The modules' numbers by their rows and columns in portrait, and by whether those were counted."""
    nominal = likely_layout(corners[np.argsort(elongation(corners))[len(grids) // 2]])
    groups: dict[tuple[int, int, bool], list[int]] = {}
    for index, grid in enumerate(grids):
        rows, cols = (grid.cols, grid.rows) if landscape[index] else (grid.rows, grid.cols)
        groups.setdefault((rows, cols, True) if rows else (*nominal, False), []).append(index)
    return groups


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
    pixels: Array, corners: Array, sound_levels: Array, min_step: float, settings: Settings
) -> list[dict[str, float]]:
    """Class probabilities, from crops that are made to look like those the network learnt from."""
    views, _ = rectify(pixels, widen(corners, CROP_MARGIN * quad_size(corners)[:, :1, None]), CROP_SIZE)
    greys = CROP_GREY + (views - sound_levels[:, None, None]) * CROP_GREY_PER_STEP / min_step
    crops = [cv2.GaussianBlur(grey, (0, 0), CROP_BLUR_PX).clip(0, 255) for grey in greys.astype(np.float32)]
    model = load_model(thermal_model_folder(settings), settings.threads)
    return [
        dict(zip(model.spec.classes, row, strict=True)) for row in model.predict(crops).probabilities.tolist()
    ]


def _p_anomaly(scores: Mapping[str, float]) -> float | None:
    return 1 - scores[SOUND_CLASS] if SOUND_CLASS in scores else None


def _view(pixels: Array, corners: Array) -> Array:
    size = quad_size(corners)
    width, height = np.rint(size * min(1, MAX_VIEW_PX / size.max())).clip(1).astype(int).tolist()
    return warp_quad(pixels, corners, (width, height))


def _shown(pixels: Array, corners: Array, level: float, min_step: float) -> tuple[Array, tuple[float, float]]:
    """The rectified picture in 8 bits, and its scale, which starts just below the sound modules round it."""
    view = _view(pixels, corners)
    ranked = np.sort(view, axis=None)
    low = float(min(level - min_step, ranked[len(ranked) // 20]))
    high = float(max(low + MIN_VIEW_SPAN_K * min_step / MIN_STEP_K, ranked[int(0.993 * len(ranked))]))
    return cv2.convertScaleAbs(np.maximum(view - low, 0), alpha=255 / (high - low)), (low, high)
