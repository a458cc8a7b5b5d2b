from pathlib import Path

import pytest

from plml.errors import PlmlError
from plml.paths import CONFIGS
from plml.train.config import compose_runs

OPTIONS = [
    f"{group}={file.relative_to(CONFIGS / group).with_suffix('').as_posix()}"
    for group in ("data", "model", "augment", "experiment")
    for file in sorted((CONFIGS / group).rglob("[!_]*.yaml"))
]


@pytest.mark.parametrize("option", OPTIONS)
def test_every_shipped_config_composes(option):
    [cfg] = compose_runs([option, "data.path=somewhere"], sweep=False)
    assert cfg.model.family == "locator" or cfg.model.fit.startswith("plml.train.")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.epochz=3", "unknown config key model.epochz"),
        ("+model.epochz=3", "unknown config key model.epochz; did you mean model.epochs"),
        ("model=boost", "no model/boost; choose from cnn"),
        ("model.lr=fast", "model.lr must be a number"),
        ("model.epochs=0", "model.epochs must be a whole number"),
        ("split.val=1.5", "split.val must lie between"),
        ("split.by=row", "split.by must be one of module, cell"),
        ("seed=1,2", "add -m to sweep"),
        ("labels.csv", "key=value"),
        ("mlflow.alias=best", "mlflow.register"),
    ],
)
def test_a_bad_key_is_named(override, message):
    with pytest.raises(PlmlError, match=message):
        compose_runs(["data.path=labels.csv", override], sweep=False)


def test_with_no_word_of_the_model_it_is_a_probe_and_with_only_its_keys_a_cnn():
    [bare], [keyed] = (compose_runs(["data.path=a", *more], sweep=False) for more in ([], ["model.epochs=2"]))
    assert (bare.model.family, keyed.model.family) == ("probe", "cnn")
    assert bare.out == keyed.out == "outputs/cnn"


def test_the_data_must_be_named():
    with pytest.raises(PlmlError, match=r"data\.path has no value"):
        compose_runs(["model=svm"], sweep=False)


def test_a_slip_in_the_user_s_own_experiment_is_caught(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/mine.yaml").write_text("# @package _global_\nsplit: {fold: 5}\n")
    with pytest.raises(PlmlError, match=r"did you mean split\.folds"):
        compose_runs(["experiment=mine", "data.path=labels.csv"], False, tmp_path)


@pytest.mark.parametrize("path", ["Größe (2)/läbels.csv", r"C:\cells\it's=1.csv", "2024", "a [b]/c.csv"])
def test_a_path_needs_no_quotes(path):
    assert compose_runs([f"data.path={path}"], sweep=False)[0].data.path == path


def test_each_run_of_a_sweep_has_its_own_folder():
    configs = compose_runs(["model=svm,mlp", "seed=range(2)", "data.path=[a,b]", "out=sweep"], sweep=True)
    assert [(cfg.model.family, cfg.seed) for cfg in configs] == [
        ("svm", 0),
        ("svm", 1),
        ("mlp", 0),
        ("mlp", 1),
    ]
    assert len({cfg.out for cfg in configs}) == 4
    assert all(Path(cfg.out).parent == Path("sweep") for cfg in configs)


@pytest.mark.parametrize("override", ["min_px_per_cell.crack=60", "+min_px_per_cell={crack:60}"])
def test_a_size_limit_can_be_set_for_any_class(override):
    assert compose_runs(["data.path=a", override], sweep=False)[0].min_px_per_cell == {"crack": 60}
