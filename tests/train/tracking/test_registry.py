"""MLflow for real: SQLite, a tracking server and a model server, all on loopback."""

import base64
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import cv2
import pytest

from plml.classify.bundle import load_spec
from plml.classify.inference import load_model
from plml.errors import PlmlError
from plml.train.models import classical
from plml.train.run import train_model
from plml.train.tracking.registry import resolve_model
from plml.train.tracking.runs import connected
from tests.train.labelled import cell, cell_rows, quick_config, write_table

TRACKED = ("mlflow.enabled=true", "mlflow.register=cells", "mlflow.alias=best")
fetch = build_opener(ProxyHandler({})).open


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A working directory with a label table, whose tests share one mlflow.db."""
    folder = tmp_path_factory.mktemp("project")
    write_table(folder, cell_rows(folder))
    return folder


@pytest.fixture(autouse=True)
def in_project(project, monkeypatch):
    monkeypatch.chdir(project)
    for name in [name for name in os.environ if name.startswith("MLFLOW_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_CACHE_HOME", str(project / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


@contextmanager
def serving(*arguments):
    """The address of `mlflow ARGUMENTS`, once it answers."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", *arguments, "--host", "127.0.0.1", "--port", str(port)]
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    server = subprocess.Popen([*command, "--workers", "1"], env=environment, start_new_session=True)
    try:
        for _ in range(1200):
            assert server.poll() is None, "the server stopped"
            try:
                fetch(f"http://127.0.0.1:{port}/health").close()
                break
            except OSError:
                time.sleep(0.25)
        yield f"http://127.0.0.1:{port}"
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def test_a_broken_off_run_goes_on_and_records_what_would_repeat_it(project, monkeypatch):
    cfg = quick_config(project / "labels.csv", *TRACKED, "mlflow.experiment=resumed")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setitem(classical.HEADS, "svm", lambda *_: 1 / 0)
        train_model(cfg)
    trained = train_model(cfg)
    with connected() as mlflow:
        [run] = mlflow.search_runs(experiment_names=["resumed"], output_format="list")
        config = mlflow.artifacts.load_text(f"{run.info.artifact_uri}/config.yaml")
    assert run.info.status == "FINISHED"
    assert "family: svm" in config
    assert run.data.params["fingerprint.data"] == trained.spec.provenance["data"]
    assert run.data.tags["code_version"] == trained.spec.provenance["code"]
    assert run.data.metrics["validation/f1/crack"] == 1
    assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "true"
    assert load_spec(resolve_model("models:/cells@best")) == load_spec(trained.folder)
    with pytest.raises(PlmlError, match="models:/cells@worst"):
        resolve_model("models:/cells@worst")


def test_a_model_may_be_named_by_a_number(project):
    trained = train_model(quick_config(project / "labels.csv", *TRACKED, "mlflow.register=2024"))
    assert trained.uri == "models:/2024@best"
    assert load_spec(resolve_model(trained.uri)) == load_spec(trained.folder)


def test_a_model_in_a_server_s_registry_is_served_and_scores_as_its_folder_does(project, monkeypatch):
    tile = cell(5, crack=True)
    image = base64.b64encode(cv2.imencode(".png", tile)[1]).decode()
    with serving("server", "--backend-store-uri", "sqlite:///server.db") as tracking:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking)
        trained = train_model(quick_config(project / "labels.csv", *TRACKED))
        expected = load_model(resolve_model(trained.uri)).predict([tile]).probabilities[0]
        with serving("models", "serve", "-m", trained.uri, "--env-manager", "local") as address:
            body = json.dumps({"dataframe_records": [{"image": image}]}).encode()
            with fetch(
                Request(f"{address}/invocations", body, {"Content-Type": "application/json"})
            ) as reply:
                [answer] = json.load(reply)["predictions"]
    assert answer == pytest.approx({"p_crack": expected[0], "p_stain": expected[1], "crack": 1, "stain": 0})


def test_looking_for_a_model_in_the_wrong_folder_leaves_no_database_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(PlmlError, match=r"no mlflow\.db here"):
        resolve_model("models:/cells@best")
    assert not list(tmp_path.iterdir())
