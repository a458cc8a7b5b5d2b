"""Which model, and which thresholds, a run uses."""

from pathlib import Path

from plml.classify.bundle import load_spec, model_folder
from plml.errors import PlmlError
from plml.paths import MODELS
from plml.schema import ANOMALY, DEFAULT_THRESHOLD
from plml.settings import Settings

CELL_MODEL = MODELS / "el-cnn"
THERMAL_MODEL = MODELS / "thermal"


def cell_model_folder(settings: Settings) -> Path:
    """The folder of the model for luminescence cells: the user's, unless that is a thermal one."""
    return _own_folder(settings, "multilabel") or CELL_MODEL


def thermal_model_folder(settings: Settings) -> Path:
    """The folder of the model for thermal crops: the user's, if that gives one class an image."""
    return _own_folder(settings, "multiclass") or THERMAL_MODEL


def _own_folder(settings: Settings, task: str) -> Path | None:
    folder = None if settings.model is None else model_folder(settings.model)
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
