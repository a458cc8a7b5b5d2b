"""What goes wrong with MLflow shows before the work, with advice that fits."""

import os
import socket
from pathlib import Path

import pytest
from typer.testing import CliRunner

from plml.cli.main import app
from plml.errors import PlmlError
from plml.train.tracking.runs import INSPECTIONS, check_tracking, connected, tracked_run
from tests.survey.builders import write_files


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Named as a browser names a download. The tests share its mlflow.db."""
    return write_files(tmp_path_factory.mktemp("parent") / "a%20b #1", {"a.jpg": ""})


@pytest.fixture(autouse=True)
def in_project(project, monkeypatch):
    monkeypatch.chdir(project)
    for name in [name for name in os.environ if name.startswith("MLFLOW_")]:
        monkeypatch.delenv(name)


def refusal_of_track():
    error = CliRunner().invoke(app, ["inspect", "a.jpg", "--out", "out", "--track"]).exception
    assert isinstance(error, PlmlError)
    assert not Path("out").exists()
    return str(error)


def test_a_folder_whose_name_reads_as_a_url_keeps_its_store_and_artifacts(project):
    with tracked_run("here", "run") as tracker:
        tracker.text("kept", "note.txt")
    assert list(project.parent.iterdir()) == [project]
    assert (project / "mlflow.db").is_file()
    assert [file.read_text() for file in project.glob("mlruns/**/note.txt")] == ["kept"]


def test_the_store_follows_a_change_of_folder(tmp_path, monkeypatch):
    with connected():
        monkeypatch.chdir(tmp_path)
    with connected() as mlflow:
        assert mlflow.get_tracking_uri() == f"sqlite:///{tmp_path / 'mlflow.db'}"


def test_a_deleted_experiment_is_named_with_the_way_to_restore_it():
    with connected() as mlflow:
        ids = [mlflow.create_experiment(name) for name in ("gone", INSPECTIONS)]
        for each in ids:
            mlflow.delete_experiment(each)
    with pytest.raises(PlmlError, match=f"gone was deleted.*mlflow.experiment=.* --experiment-id {ids[0]}$"):
        check_tracking("gone")
    assert refusal_of_track().endswith(f"mlflow experiments restore --experiment-id {ids[1]}")


def test_a_refusal_is_not_blamed_on_the_address():
    with pytest.raises(PlmlError, match="length") as refusal:
        check_tracking("x" * 501)
    assert "; check" not in str(refusal.value)


def test_a_server_that_is_down_stops_an_inspection_first_and_its_password_is_not_shown(monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:made-up@{address}")
        message = refusal_of_track()
    assert message.startswith(f"http://{address}: ")
    assert "its server is running" in message
    assert "made-up" not in message
