from tempfile import mkdtemp

import numpy as np
import pytest

from plml.classify.bundle import load_spec, model_folder
from plml.classify.inference import Model, load_model
from plml.train.config import compose_config
from plml.train.data.samples import Frame, Sample
from plml.train.models.teacher import taught
from plml.train.run import train_model
from tests.train.labelled import cell, cell_rows, write_table


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("probe")
    write_table(folder, cell_rows(folder, modules=4))
    return folder


def train(project, *changes):
    places = [
        f"data.path='{project}/labels.csv'",
        f"out='{project}/model'",
        f"model.cache='{project}/features'",
    ]
    quick = [
        "model.views=0",
        "model.epochs=2",
        "mlflow.enabled=false",
        f"checkpoints='{mkdtemp(dir=project)}'",
    ]
    return train_model(compose_config(["model=probe", *places, *quick, *changes]))


def test_a_probe_learns_a_new_class_from_everything_and_is_scored_by_its_folds(project):
    trained = train(project, "model.base=el-open", "split.folds=2", "split.val=0", "model.lr=2e-3")
    model = load_model(trained.folder)
    stain = model.predict([cell(seed, stain=seed % 2) for seed in range(8)]).probabilities[:, -1]
    assert stain[1::2].min() > stain[::2].max()
    assert list(trained.spec.scores) == ["cross_validation"]
    assert trained.spec.scores["cross_validation"]["samples"] == 32
    assert len(list(project.glob("features/*/*.npy"))) == 32  # three fits, and each cell's features once
    assert ("non-commercial" in trained.spec.licence, trained.spec.pid) == (False, "pid-open")


def test_a_few_cells_of_a_known_class_change_the_base_less_than_the_rate_for_new_classes_would(project):
    tiles = [cell(seed, crack=seed % 2) for seed in range(100, 106)]
    base = load_model("el-open")
    before = base.predict(tiles).logits[:, base.spec.classes.index("crack")]

    def change(*keys):
        folder = train(project, "model.base=el-open", "classes=[crack]", "model.epochs=1", *keys).folder
        return np.abs(
            Model(load_spec(folder), folder / "model.onnx").predict(tiles).logits[:, 0] - before
        ).mean()

    assert change() < 0.7 * change("model.lr=1e-3")


def test_a_tiles_score_does_not_depend_on_the_others_in_its_batch():
    model, tiles = load_model("el-strong"), [cell(0), cell(1, crack=True) // 4, cell(2, stain=True)]
    assert np.array_equal(model.predict(tiles).logits[1], model.predict(tiles[1:2]).logits[0])


def test_a_teacher_says_only_what_no_label_says(project):
    sample = Sample("a", "", "", {"crack": 0.0}, lambda: Frame(cell(0, crack=True)))
    [filled] = taught([sample], ["crack", "defect", "stain"], model_folder("el-strong"), project / "teacher")
    expected = load_model("el-strong").predict([sample.load().tile]).probabilities[0]
    assert filled.labels.keys() == {"crack", "defect"}
    assert filled.labels["crack"] == 0
    defect = load_spec(model_folder("el-strong")).classes.index("defect")
    assert filled.labels["defect"] == pytest.approx(expected[defect], abs=0.04)
