import numpy as np
import onnxruntime
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from plml.classify.inference import load_model, sigmoid
from plml.classify.prepare import Preparation
from plml.train.config import compose_config
from plml.train.export.graphs import Graph
from plml.train.models import classical
from plml.train.run import train_model
from tests.train.labelled import cell, cell_rows, quick_config, write_table


def svm_logits(svm, rows):
    return classical.MARGIN_TO_LOGIT * svm.decision_function(rows)


def forest_logits(forest, rows):
    votes = forest.predict_proba(rows) + classical.VOTE_FLOOR
    return np.log(votes[:, 1] / votes[:, 0])


def mlp_logits(mlp, rows):
    return np.log(np.divide(*mlp.predict_proba(rows).T[::-1]))


@pytest.mark.parametrize(
    ("family", "estimator", "logits"),
    [
        ("svm", SVC, svm_logits),
        ("forest", RandomForestClassifier, forest_logits),
        ("mlp", MLPClassifier, mlp_logits),
    ],
)
def test_the_exported_model_scores_as_scikit_learn_does(monkeypatch, family, estimator, logits):
    fitted, fit = [], estimator.fit
    monkeypatch.setattr(
        estimator, "fit", lambda self, *args, **kw: fitted.append(self) or fit(self, *args, **kw)
    )
    features, new = np.random.default_rng(0).normal(size=(2, 60, 16)).astype(np.float32)
    targets = [(np.arange(60), features[:, 0] > 0), (np.arange(20, 60), features[20:, 1] > 0.5)]
    graph = Graph.empty(Preparation(4, 4))
    cfg = compose_config([f"model={family}", "data.path=unused"])
    output = classical.HEADS[family](graph, graph.add("Flatten", graph.tiles), features, targets, cfg)
    session = onnxruntime.InferenceSession(graph.serialise({"logits": output}))
    [exported] = session.run(None, {"tiles": new.reshape(60, 1, 4, 4)})
    assert sigmoid(exported) == pytest.approx(
        sigmoid(np.transpose([logits(each, new) for each in fitted])), abs=1e-4
    )


@pytest.mark.parametrize(
    ("family", "features"),
    [("svm", "embeddings"), ("forest", "designed"), ("mlp", "designed"), ("svm", "pixels")],
)
def test_a_stain_is_learnt_and_found_at_another_exposure_and_bit_depth(tmp_path, family, features):
    table = write_table(tmp_path, cell_rows(tmp_path))
    changes = f"model={family}", f"model.features={features}", "classes=[stain]", "model.flips=false"
    model = load_model(train_model(quick_config(table, *changes)).folder)
    stained = np.arange(20) % 2
    tiles = [cell(seed, stain=stain).astype(np.uint16) * 13 for seed, stain in enumerate(stained)]
    called = model.predict(tiles).probabilities[:, 0] >= model.spec.thresholds["stain"]
    assert (called == stained).mean() >= 0.9
