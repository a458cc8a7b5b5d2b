import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plml.classify.bundle import load_spec, parse_spec, save_spec
from plml.classify.inference import calibrate, load_model
from plml.cli.options import resolve_model_folder
from plml.errors import PlmlError
from plml.paths import MODELS

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "model-v1"
SPEC_BYTES = (FORMAT_1 / "model.json").read_bytes()


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "model")


def edit_spec(folder, **changes):
    (folder / "model.json").write_text(json.dumps(json.loads(SPEC_BYTES) | changes))


def test_a_folder_of_format_1_scores_as_it_did_when_written():
    sound, stained = np.full((2, 48, 48), 160, np.uint8)
    stained[16:32, 16:32] = 60
    probabilities = load_model(FORMAT_1).predict([sound, stained]).probabilities
    assert probabilities.ravel() == pytest.approx([0.189, 0.8417], abs=1e-3)


def test_a_spec_survives_saving_and_a_later_release_s_extra_key(folder):
    edit_spec(folder, added_later=[1])
    save_spec(load_spec(folder), folder)
    assert load_spec(folder) == load_spec(FORMAT_1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 3}, "version 3 is newer .* upgrade plml"),
        ({"thresholds": {"stain": 1.5}}, "`thresholds` must be"),
        ({"thresholds": {"rust": 0.5}}, "not one of `classes`"),
        ({"classes": ["stain", "row"]}, "name that the result tables use"),
        ({"classes": ["stain", "<b>"]}, "letters, digits"),
        ({"classes": ["stain", "rust"]}, "logits has shape"),
        ({"preparation": {"height": 10**6, "width": 8, "normalise": "mean"}}, "`preparation` must"),
        ({"preparation": {"height": 9, "width": 9, "normalise": "mean"}}, "weights cannot be used"),
    ],
)
def test_a_wrong_spec_is_refused(folder, changes, message):
    edit_spec(folder, **changes)
    with pytest.raises(PlmlError, match=message):
        load_model(folder)


@pytest.mark.parametrize("name", ["model.json", "model.onnx"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(file.read_bytes()[:200])])
def test_a_missing_or_cut_off_file_is_named(folder, name, damage):
    damage(folder / name)
    with pytest.raises(PlmlError, match=name):
        load_model(folder)


def test_one_flipped_bit_in_the_weights_is_noticed(folder):
    weights = bytearray((folder / "model.onnx").read_bytes())
    weights[len(weights) // 2] ^= 1
    (folder / "model.onnx").write_bytes(weights)
    with pytest.raises(PlmlError, match="not the weights"):
        load_model(folder)


def test_weights_cannot_read_another_file(folder, monkeypatch):
    monkeypatch.chdir(folder)
    edit_spec(folder, weights_sha256=None)
    onnx.save(
        onnx.load("model.onnx"), "model.onnx", save_as_external_data=True, location="more", size_threshold=64
    )
    assert Path("more").stat().st_size
    with pytest.raises(PlmlError, match="weights cannot be used"):
        load_model(folder)


def test_weights_cannot_bring_an_operator_of_their_own(folder):
    edit_spec(folder, weights_sha256=None)
    model = onnx.load(folder / "model.onnx")
    model.graph.node[0].domain = "custom"
    model.opset_import.append(onnx.helper.make_opsetid("custom", 1))
    onnx.save(model, folder / "model.onnx")
    with pytest.raises(PlmlError, match="weights cannot be used"):
        load_model(folder)


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "stain", "mean"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["stain", "name"]), inner),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.data())
def test_a_spec_with_any_value_replaced_is_refused_or_usable(data):
    raw = parent = json.loads(SPEC_BYTES)
    while True:
        key = data.draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
        if not (parent[key] and isinstance(parent[key], dict | list) and data.draw(st.booleans())):
            break
        parent = parent[key]
    if data.draw(st.booleans()):
        parent[key] = data.draw(json_values)
    else:
        del parent[key]
    with suppress(PlmlError):
        spec = parse_spec(json.dumps(raw).encode(), "model.json")
        assert np.isfinite(calibrate(np.ones((1, len(spec.classes))), spec)).all()


@given(st.integers(0, len(SPEC_BYTES)), st.binary(max_size=4))
def test_a_spec_with_any_bytes_replaced_is_refused_or_usable(place, noise):
    with suppress(PlmlError):
        assert parse_spec(SPEC_BYTES[:place] + noise + SPEC_BYTES[place + 1 :], "model.json").classes


def test_a_shipped_name_means_the_shipped_model_wherever_plml_runs(tmp_path, monkeypatch, capsys):
    own = shutil.copytree(FORMAT_1, tmp_path / "el-cnn")
    monkeypatch.chdir(tmp_path)
    assert load_model("el-cnn").folder == MODELS / "el-cnn"
    assert load_model("./el-cnn").folder == load_model(Path("el-cnn")).folder == own
    assert resolve_model_folder("./el-cnn") == str(own)
    assert not capsys.readouterr().err
    assert resolve_model_folder("el-cnn") == str(MODELS / "el-cnn")
    assert "write ./el-cnn" in capsys.readouterr().err
