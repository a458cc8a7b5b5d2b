import csv
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from plml.classify.bundle import load_spec, model_folder, save_spec
from plml.classify.inference import load_model
from plml.errors import PlmlError
from plml.train.evaluation.evaluate import evaluate_model
from plml.train.run import train_model
from tests.train.labelled import QUICK, cell, cell_rows, quick_config, save, write_table


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path, cell_rows(tmp_path))


def test_a_class_of_the_user_s_own_reaches_the_inspection_tables(tmp_path, table):
    def plml(*arguments):
        subprocess.run([sys.executable, "-m", "plml", *arguments], cwd=tmp_path, check=True)

    plml(
        "train", "model=svm", *QUICK, "data=table", "data.path=labels.csv", "out=mine", "mlflow.enabled=false"
    )
    save(tmp_path / "new/sound.png", cell(1))
    save(tmp_path / "new/stained.png", cell(2, stain=True))
    plml("inspect", "new", "--kind", "cell", "--model", "mine", "--out", "results", "--workers", "1")
    rows = list(csv.DictReader((tmp_path / "results/cells.csv").read_text().splitlines()))
    assert [(row["stain"], row["crack"], row["corrosion"]) for row in rows] == [
        ("0", "0", ""),
        ("1", "0", ""),
    ]


def test_the_same_seed_gives_the_same_model(table):
    first, second = (load_model(train_model(quick_config(table, "model=mlp")).folder).spec for _ in range(2))
    assert (first.weights_sha256, first.thresholds) == (second.weights_sha256, second.thresholds)


def test_cross_validation_scores_every_cell_and_the_card_says_so(table):
    trained = train_model(quick_config(table, "split.folds=3", "card.limits=['One camera.']"))
    assert trained.spec.scores["cross_validation"]["classes"]["crack"]["labelled"] == 48
    card = (trained.folder / "README.md").read_text(encoding="utf-8")
    assert "24 of 48" in card
    assert "- One camera." in card


def test_a_class_that_only_the_held_out_source_has_is_missed(tmp_path):
    rows = [row | {"source": "near" if row["module"] < "m3" else "far"} for row in cell_rows(tmp_path)]
    table = write_table(tmp_path, [row for row in rows if row["source"] == "far" or not row["stain"]])
    scores = train_model(quick_config(table, "split.folds=source", "out=null")).spec.scores
    assert scores["held out far"]["classes"]["stain"]["recall"]["value"] == 0


def test_class_folders_give_one_class_an_image_on_request(tmp_path):
    for index in range(45):
        name = ("good", "crack", "stain")[index % 3]
        save(tmp_path / f"data/{name}/{index}.png", cell(index, name == "crack", name == "stain"))
    model = load_model(train_model(quick_config(tmp_path / "data", "data=folders", "task=multiclass")).folder)
    probabilities = model.predict([cell(99, crack=True), cell(98), cell(97, stain=True)]).probabilities
    assert [model.spec.classes[index] for index in probabilities.argmax(axis=1)] == ["crack", "good", "stain"]
    assert probabilities.sum(axis=1) == pytest.approx(np.ones(3))
    evaluation = evaluate_model(model.folder, [str(tmp_path / "data")])
    assert evaluation.scores["accuracy"]["value"] == evaluation.scores["macro_f1"]["value"] == 1


def test_another_project_s_readme_is_not_overwritten(tmp_path, table):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(PlmlError, match="would overwrite"):
        train_model(quick_config(table, f"out='{tmp_path}'"))


def test_a_model_on_another_s_embeddings_keeps_its_terms_and_knows_what_it_has_seen(tmp_path, table):
    base = tmp_path / "base"
    shutil.copytree(model_folder("el-cnn"), base)
    save_spec(replace(load_spec(base), min_px_per_cell={"crack": 80, "finger": 90}), base)
    shutil.copy(train_model(quick_config(table, "seed=1")).folder / "split.csv", base)
    changes = "model.features=embeddings", f"model.base='{base}'", "model.flips=false"
    spec = train_model(quick_config(table, *changes)).spec
    assert "non-commercial" in spec.licence
    assert spec.min_px_per_cell == {"crack": 36}  # it has now learnt from cells of 48 pixels
    assert any("model.base learnt from 8" in limit for limit in spec.limits)


def test_a_threshold_of_ones_own_is_stored_in_place_of_the_fitted_one(tmp_path):
    table = write_table(tmp_path, cell_rows(tmp_path))
    assert train_model(quick_config(table, "thresholds.crack=0.9")).spec.thresholds["crack"] == 0.9
    with pytest.raises(PlmlError, match=r"thresholds\.crak"):
        train_model(quick_config(table, "thresholds.crak=0.9"))


def test_a_config_with_the_first_release_s_fit_path_still_trains(tmp_path):
    table = write_table(tmp_path, cell_rows(tmp_path))
    cfg = quick_config(table, "model.fit=plml.train.classical.fit_classical", "classes=[stain]")
    assert train_model(cfg).spec.classes == ("stain",)
