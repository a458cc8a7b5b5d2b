import pytest

from plml.classify.pid import load_pid_model
from plml.train.models.pid import examples, fit_pid, share_flagged

pytest.importorskip("sklearn")
pytest.importorskip("elpv_dataset")


def test_a_saved_model_tells_pid_from_sound_modules_of_unseen_cells(tmp_path):
    fit_pid(examples("train", 320, seed=0), seed=0).save(tmp_path)
    flagged = share_flagged(load_pid_model(tmp_path), examples("val", 80, seed=1))
    assert flagged["pid_frame"] >= 0.8
    assert flagged["sound"] <= 0.2
