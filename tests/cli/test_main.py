import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from plml import __version__
from plml.cli import main
from plml.errors import PlmlError


def test_help_imports_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "plml", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "inspect" in run.stdout
    assert not imported & {"numpy", "cv2", "scipy", "onnxruntime", "torch", "jinja2"}


@pytest.mark.parametrize(
    ("words", "status", "says"), [(["--version"], 0, __version__), (["inspekt"], 2, "No such command")]
)
def test_exit_status(monkeypatch, capsys, words, status, says):
    monkeypatch.setattr(sys, "argv", ["plml", *words])
    with pytest.raises(SystemExit) as stop:
        main.main()
    assert stop.value.code == status
    assert says in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("error", "says"),
    [
        (PlmlError("no module found", "[red]a[/b].tif"), "error: [red]a[/b].tif: no module found\n"),
        (PermissionError(13, "Permission denied", "out"), "error: out: Permission denied\n"),
        (KeyError("x"), "error: unexpected KeyError: 'x'; set PLML_DEBUG=1 to see where\n"),
    ],
)
def test_a_failure_is_one_plain_line(monkeypatch, capsys, error, says):
    def fail(**_):
        raise error

    monkeypatch.delenv("PLML_DEBUG", raising=False)
    monkeypatch.setattr(main, "app", fail)
    with pytest.raises(SystemExit) as stop:
        main.main()
    assert stop.value.code == 2
    assert capsys.readouterr().err == says


@pytest.mark.parametrize(
    "command",
    [
        *([each.callback.__name__] for each in main.app.registered_commands),
        ["labels", "export"],
        ["labels", "import"],
    ],
    ids=" ".join,
)
def test_every_command_has_help_and_explains_a_wrong_flag(command):
    assert "Usage:" in CliRunner().invoke(main.app, [*command, "--help"]).stdout
    assert CliRunner().invoke(main.app, [*command, "--wrong"]).exit_code == 2


def test_on_windows_a_pattern_arrives_whole_and_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    calls = []

    def record(paths, out, *_):
        calls.append((paths, out))
        raise PlmlError("that is all")

    (tmp_path / "a.jpg").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("plml.cli.inspect.run_inspection", record)
    monkeypatch.setattr("typer.core.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["plml", "inspect", "**/*.jpg", "$HOME.jpg", "--out", "~/results"])
    monkeypatch.setattr(main, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))
    with pytest.raises(SystemExit):
        main.main()
    assert calls == [(["**/*.jpg", "$HOME.jpg"], Path.home() / "results")]
