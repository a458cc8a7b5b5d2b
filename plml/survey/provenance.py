"""What a run was made with, and the fingerprint that keeps the results of different runs apart."""

import hashlib
import json
import os
import platform
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import cv2
import imagecodecs
import numpy as np
import onnxruntime
import PIL
import scipy
import tifffile

import plml
from plml.classify.bundle import SPEC_FILE
from plml.model_choice import (
    cell_models,
    locator_folder,
    thermal_locator_folder,
    thermal_model_folder,
    thresholds_for,
)
from plml.settings import Settings
from plml.survey.discover import digest, stamp_path

RUN_FORMAT_VERSION = 1  # of run.json
_MEASURING_CODE = (
    "io/**/*.py",
    "geometry/*.py",
    "classify/*.py",
    "daylight/*.py",
    "luminescence/*.py",
    "thermal/*.py",
    "model_choice.py",
    "pipeline.py",
    "survey/flight/landmarks.py",
)
# Thresholds and rules apply when the store is read. Corners count in the stamp of their own image.
_NOT_MEASURED = ("thresholds", "rules", "corners", "threads", "model", "locator")


def describe_run(settings: Settings) -> dict[str, Any]:
    """The entries of run.json that are known before the run."""
    shown = {key: value for key, value in asdict(settings).items() if key not in ("rules", "threads")}
    models = {role: _describe_model(folder) for role, folder in _model_folders(settings).items()}
    return {
        "format_version": RUN_FORMAT_VERSION,
        "versions": _versions(),
        "fingerprint": fingerprint(settings),
        "model_hash": model_hash(settings),
        "settings": json.loads(json.dumps(shown, default=os.path.abspath)),
        "thresholds": thresholds_for(settings),
        "rules": asdict(settings.rules),
        "models": models,
    }


def fingerprint(settings: Settings) -> str:
    """Changes with what could change a measurement: a setting or its file, a model, the code, a library."""
    measured = {key: value for key, value in asdict(settings).items() if key not in _NOT_MEASURED}
    package = Path(plml.__file__).parent
    code = _sha256(file for pattern in _MEASURING_CODE for file in package.glob(pattern))
    chosen = json.dumps(measured, sort_keys=True, default=_content)
    return digest((chosen, model_hash(settings), code, library_versions()))


def library_versions() -> dict[str, str]:
    """Of those that decode or compute. One grey level in a tile can move a score by several hundredths."""
    libraries = {"numpy": np, "opencv": cv2, "onnxruntime": onnxruntime, "scipy": scipy}
    libraries |= {"pillow": PIL, "tifffile": tifffile, "imagecodecs": imagecodecs}
    return {name: library.__version__ for name, library in libraries.items()}


def model_hash(settings: Settings) -> str:
    """One hash for the files of every model that the run may use."""
    return digest([_model_hashes(folder) for folder in _model_folders(settings).values()])


def named_files(settings: Settings) -> list[Path]:
    """The files that the settings name, such as a dark frame. They are not inspected themselves."""
    groups = (settings, settings.daylight, settings.thermal)
    return [value for group in groups for value in vars(group).values() if isinstance(value, Path)]


def _model_folders(settings: Settings) -> dict[str, Path]:
    cells = cell_models(settings)
    folders = {"cells": cells.judge, "screen": cells.screen, "pid": cells.pid}
    folders |= {"thermal": thermal_model_folder(settings), "grid": locator_folder(settings)}
    folders["thermal_locator"] = thermal_locator_folder(settings)
    return {role: folder for role, folder in folders.items() if folder}


def _describe_model(folder: Path) -> dict[str, Any]:
    spec = json.loads((folder / SPEC_FILE).read_bytes()) if (folder / SPEC_FILE).is_file() else {}
    return {
        "name": spec.get("name", folder.name),
        "folder": str(folder.absolute()),
        "sha256": _model_hashes(folder),
        "spec": spec,
    }


def _model_hashes(folder: Path) -> dict[str, str]:
    return {
        file.name: _sha256([file]) for file in sorted(folder.iterdir()) if file.suffix in (".json", ".onnx")
    }


def _content(path: Path) -> str:
    if path.is_file():
        return _sha256([path])
    return digest(sorted(stamp_path(Path(folder)) for folder, _, _ in os.walk(path)))


def _sha256(files: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for path in sorted(files):
        with path.open("rb") as file:
            hashlib.file_digest(file, lambda: total)
    return total.hexdigest()


def _versions() -> dict[str, str]:
    return {"plml": plml.__version__, "python": platform.python_version()} | library_versions()
