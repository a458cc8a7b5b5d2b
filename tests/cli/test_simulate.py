import json

import numpy as np
import tifffile
from typer.testing import CliRunner

from plml.cli.main import app
from plml.io.pictures import read_picture
from plml.pipeline import read
from plml.simulate.scenes import random_scene
from plml.survey.discover import discover


def simulate(out, *flags):
    assert CliRunner().invoke(app, ["simulate", "--out", str(out), *flags]).exit_code == 0
    return [json.loads(path.read_text()) for path in sorted(out.glob("*.json"))]


def test_a_written_scene_is_the_scene_of_its_seed(tmp_path):
    _, truth = simulate(tmp_path, "--seed", "4", "--count", "2")
    scene = random_scene(5)
    picture = read_picture((tmp_path / truth["image"]).read_bytes(), "scene")
    assert picture.pixels.shape == scene.pixels.shape[:2]
    assert np.allclose(truth["modules"][0]["cells"], scene.grids[0].cells, atol=0.01)


def test_the_truth_is_not_taken_for_an_image(tmp_path):
    simulate(tmp_path, "--count", "2")
    assert [source.name for source in discover([tmp_path])] == ["el_seed0.png", "el_seed1.png"]


def test_a_stacks_truth_is_what_brightens_during_the_sweep(tmp_path):
    (truth,) = simulate(tmp_path, "--modality", "dpl", "--count", "1")
    frames = tifffile.imread(tmp_path / truth["image"]).astype(np.float32)
    peak, rest = frames[65:85].mean(axis=0), frames[:20].mean(axis=0)
    gain = peak - rest * np.median(peak[:20] / np.maximum(rest[:20], 1))
    assert np.corrcoef(gain.ravel(), np.ravel(truth["luminescence"]))[0, 1] > 0.9


def test_a_thermal_frame_is_in_celsius_and_has_a_hot_cell(tmp_path):
    (truth,) = simulate(tmp_path, "--modality", "ir", "--count", "1")
    assert 20 < np.median(tifffile.imread(tmp_path / truth["image"])) < 70
    assert "hot_cell" in [module["thermal_pattern"] for module in truth["modules"]]


def test_a_flights_frames_tell_where_the_drone_was(tmp_path):
    (truth,) = simulate(tmp_path, "--flight", "--modality", "ir", "--count", "2")
    first, second = (read(path) for path in sorted(tmp_path.glob("*.tif")))
    assert first.radiometric and (first.pose.yaw_deg, first.pose.pitch_deg) == (95, -90)
    assert abs(first.pose.focal - truth["description"]["focal"]) < 0.001
    assert 0 < abs(second.meta["latitude"] - truth["modules"][0]["latitude"]) < 0.0003
    assert "hot_cell" in [module["thermal_pattern"] for module in truth["modules"]]
