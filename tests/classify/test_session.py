"""A GPU that is listed but does not work. It is played by a stand-in round the real CPU session."""

from pathlib import Path

import numpy as np
import onnxruntime
import pytest

from plml.classify import session
from plml.classify.bundle import load_spec
from plml.classify.inference import Model
from plml.errors import PlmlError

FOLDER = Path(__file__).parents[1] / "fixtures" / "model-v1"
TILES = np.random.default_rng(0).integers(50, 200, (2, 48, 48))
CUDA, CPU = "CUDAExecutionProvider", "CPUExecutionProvider"


def list_a_gpu(monkeypatch, fails):
    real = onnxruntime.InferenceSession

    def open_session(weights, options, providers, **others):
        if CUDA in providers and fails == "to open":
            raise RuntimeError("CUDA failure 35: driver too old")
        opened = real(weights, options, [CPU], **others)
        if CUDA in providers and fails != "to load":
            opened.get_providers = lambda: [CUDA, CPU]
            if fails == "to run":
                opened.run = out_of_memory
        return opened

    def out_of_memory(*_):
        raise RuntimeError("CUDA failure 2: out of memory")

    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [CUDA, CPU])
    monkeypatch.setattr(onnxruntime, "InferenceSession", open_session)
    session._say_gpu_failed.cache_clear()


def scores(weights=FOLDER / "model.onnx"):
    return Model(load_spec(FOLDER), weights, threads=1).predict(TILES).probabilities


@pytest.mark.parametrize(
    ("fails", "cause"),
    [("to open", "driver too old"), ("to load", "did not load"), ("to run", "out of memory")],
)
def test_the_cpu_takes_over_and_that_is_said_once(monkeypatch, caplog, fails, cause):
    expected = scores()
    list_a_gpu(monkeypatch, fails)
    for _ in range(2):
        assert scores() == pytest.approx(expected)
    [message] = caplog.messages
    assert cause in message
    assert message.endswith("runs on the CPU.")


def test_a_gpu_that_works_is_kept_and_not_blamed_for_damaged_weights(monkeypatch, caplog, tmp_path):
    list_a_gpu(monkeypatch, fails=None)
    assert session.Session((FOLDER / "model.onnx").read_bytes(), FOLDER / "model.onnx").on_gpu
    (tmp_path / "model.onnx").write_text("no graph")
    with pytest.raises(PlmlError, match="damaged model folder"):
        scores(tmp_path / "model.onnx")
    assert not caplog.messages
