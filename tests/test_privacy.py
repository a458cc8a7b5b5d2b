"""An inspection tells nobody, and leaves nothing outside its output folder."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from plml.simulate.cells import procedural_tiles
from plml.simulate.scenes import slanted_photograph

ROOT = Path(__file__).parents[1]
# Runs first in every process. It stops what it sees, so that not even a failing test sends anything.
WATCH = """
import os, sys

def watch(event, args):
    if event == "import" and args[0] == "onnxruntime":
        seen, allowed = "onnxruntime", os.environ.get("ORT_DISABLE_TELEMETRY") == "1"
    elif event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        seen, allowed = event, False
    else:
        return
    with open(os.path.join(os.path.dirname(__file__), f"seen-{os.getpid()}"), "a") as log:
        print(seen, allowed, file=log)
    if not allowed:
        os._exit(3)

sys.addaudithook(watch)
"""


def test_an_inspection_has_no_telemetry_in_any_process_and_leaves_the_home_folder_empty(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    (tmp_path / "sitecustomize.py").write_text(WATCH)
    tiles = procedural_tiles(np.random.default_rng(0), 2, 3, 120)
    (tmp_path / "a.png").write_bytes(slanted_photograph(tiles, 0, px_per_cell=120).png())
    environment = {name: os.environ[name] for name in ("PATH", "SYSTEMROOT") if name in os.environ}
    environment |= dict.fromkeys(("HOME", "USERPROFILE", "LOCALAPPDATA", "APPDATA"), str(home))
    environment["PYTHONPATH"] = os.pathsep.join(map(str, (tmp_path, ROOT)))
    command = [sys.executable, "-m", "plml", "inspect", "a.png", "--out", "out"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert [log.read_text() for log in tmp_path.glob("seen-*")] == ["onnxruntime True\n"] * 2
    assert not list(home.iterdir())


def test_the_user_s_own_choice_stands():
    script = "import os, plml; print(os.environ['ORT_DISABLE_TELEMETRY'])"  # which loads no ONNX Runtime
    environment = os.environ | {"ORT_DISABLE_TELEMETRY": "0"}
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment).strip() == b"0"


def test_training_turns_off_the_telemetry_of_the_hub_that_serves_backbones():
    script = "import os, plml.train; print(os.environ['HF_HUB_DISABLE_TELEMETRY'])"
    environment = {name: value for name, value in os.environ.items() if name != "HF_HUB_DISABLE_TELEMETRY"}
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment).strip() == b"1"
