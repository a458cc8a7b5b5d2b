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
    # MLflow caches stores by URI, so a relative one would outlive a change of directory.
    mlflow.set_tracking_uri(f"sqlite:///{Path('mlflow.db').resolve()}" if uri == LOCAL_STORE else uri)
    try:
        yield mlflow
    except (mlflow.exceptions.MlflowException, SQLAlchemyError) as error:
        cause = f"MLflow: {str(error).splitlines()[0]}; check MLFLOW_TRACKING_URI"
        raise PlmlError(cause, re.sub(r"//[^/@]+@", "//", uri)) from error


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
        experiment_id = mlflow.set_experiment(experiment).experiment_id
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


def _key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)
