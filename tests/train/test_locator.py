import json
import sys

import numpy as np
import pandas
import pytest

import plml
from plml.classify.bundle import load_spec
from plml.errors import PlmlError
from plml.model_choice import locator_folder, thermal_locator_folder
from plml.simulate.cells import procedural_tiles
from plml.simulate.scenes import slanted_photograph
from plml.simulate.thermal import demo_frame
from plml.train.config import compose_config
from plml.train.data.readers.corners import read_marked
from plml.train.run import train_model
from plml.train.tracking.runs import connected
from tests.train.labelled import save

HEADER = "image,rows,cols,x0,y0,x1,y1,x2,y2,x3,y3,group,split\n"


@pytest.fixture
def table(tmp_path):
    lines = []
    for seed in range(3):
        scene = slanted_photograph(procedural_tiles(np.random.default_rng(seed), 4, 9, 50), seed, 50)
        save(tmp_path / f"{seed}.png", scene.pixels)
        lines.append(f"{seed}.png,4,9,{','.join(map(str, scene.grids[0].corners.ravel()))},,\n")
    (tmp_path / "corners.csv").write_text(HEADER + "".join(lines))
    return tmp_path / "corners.csv"


def test_a_fine_tuned_locator_is_tracked_and_finds_modules(table, monkeypatch):
    monkeypatch.chdir(table.parent)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    small = ["model.epochs=1", "model.crops_per_epoch=4", "model.batch_size=2", "model.lr=1e-5"]
    trained = train_model(
        compose_config(["model=locator", "data=corners", "data.path=corners.csv", "out=mine", *small])
    )
    spec = load_spec(trained.folder)
    assert spec.scores["validation"]["right_grids"]["value"] == 1
    assert "ELPV" not in [entry["name"] for entry in spec.training_data]
    (module,) = plml.inspect("0.png", plml.Settings(locator="mine", effort="fast")).modules
    assert (module.grid.rows, module.grid.cols) == (4, 9)
    # MLflow puts the logged code on the path, from where the workers of later tests would import it.
    monkeypatch.setattr(sys, "path", sys.path.copy())
    with connected() as mlflow:
        served = mlflow.pyfunc.load_model(trained.uri)
        answer = served.predict(pandas.DataFrame({"image": [(table.parent / "1.png").read_bytes()]}))
    assert [(each["rows"], each["cols"]) for each in json.loads(answer["modules"][0])] == [(4, 9)]


def test_a_thermal_locator_is_trained_further_and_serves_thermal_images_only(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, folder in enumerate(["crops/no_anomaly", "crops/diode", "no_pv"]):
        (tmp_path / folder).mkdir(parents=True)
        save(tmp_path / folder / "a.png", np.random.default_rng(seed).integers(140, 180, (40, 24), np.uint8))
    small = [
        "model.epochs=1",
        "model.crops_per_epoch=4",
        "model.batch_size=2",
        "model.lr=1e-5",
        "data.val_frames=1",
    ]
    own = [
        "model.base=thermal-locator",
        "model.freeze_norm=true",
        "model.int8=false",
        "out=mine",
        "mlflow.enabled=false",
    ]
    train_model(
        compose_config(["experiment=thermal-locator", "data.path=crops", "data.no_pv=no_pv", *own, *small])
    )
    settings = plml.Settings(locator="mine")
    assert (thermal_locator_folder(settings).name, locator_folder(settings).name) == ("mine", "locator")
    frame = plml.Picture(demo_frame(), "ir", radiometric=True)
    assert len(plml.inspect(frame, settings).modules) == pytest.approx(
        len(plml.inspect(frame).modules), abs=3
    )


def test_a_locator_and_a_classifier_are_not_taken_for_each_other():
    with pytest.raises(PlmlError, match="--locator"):
        plml.load_model("locator")
    with pytest.raises(PlmlError, match="not a locator"):
        plml.find_modules(np.ones((50, 50)), locator="el-cnn")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0.png,4.5,9,0,0,9,0,9,9,0,9,,", "whole numbers"),
        ("gone.png,4,9,0,0,9,0,9,9,0,9,,", "not found"),
        ("0.png,4,9,0,0,9,9,9,0,0,9,,", "outline no module"),
        ("0.png,4,9,0,0,9,0,9,9,0,9,a,train\n1.png,4,9,0,0,9,0,9,9,0,9,a,test", "keep it in one"),
    ],
)
def test_a_bad_row_of_the_corners_table_is_named(table, row, message):
    table.write_text(HEADER + row + "\n")
    with pytest.raises(PlmlError, match=message):
        read_marked(table)
