import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from plml.errors import PlmlError
from plml.survey import pools
from tests.survey.builders import survey, tables, wait_for, waiting_pids, write_files

pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler with two worker processes, on loopback."""
    file = tmp_path / "scheduler.json"
    common = [
        "--scheduler-file",
        file,
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    worker = ["distributed.cli.dask_worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    commands = [["distributed.cli.dask_scheduler", "--port", "0"], worker, worker]
    root = Path(__file__).parents[2]
    processes = [
        subprocess.Popen([sys.executable, "-m", *command, *common], cwd=root) for command in commands
    ]
    try:
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_cluster_that_loses_a_worker_gives_the_same_tables(tmp_path, cluster):
    flag = tmp_path / "go"
    files = {f"{number:02}.jpg": str(number) for number in range(30)}
    folder = write_files(tmp_path / "in", files | {"09a.jpg": f"wait {flag}", "20a.jpg": "refuse"})
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(survey, folder, tmp_path / "cluster", scheduler=cluster)
        try:
            _, dask_worker = waiting_pids(flag)
            os.kill(dask_worker, signal.SIGKILL)
        finally:
            flag.touch()
        run.result(120)
    survey(folder, tmp_path / "local")
    assert tables(tmp_path / "cluster") == tables(tmp_path / "local")


def test_cluster_that_loses_every_worker_is_given_up_with_the_results_kept(
    tmp_path, cluster, monkeypatch, caplog
):
    for name in ("RECOUNT_S", "NO_WORKER_TIMEOUT_S"):
        monkeypatch.setattr(pools, name, 0.2)
    out, flag = tmp_path / "out", tmp_path / "go"
    folder = write_files(tmp_path / "in", {f"{number}.jpg": str(number) for number in range(3)})
    write_files(folder, {"last.jpg": f"wait {flag}"})
    finished = []
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(survey, folder, out, scheduler=cluster, on_progress=finished.append)
        try:
            wait_for(lambda: finished)
            for process in psutil.Process().children():
                if "distributed.cli.dask_worker" in process.cmdline():
                    process.kill()
            with pytest.raises(PlmlError, match=r"no workers for 0\.2 s.* kept"):
                run.result(120)
        finally:
            flag.touch()
    assert caplog.messages[-1].startswith("The cluster has no workers. plml waits 0.2 s")
    assert survey(folder, out).pending == 4 - sum(finished)

    monkeypatch.setattr(pools, "FIRST_WORKER_TIMEOUT_S", 0.1)
    with pytest.raises(PlmlError, match=rf"no workers for 0\.1 s.* dask worker {cluster}"):
        survey(folder, tmp_path / "later", scheduler=cluster)


def test_worker_with_another_library_version_stops_the_run_and_names_it(tmp_path, cluster, monkeypatch):
    monkeypatch.setattr("cv2.__version__", "99.0")
    with pytest.raises(PlmlError, match=r"a Dask worker has opencv [\d.]+, not 99\.0;"):
        survey(write_files(tmp_path / "in", {"a.jpg": ""}), tmp_path / "out", scheduler=cluster)


def test_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(PlmlError, match=f"{address}: no Dask scheduler answers"):
            survey(write_files(tmp_path / "in", {"a.jpg": ""}), tmp_path / "out", scheduler=address)
