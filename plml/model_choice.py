"""Which models, and which thresholds, a run uses."""

from dataclasses import dataclass
from pathlib import Path

from plml.classify.bundle import load_spec, model_folder
from plml.classify.locator import SHIPPED, THERMAL_FAMILY, THERMAL_SHIPPED
from plml.errors import PlmlError
from plml.paths import MODELS
from plml.schema import ANOMALY, DEFAULT_THRESHOLD
from plml.settings import Settings

CELL_MODEL = MODELS / "el-strong"
THERMAL_MODEL = MODELS / "thermal"
PID_MODEL = "pid"


@dataclass(frozen=True)
class CellModels:
    """The folders of the models that judge a luminescence cell."""

    judge: Path  # its classes, thresholds and limits are the run's
    screen: Path | None  # a small model that sees every cell first
    pid: Path


def cell_models(settings: Settings) -> CellModels:
    """The user's model, unless that is a thermal one. `effort` matters for a model that names a screen."""
    folder = _own_folder(settings, "multilabel") or CELL_MODEL
    spec = load_spec(folder)
    screen, pid = MODELS / spec.screen if spec.screen else None, MODELS / (spec.pid or PID_MODEL)
    return (
        CellModels(screen, None, pid)
        if screen and settings.effort == "fast"
        else CellModels(folder, screen, pid)
    )


def cell_model_folder(settings: Settings) -> Path:
    """The folder of the model whose classes and thresholds hold for luminescence cells."""
    return cell_models(settings).judge


def locator_folder(settings: Settings) -> Path:
    """The user's locator, unless that is a thermal one."""
    return _own_locator(settings, thermal=False) or model_folder(SHIPPED)


def thermal_locator_folder(settings: Settings) -> Path:
    return _own_locator(settings, thermal=True) or model_folder(THERMAL_SHIPPED)


def _own_locator(settings: Settings, thermal: bool) -> Path | None:
    folder = model_folder(settings.locator) if settings.locator else None
    return folder if folder and (load_spec(folder).family == THERMAL_FAMILY) == thermal else None


def thermal_model_folder(settings: Settings) -> Path:
    """The folder of the model for thermal crops: the user's, if that gives one class an image."""
    return _own_folder(settings, "multiclass") or THERMAL_MODEL


def _own_folder(settings: Settings, task: str) -> Path | None:
    folder = None if settings.model is None else model_folder(settings.model)
    if folder and load_spec(folder).task == "maps":
        raise PlmlError("this is a locator, which classifies nothing; pass it as --locator", folder)
    return folder if folder and load_spec(folder).task == task else None


def thresholds_for(settings: Settings) -> dict[str, float]:
    """The threshold of each class: the model's own, then the user's."""
    spec = load_spec(cell_model_folder(settings))
    known = dict.fromkeys((*spec.classes, "pid", ANOMALY), DEFAULT_THRESHOLD) | dict(spec.thresholds)
    for name, value in settings.thresholds.items():
        if name not in known:
            raise PlmlError(f"no class {name!r} to set a threshold for; choose from {', '.join(known)}")
        if not 0 <= value <= 1:
            raise PlmlError(f"the threshold for {name} is {value}; it must lie between 0 and 1")
    return known | dict(settings.thresholds)
