import csv
import json

import pytest

from plml.errors import PlmlError
from plml.train.evaluation.evaluate import evaluate_model, write_scores
from plml.train.evaluation.page import write_page
from plml.train.run import train_model
from tests.train.labelled import cell_rows, quick_config, write_table


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A model folder and its table, whose first module is for testing."""
    folder = tmp_path_factory.mktemp("trained")
    rows = cell_rows(folder)
    rows[0]["split"] = "test"
    table = write_table(folder, rows)
    return train_model(quick_config(table)).folder, [str(table)]


def test_by_default_neither_training_nor_test_images_are_scored(trained):
    evaluation = evaluate_model(*trained)
    assert evaluation.scores == evaluation.spec.scores["validation"]
    assert "32 training images are left out" in evaluation.notes


def test_the_test_split_is_scored_on_request(trained):
    assert {sample.module for sample in evaluate_model(*trained, "test").samples} == {"m0"}


def test_scoring_training_images_is_called_out(trained):
    assert "learnt from 32 of these images" in evaluate_model(*trained, "all").notes[0]


def test_a_wrong_label_is_in_the_gallery_and_its_name_stays_text(trained, tmp_path):
    rows = cell_rows(tmp_path, modules=2, seed=1)
    (tmp_path / "cells/1.png").rename(tmp_path / "=<b>.png")
    rows[1] |= {"image": "=<b>.png", "crack": 0}
    evaluation = evaluate_model(trained[0], [str(write_table(tmp_path, rows))])
    write_scores(evaluation, tmp_path)
    page = write_page(evaluation, tmp_path).read_text(encoding="utf-8")
    assert "=&lt;b&gt;.png" in page.partition("crack: false alarms")[2]
    assert (
        json.loads((tmp_path / "scores.json").read_text())["classes"]["crack"]["precision"]["value"] == 7 / 8
    )
    wrong = list(csv.DictReader((tmp_path / "predictions.csv").read_text().splitlines()))[1]
    assert (wrong["image"], wrong["true_crack"], wrong["crack"]) == ("'=<b>.png", "0", "1")


def test_a_threshold_of_zero_finds_everything(trained):
    crack = evaluate_model(*trained, thresholds={"crack": 0}).scores["classes"]["crack"]
    assert (crack["recall"]["value"], crack["precision"]["value"]) == (1, 0.5)


def test_data_of_other_classes_is_refused(trained, tmp_path):
    rows = [{"image": row["image"], "rust": row["crack"]} for row in cell_rows(tmp_path, modules=1)]
    with pytest.raises(PlmlError, match="the data labels rust and the model knows crack, stain"):
        evaluate_model(trained[0], [str(write_table(tmp_path, rows))])
