"""Model folders into MLflow's registry as a pyfunc, and back out of it."""

import hashlib
import os
import shutil
from importlib.metadata import requires
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from plml.classify.bundle import CARD_FILE, SPEC_FILE, TUNABLE_FILE, WEIGHTS_FILE, load_spec
from plml.errors import PlmlError
from plml.train.data.split_file import SPLIT_FILE
from plml.train.tracking.runs import LOCAL_STORE, PACKAGE, connected, tracking_uri

ARTIFACT = "model"


def log_model(mlflow: Any, folder: Path, register: str | None, alias: str | None) -> str:
    """Log a model folder to the active run, with the code that serves it. Returns its URI."""
    from mlflow.types import ColSpec, Schema

    spec = load_spec(folder)
    script, outputs = "locator_pyfunc.py", [ColSpec("string", "modules")]
    if spec.task != "maps":
        script, outputs = "pyfunc.py", [ColSpec("double", f"p_{name}") for name in spec.classes]
        outputs += [ColSpec("long", name) for name in spec.classes]
    mlflow.log_artifact(str(folder / CARD_FILE))
    with TemporaryDirectory() as scratch:
        model, code = Path(scratch, ARTIFACT), Path(scratch, "plml")
        model.mkdir()
        for file in _own_files(folder):
            shutil.copy(file, model)
        shutil.copytree(PACKAGE, code, ignore=shutil.ignore_patterns("__pycache__", "_data"))
        logged = mlflow.pyfunc.log_model(
            name=ARTIFACT,
            python_model=str(Path(__file__).with_name(script)),
            artifacts={ARTIFACT: str(model)},
            code_paths=[str(code)],
            signature=mlflow.models.ModelSignature(Schema([ColSpec("binary", "image")]), Schema(outputs)),
            pip_requirements=[line for line in requires("plml") or () if "extra ==" not in line],
            registered_model_name=register,
        )
    if alias:
        mlflow.MlflowClient().set_registered_model_alias(register, alias, logged.registered_model_version)
        return f"models:/{register}@{alias}"
    return f"models:/{register}/{logged.registered_model_version}" if register else logged.model_uri


def resolve_model(uri: str) -> Path:
    """The model folder behind ``models:/name@alias`` or ``models:/name/version``, in the user's cache.

    Only the folder's own files are taken; the code logged beside them is never run.
    """
    if tracking_uri() == LOCAL_STORE and not Path("mlflow.db").is_file():
        raise PlmlError("no mlflow.db here; run where you trained, or set MLFLOW_TRACKING_URI", uri)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "plml", "models")
    cache.mkdir(parents=True, exist_ok=True)
    with connected() as mlflow, TemporaryDirectory(dir=cache) as scratch:
        try:
            fetched = Path(mlflow.artifacts.download_artifacts(uri, dst_path=scratch), "artifacts", ARTIFACT)
        except (mlflow.exceptions.MlflowException, OSError) as error:
            way_out = "check the name and alias in `mlflow ui`, and MLFLOW_TRACKING_URI"
            raise PlmlError(f"{str(error).splitlines()[0]}; {way_out}", uri) from error
        if not (fetched / SPEC_FILE).is_file():
            raise PlmlError("not a model that `plml train` logged", uri)
        contents = b"".join(map(Path.read_bytes, _own_files(fetched)))
        folder = cache / hashlib.sha256(contents).hexdigest()[:16]
        folder.mkdir(exist_ok=True)
        for file in _own_files(fetched):
            file.replace(folder / file.name)
    return folder


def _own_files(folder: Path) -> list[Path]:
    names = (WEIGHTS_FILE, SPEC_FILE, CARD_FILE, TUNABLE_FILE, SPLIT_FILE)
    return [folder / name for name in names if (folder / name).is_file()]
