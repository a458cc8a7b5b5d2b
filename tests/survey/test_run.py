import _thread
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

from plml.errors import PlmlError
from plml.model_choice import CELL_MODEL
from plml.records import ImageMeasurement
from plml.settings import Settings
from plml.survey.isolation import _describe_exit
from plml.survey.run import inspect_pending, plan_survey
from plml.survey.store import Store
from tests.survey.builders import fill, made_up_module, survey, tables, wait_for, waiting_pids, write_files

SOUND = {f"{number:02}.jpg": str(number) for number in range(20)}


def errors(out):
    with Store.open(out) as store:
        return dict(store.errors())


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_bad_files_cost_only_themselves(tmp_path):
    bad = {"03a.jpg": "crash", "07a.jpg": "refuse", "11a.jpg": "bug"}
    odd = {"13a.jpg": "chatter", "15a.jpg": f"die-once {tmp_path / 'died'}"}
    folder = write_files(tmp_path / "in", SOUND | bad | odd)
    survey(folder, tmp_path / "out")
    reasons = errors(tmp_path / "out")
    assert list(reasons) == list(bad)
    assert "crashed (Aborted)" in reasons["03a.jpg"]
    assert reasons["07a.jpg"] == "no module found"
    assert json.loads((tmp_path / "out" / "run.json").read_text())["counts"]["images"] == 22
    with Store.open(tmp_path / "out") as store:  # a verdict on the file stands; a crash may not recur
        assert [source.name for source in store.pending()] == ["03a.jpg", "11a.jpg"]


def test_file_that_hangs_lands_in_the_errors(tmp_path):
    folder = write_files(tmp_path / "in", {"a.jpg": f"wait {tmp_path / 'never'}", "b.jpg": ""})
    survey(folder, tmp_path / "out", timeout_s=1)
    assert list(errors(tmp_path / "out")) == ["a.jpg"]
    assert "hung" in errors(tmp_path / "out")["a.jpg"]
    assert is_gone(waiting_pids(tmp_path / "never")[0])


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_stopped_run_leaves_no_worker_and_ends_like_an_unbroken_one(tmp_path, stop):
    flag, out = tmp_path / "go", tmp_path / "out"
    folder = write_files(tmp_path / "in", SOUND | {"15a.jpg": f"wait {flag}"})
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from tests.survey.builders import survey; survey(*sys.argv[1:])"
    )
    run = subprocess.Popen([sys.executable, "-c", script, folder, out], cwd=Path(__file__).parents[2])
    try:
        worker, _ = waiting_pids(flag)
        with pytest.raises(PlmlError, match="in use by another run"):
            survey(folder, out)
        run.send_signal(stop)
        run.wait(120)
        wait_for(lambda: is_gone(worker))
    finally:
        run.kill()
        flag.touch()
    assert 0 < survey(folder, out).pending < len(SOUND)
    survey(folder, tmp_path / "unbroken", workers=2)
    assert tables(out) == tables(tmp_path / "unbroken")


def test_ctrl_c_needs_no_signal_to_break_a_wait(tmp_path):
    """As on Windows, where it only leaves a mark for the main thread to find."""
    flag = tmp_path / "go"
    folder = write_files(tmp_path / "in", {"a.jpg": f"wait {flag}"})
    workers = []

    def press():
        workers.append(waiting_pids(flag))
        _thread.interrupt_main()

    threading.Thread(target=press, daemon=True).start()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            survey(folder, tmp_path / "out", timeout_s=30)
    finally:
        signal.signal(signal.SIGINT, before)
    assert workers == [waiting_pids(flag)]  # it did not sit out the time limit, and a second worker
    assert is_gone(workers[0][0])


def test_libraries_find_no_pipe_on_a_worker_s_stdin(tmp_path):
    survey(write_files(tmp_path / "in", {"a.jpg": "stdin"}), tmp_path / "out")
    assert errors(tmp_path / "out") == {"a.jpg": "null device: True"}


def test_what_workers_log_is_said_once(tmp_path, caplog):
    survey(write_files(tmp_path / "in", {"a.jpg": "notice", "b.jpg": "notice"}), tmp_path / "out")
    assert caplog.messages == ["100% on the CPU"]


def test_a_fault_on_windows_is_named_by_its_code():
    assert "0xC0000005" in _describe_exit(3221225477)


@pytest.fixture
def finished(tmp_path):
    """A store in which a.jpg, b.jpg and c.jpg are done, and their folder."""
    with Store.open(tmp_path / "out", create=True) as store:
        fill(
            store,
            tmp_path / "in",
            [ImageMeasurement(f"{x}.jpg", (40, 60), (made_up_module(),)) for x in "abc"],
        )
        yield store, tmp_path / "in"


def pending(store, folder, **settings):
    plan_survey(store, [folder], Settings(**settings))
    return [source.name for source in store.pending()]


def test_only_changed_and_new_files_are_redone_and_removed_ones_drop_out(finished):
    store, folder = finished
    assert pending(store, folder) == []
    os.utime(folder / "b.jpg", (1, 1))
    (folder / "c.jpg").rename(folder / "d.jpg")
    assert pending(store, folder) == ["b.jpg", "d.jpg"]
    assert [result.name for result in store.results()] == ["a.jpg"]


def test_other_settings_hide_old_results_without_destroying_them(finished):
    store, folder = finished
    plan = plan_survey(store, [folder], Settings(grid=(6, 10)))
    assert (plan.settings_changed, plan.pending, list(store.results())) == (True, 3, [])
    assert pending(store, folder) == []


def test_model_counts_by_its_content_not_its_place(finished, tmp_path):
    model = shutil.copytree(CELL_MODEL, tmp_path / "model")
    assert pending(*finished, model=str(model)) == []
    with (model / "model.json").open("a") as spec:
        spec.write(" ")
    with pytest.raises(PlmlError, match="replaced during the run"):
        inspect_pending(finished[0], Settings(model=str(model)))
    assert len(pending(*finished, model=str(model))) == 3


@pytest.mark.parametrize(
    "library", ["cv2", "numpy", "scipy", "onnxruntime", "PIL", "tifffile", "imagecodecs"]
)
def test_results_of_another_library_version_are_not_mixed_in(finished, monkeypatch, library):
    with monkeypatch.context() as patch:
        patch.setattr(f"{library}.__version__", "99.0")
        assert len(pending(*finished)) == 3
        assert "99.0" in finished[0].run_info()["versions"].values()
    assert pending(*finished) == []


def test_changed_dark_frame_is_another_setting(finished, tmp_path):
    store, folder = finished
    settings = Settings(dark=tmp_path / "dark.png")
    settings.dark.write_text("one")
    plan_survey(store, [folder], settings)
    settings.dark.write_text("two")
    assert plan_survey(store, [folder], settings).settings_changed


def test_threshold_redoes_nothing_and_corners_only_their_image(finished):
    assert pending(*finished, thresholds={"crack": 0.1}) == []
    assert pending(*finished, corners={"b.jpg": ((0, 0, 9, 0, 9, 9, 0, 9),)}) == ["b.jpg"]


def test_wrong_path_leaves_the_last_run_as_it_was(finished):
    store, folder = finished
    with pytest.raises(PlmlError, match="no such file"):
        plan_survey(store, [folder, folder / "typo"], Settings(kind="cell"))
    assert (len(list(store.results())), store.run_info()["settings"]["kind"]) == (3, "scene")
