from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from plml.cli import train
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
        ("mlflow.alias=v1", "mlflow.alias must be .* reserves"),
        ("mlflow.alias=Latest", "mlflow.alias must be .* reserves"),
        ("mlflow.alias=1.0", "mlflow.alias must be letters"),
        ("mlflow.register=site/cells", "mlflow.register must be a name"),
        ("mlflow.register=true", "mlflow.register must be a name"),
        ("mlflow.experiment=null", "mlflow.experiment must be a name"),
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


WINDOWS_PATHS = [r"\\nas\el\a.csv", "D:\\", r"C:\Users\O'Brien\my cells (2)", "E:\\søndag\\"]


@pytest.mark.parametrize("path", WINDOWS_PATHS)
def test_a_windows_path_arrives_as_typed(path):
    [cfg] = compose_runs([f"data.path={path}", f"model.base={path}"], sweep=False)
    assert (cfg.data.path, cfg.model.base) == (path, path)


def test_windows_paths_arrive_as_typed_in_a_list_and_in_a_sweep():
    paths = ",".join(WINDOWS_PATHS)
    [cfg] = compose_runs(["data=mix", f"data.path=[{paths}, 'a,b']"], sweep=False)
    assert list(cfg.data.path) == [*WINDOWS_PATHS, "a,b"]
    assert [cfg.data.path for cfg in compose_runs([f"data.path={paths}"], sweep=True)] == WINDOWS_PATHS
    swept = compose_runs(["data=mix", f"data.path=[{paths}],[a]"], sweep=True)
    assert [list(cfg.data.path) for cfg in swept] == [WINDOWS_PATHS, ["a"]]


def test_own_configs_may_lie_in_any_folder_and_name_a_model_by_a_number(tmp_path):
    folder = tmp_path / "O'Brien, a%20b [1]"
    (folder / "experiment").mkdir(parents=True)
    (folder / "experiment" / "own.yaml").write_text("# @package _global_\nmlflow: {register: 2024}")
    [cfg] = compose_runs(["experiment=own", "data.path=a", "mlflow.experiment=1.10"], False, folder)
    assert (cfg.mlflow.register, cfg.mlflow.experiment) == ("2024", "1.10")


def test_the_command_that_training_suggests_suits_the_shells_of_windows(monkeypatch):
    monkeypatch.setattr(train, "sys", SimpleNamespace(platform="win32"))
    assert train._for_shell(PureWindowsPath("O'Brien/my model")) == '"O\'Brien\\my model"'
