"""Runs in MLflow: in ./mlflow.db, or wherever MLFLOW_TRACKING_URI points."""

import hashlib
import logging
import os
import re
import subprocess
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from plml.errors import PlmlError, require

PACKAGE = Path(__file__).resolve().parents[2]
LOCAL_STORE = "sqlite:///mlflow.db"
INSPECTIONS = "plml-inspections"
_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "3",  # the default waits four minutes for a server that is down
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}
_URL_SIGNS = re.compile("[%?#]")
_LOGIN = re.compile(r"(?<=//)[^/\s]+@")
# The store answered, so its address is not at fault.
_REFUSALS = ("INVALID_PARAMETER_VALUE", "INVALID_STATE", "RESOURCE_ALREADY_EXISTS", "RESOURCE_DOES_NOT_EXIST")
_DENIALS = ("UNAUTHENTICATED", "PERMISSION_DENIED")


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or LOCAL_STORE


@contextmanager
def connected() -> Iterator[Any]:
    """The `mlflow` module, set to the user's store, with its failures as PlmlError."""
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    # MLflow's warnings are advice to plml, not to its user.
    warnings.filterwarnings("ignore", category=UserWarning, module="mlflow")
    mlflow = require("mlflow", "train", "tracking")
    from sqlalchemy.exc import SQLAlchemyError

    logging.getLogger("alembic").setLevel(logging.ERROR)
    uri = tracking_uri()
    try:
        mlflow.set_tracking_uri(_local_store() if uri == LOCAL_STORE else uri)
        os.environ["MLFLOW_TRACKING_URI"] = uri  # MLflow has just put the absolute one there
        yield mlflow
    except (mlflow.exceptions.MlflowException, SQLAlchemyError) as error:
        raise PlmlError(_LOGIN.sub("", _explain(error)), _LOGIN.sub("", uri)) from error


def check_tracking(experiment: str, registry: bool = False) -> None:
    """Fail now, not after the work, if a run could not be logged or a model not registered."""
    with connected() as mlflow:
        _open_experiment(mlflow, experiment)
        if registry:
            mlflow.MlflowClient().search_registered_models(max_results=1)


class Tracker:
    """Writes to the active MLflow run; without `mlflow` it writes nothing."""

    def __init__(self, mlflow: Any = None) -> None:
        self.mlflow = mlflow

    def metrics(self, values: Mapping[str, float], step: int = 0, prefix: str = "") -> None:
        if self.mlflow:
            named = {_key(prefix + name): float(value) for name, value in values.items()}
            self.mlflow.log_metrics(named, step=step)

    def params(self, values: Mapping[str, object]) -> None:
        if self.mlflow:
            self.mlflow.log_params({_key(name): value for name, value in values.items()})

    def text(self, text: str, name: str) -> None:
        if self.mlflow:
            self.mlflow.log_text(text, name)


@contextmanager
def tracked_run(experiment: str, name: str, note: Path | None = None) -> Iterator[Tracker]:
    """One MLflow run. The file `note` holds its id until it finishes, so that a killed run goes on."""
    with connected() as mlflow:
        experiment_id = _open_experiment(mlflow, experiment)
        unfinished = None
        if note and note.is_file():
            wanted = re.sub(r"\W", "", note.read_text(encoding="utf-8"))
            found = mlflow.MlflowClient().search_runs([experiment_id], f"attributes.run_id = '{wanted}'")
            unfinished = wanted if found else None
        with mlflow.start_run(unfinished, run_name=name, tags={"code_version": code_version()}) as run:
            if note:
                note.write_text(run.info.run_id, encoding="utf-8")
            yield Tracker(mlflow)
        if note:
            note.unlink(missing_ok=True)


def log_inspection(name: str, params: Mapping[str, object], metrics: Mapping[str, float]) -> None:
    """Record one `plml inspect`: the model and settings as `params`, counts and speed as `metrics`."""
    with tracked_run(INSPECTIONS, name) as tracker:
        tracker.params(params)
        tracker.metrics(metrics)


def code_version() -> str:
    """The release, a hash of the source as it is now, and the commit if this is a checkout."""
    source = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(PACKAGE.rglob("*.py"))))
    text = f"{version('plml')}, source {source.hexdigest()[:12]}"
    if not (PACKAGE.parent / ".git").exists():
        return text
    try:
        commit = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=PACKAGE, text=True)
    except (OSError, subprocess.CalledProcessError):
        return text
    return f"{text}, commit {commit.strip()}"


def _local_store() -> str:
    """By its whole path: MLflow caches stores by URI, so a relative one would outlive a change of folder."""
    from sqlalchemy.engine import URL

    path = str(Path("mlflow.db").resolve())
    if _URL_SIGNS.search(path):  # only SQLAlchemy knows whether its version decodes them
        return URL.create("sqlite", database=path).render_as_string()
    return f"sqlite:///{path}"


def _open_experiment(mlflow: Any, name: str) -> str:
    """Make it the active one, and give its id."""
    found = mlflow.MlflowClient().get_experiment_by_name(name)
    if found and found.lifecycle_stage == "deleted":
        restore = f"mlflow experiments restore --experiment-id {found.experiment_id}"
        other = "" if name == INSPECTIONS else "name another with mlflow.experiment=NAME, or "
        raise PlmlError(
            f"the MLflow experiment {name} was deleted; {other}set MLFLOW_TRACKING_URI to this store "
            f"and run: {restore}",
            _LOGIN.sub("", tracking_uri()),
        )
    if not found and tracking_uri() == LOCAL_STORE and _URL_SIGNS.search(str(Path.cwd())):
        # MLflow would read its default folder as a URL, and so write to `a b` for `a%20b`.
        folder = Path.cwd() / "mlruns" / hashlib.sha256(name.encode()).hexdigest()[:8]
        mlflow.create_experiment(name, folder.as_uri())
    return mlflow.set_experiment(name).experiment_id


def _explain(error: Exception) -> str:
    cause, code = f"MLflow: {str(error).partition(chr(10))[0]}", getattr(error, "error_code", None)
    if code in _REFUSALS:
        return cause
    if code in _DENIALS:
        return (
            f"{cause}; check MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN"
        )
    if tracking_uri() == LOCAL_STORE:
        return f"{cause}; check that this folder and its mlflow.db can be written to"
    return f"{cause}; check MLFLOW_TRACKING_URI, and that its server is running"


def _key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)
