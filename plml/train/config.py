"""Hydra overrides to checked configs, one for each run of a sweep."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import product
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from plml.errors import PlmlError
from plml.paths import CONFIGS

GROUPS = ("data", "model", "augment")
PATH_KEYS = (
    "out",
    "data.path",
    "data.images",
    "data.cells",
    "extra.modules",
    "extra.images",
    "model.base",
    "model.teacher",
    "model.cache",
    "checkpoints",
)
# What MLflow takes for each name. It would refuse the last two only once there is a model to register.
NAME_KEYS = {
    "mlflow.experiment": (r"(?!\s*$).{1,500}", "a name of up to 500 characters"),
    "mlflow.register": (r"(?![\s.]*$)[^/\\:?#%]{1,256}", "a name with none of / \\ : ? # %"),
    "mlflow.alias": (
        r"(?i)(?!(latest|v\d+)$)[\w-]{1,255}",
        "letters, digits, - and _, such as champion (MLflow reserves latest, v1, v2 and so on)",
    ),
}
_LIST_ITEM = re.compile(r"""\s*(?P<quoted>'(?:\\.|[^'])*'|"(?:\\.|[^"])*")|\s*[^\s\[\],][^\[\],]*""")
CHOICES = {
    "task": ("auto", "multilabel", "multiclass"),
    "split.by": ("module", "cell"),
    "model.optimiser": ("adamw", "muon"),
    "model.features": ("embeddings", "designed", "pixels"),
}
# For a command that says nothing of the model. One that sets only its keys means cnn, whose keys those are.
UNNAMED_MODEL = ("model=probe", "out=outputs/cnn")
FILE_RULE = "an experiment is YAML in UTF-8 without a byte-order mark, and starts with `# @package _global_`"
COUNTS = (
    "model.epochs",
    "model.batch_size",
    "model.trees",
    "model.crops_per_epoch",
    "model.heads",
    "model.width",
)


def compose_runs(overrides: Sequence[str], sweep: bool, config_dir: Path | None = None) -> list[DictConfig]:
    """One config, or with `sweep` one for each combination, each with its own folder below `out`."""
    overrides = [_as_typed(override) for override in overrides]
    if not sweep:
        return [compose_config(overrides, config_dir)]
    try:
        parsed = OverridesParser.create().parse_overrides(overrides)
    except HydraException as error:
        raise _explained(error) from error
    fixed = [text for text, each in zip(overrides, parsed, strict=True) if not each.is_sweep_override()]
    swept = {each.get_key_element(): each for each in parsed if each.is_sweep_override()}
    if endless := [key for key, each in swept.items() if not each.is_discrete_sweep()]:
        raise PlmlError(f"a sweep needs a list of values, as in {endless[0]}=1,2 or {endless[0]}=range(5)")
    axes = [[f"{key}={value}" for value in each.sweep_string_iterator()] for key, each in swept.items()]
    configs: list[DictConfig] = []
    for combination in product(*axes):
        cfg = compose_config([*fixed, *combination], config_dir)
        if label := ",".join(combination):
            cfg.name = f"{cfg.name} {label}" if cfg.name else label
            if cfg.out and "out" not in swept:
                cfg.out = str(Path(cfg.out, re.sub(r"[^\w.-]+", "_", label.replace("=", "-"))))
            if cfg.checkpoints:
                cfg.checkpoints = str(Path(cfg.checkpoints, str(len(configs))))
        configs.append(cfg)
    return configs


def compose_config(overrides: Sequence[str], config_dir: Path | None = None) -> DictConfig:
    """The resolved config for these overrides. `config_dir` holds the user's own groups."""
    if config_dir and not config_dir.is_dir():
        raise PlmlError("--config-dir is not a folder", config_dir)
    search = [f"hydra.searchpath=[{_quoted(f'file://{config_dir.resolve()}')}]"] if config_dir else []
    # Hydra wants a plus before a key that has no default and none before one that has; users need not know.
    overrides = [re.sub(r"^\+(?=experiment=)", "", override) for override in overrides]
    overrides = [
        re.sub(r"^\+*(?=min_px_per_cell|thresholds|model\.(?:views|weight)_of)", "++", override)
        for override in overrides
    ]
    if not any(re.match(r"[+~]*(model|experiment)\b", override) for override in overrides):
        overrides = [*UNNAMED_MODEL, *overrides]
    try:
        with initialize_config_dir(str(CONFIGS), version_base="1.3"):
            cfg = compose("config", [*search, *overrides], return_hydra_config=True)
            chosen = [f"{group}={cfg.hydra.runtime.choices[group]}" for group in GROUPS]
            defaults = compose("config", [*search, *chosen])
        with open_dict(cfg):
            del cfg["hydra"]
        OmegaConf.resolve(cfg)
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, KeyError) as error:
        raise _explained(error) from error
    if missing := sorted(OmegaConf.missing_keys(cfg)):
        raise PlmlError(f"{missing[0]} has no value; add {missing[0]}=... to the command")
    _check_against_defaults(as_dict(cfg), as_dict(defaults))
    _check_names(cfg)
    _check_values(cfg)
    return cfg


def as_dict(cfg: DictConfig) -> dict[str, Any]:
    return {str(key): value for key, value in dict(OmegaConf.to_container(cfg)).items()}  # type: ignore[arg-type]


def flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value with its dotted key."""
    for key, value in config.items():
        if isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _as_typed(override: str) -> str:
    """Paths and names in quotes: bare, Hydra refuses accents, drops backslashes and reads 1.10 as 1.1."""
    key, _, value = override.partition("=")
    if key.lstrip("+") not in (*PATH_KEYS, *NAME_KEYS) or value.lower() in ("", "null", "true", "false"):
        return override
    if value[0] in "'\"" or "${" in value:
        return override
    if value[0] == "[":
        return f"{key}=" + _LIST_ITEM.sub(lambda item: item["quoted"] or _quoted(item[0].strip()), value)
    whole = key not in NAME_KEYS and os.path.lexists(value)
    return f"{key}=" + ",".join(map(_quoted, [value] if whole else value.split(",")))


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _explained(error: Exception) -> PlmlError:
    text = str(error).strip() or str(error.__cause__).strip()
    if isinstance(error, MissingConfigException) and error.options:
        options = [option for option in error.options if not option.startswith("_")]
        return PlmlError(f"there is no {error.missing_cfg_file}; choose from {', '.join(options)}")
    if unknown := re.match(r"Could not override '([^']+)'", text):
        return PlmlError(f"unknown config key {unknown[1]}; `plml train --show` lists the keys of a model")
    if "Ambiguous value" in text:
        return PlmlError(f"{text.splitlines()[0]}; add -m to sweep, or write a list as key=[a,b]")
    cause = " ".join(text.split("See https")[0].split())
    if "@experiment." in text or isinstance(error, yaml.YAMLError | UnicodeError):
        return PlmlError(f"bad config file: {cause}; {FILE_RULE}")
    return PlmlError(f"bad config: {cause}; write each setting as key=value")


def _check_against_defaults(config: dict[str, Any], defaults: dict[str, Any], prefix: str = "") -> None:
    """Refuse keys that nothing reads and values of the wrong kind; Hydra lets a file set either."""
    for key, value in config.items():
        if key == "experiment" and not prefix:
            raise PlmlError(f"bad config file: {FILE_RULE}")
        if key not in defaults:
            close = get_close_matches(str(key), list(defaults), n=1)
            way_out = f"did you mean {prefix}{close[0]}?" if close else f"choose from {', '.join(defaults)}"
            raise PlmlError(f"unknown config key {prefix}{key}; {way_out}")
        default = defaults[key]
        if value is not None and _kind(default) and _kind(value) != _kind(default):
            raise PlmlError(f"{prefix}{key} must be {_kind(default)}, not {value!r}")
        if isinstance(value, dict) and isinstance(default, dict) and default:
            _check_against_defaults(value, default, f"{prefix}{key}.")


def _kind(value: object) -> str | None:
    kinds = {bool: "true or false", int: "a number", float: "a number", dict: "a group of keys"}
    return kinds.get(type(value))


def _check_names(cfg: DictConfig) -> None:
    """A number in a config file, such as a year, becomes the text that MLflow wants."""
    for key, (pattern, rule) in NAME_KEYS.items():
        name = OmegaConf.select(cfg, key)
        if not cfg.mlflow.enabled or (not name and key != "mlflow.experiment"):
            continue
        if type(name) not in (str, int, float) or not re.fullmatch(pattern, str(name)):
            raise PlmlError(f"{key} must be {rule}, not {name!r}")
        OmegaConf.update(cfg, key, str(name))


def _check_values(cfg: DictConfig) -> None:
    for key, choices in CHOICES.items():
        if OmegaConf.select(cfg, key, default=choices[0]) not in choices:
            raise PlmlError(f"{key} must be one of {', '.join(choices)}, not {OmegaConf.select(cfg, key)!r}")
    for key, value in flatten(as_dict(cfg)):
        if key in COUNTS and not (isinstance(value, int) and value > 0):
            raise PlmlError(f"{key} must be a whole number from 1, not {value}")
        if isinstance(value, int | float) and not 0 <= value < float("inf"):
            raise PlmlError(f"{key} must be a number from 0, not {value}")
    folds = cfg.split.folds
    demands = (
        (isinstance(cfg.seed, int) and cfg.seed < 2**32, "seed must be a whole number under 2**32"),
        (
            0 < (cfg.split.val or 0) < 1 or (cfg.split.val == 0 and folds),
            "split.val must lie between 0 and 1, or be 0 with split.folds",
        ),
        (
            cfg.split.val or not cfg.model.get("patience"),
            "split.val=0 leaves nothing to stop on; set model.patience=null",
        ),
        (
            all(isinstance(cfg.extra[key], int) for key in ("cells", "drawn")),
            "extra.cells and extra.drawn must be whole numbers",
        ),
        (folds in (None, "source", *range(2, 101)), "split.folds must be from 2 to 100, or source"),
        (type(cfg.model.get("lr") or 0) in (int, float), "model.lr must be a number"),
        (cfg.out or folds, "out=null leaves nothing to do without split.folds"),
        (cfg.classes is None or OmegaConf.is_list(cfg.classes), "classes must be a list: classes=[crack]"),
        (OmegaConf.is_list(cfg.card.limits), "card.limits must be a list"),
        (cfg.mlflow.register or not cfg.mlflow.alias, "mlflow.alias needs a name in mlflow.register"),
    )
    for met, demand in demands:
        if not met:
            raise PlmlError(demand)
