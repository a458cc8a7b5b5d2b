"""The model folder: ONNX weights, `model.json` and a card. Nothing in one is ever run as code."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from plml.classify.prepare import NORMALISATIONS, Preparation
from plml.errors import PlmlError
from plml.paths import MODELS

FORMAT_VERSION = 2  # adds the task "maps", `screen` and `pid`
SPEC_FILE = "model.json"
WEIGHTS_FILE = "model.onnx"
CARD_FILE = "README.md"
TUNABLE_FILE = "weights.safetensors"  # a network's weights for fine-tuning; inspection never reads them

TASKS = ("multilabel", "multiclass", "maps")
MAX_SPEC_BYTES = 10_000_000
TILE_SIDES = range(4, 2049)
# Columns of the result tables, which a class would overwrite.
_RESERVED = re.compile(
    r"image|module|row|col|[xy][0-3]|[pn]_.*|review|novelty|rel_intensity|isolated_area|crack_length|crack_mode"
)


@dataclass(frozen=True)
class ModelSpec:
    """Everything in `model.json`."""

    name: str
    family: str
    classes: tuple[str, ...]
    preparation: Preparation
    task: str = "multilabel"  # or "multiclass": exactly one class holds; or "maps": a locator
    calibration: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # scale, bias on a logit
    thresholds: Mapping[str, float] = field(default_factory=dict)
    min_px_per_cell: Mapping[str, float] = field(default_factory=dict)
    licence: str = ""
    training_data: tuple[Mapping[str, Any], ...] = ()  # name, images, licence, credit
    scores: Mapping[str, Any] = field(default_factory=dict)
    limits: tuple[str, ...] = ()
    provenance: Mapping[str, str] = field(default_factory=dict)  # code version; hashes of data and split
    weights_sha256: str | None = None
    screen: str | None = None  # a shipped small model with the same classes, which clears most cells
    pid: str | None = None  # the shipped PID model to use, if not the usual one


def model_folder(model: str | Path) -> Path:
    """A shipped model's folder if `model` is its bare name, wherever plml runs; else the folder as given."""
    for folder in (MODELS / model, Path(model)) if _is_bare_name(model) else (Path(model), MODELS / model):
        if (folder / SPEC_FILE).is_file():
            return folder
    shipped = ", ".join(sorted(file.parent.name for file in MODELS.glob(f"*/{SPEC_FILE}")))
    way_out = f"name a folder that `plml train` wrote, or a shipped model ({shipped})"
    raise PlmlError(f"not a model folder: it has no {SPEC_FILE}; {way_out}", model)


def name_clash_warning(model: str) -> str | None:
    """The warning for a shipped model's name that a folder in the working directory has too, if one does."""
    if (Path(model) / SPEC_FILE).is_file() and not model_folder(model).samefile(model):
        return f"{model} means the shipped model; for the folder of that name here, write ./{model}"
    return None


def _is_bare_name(model: str | Path) -> bool:
    return isinstance(model, str) and Path(model).name == model


def folder_state(folder: Path) -> tuple[tuple[int, ...], ...]:
    """Changes whenever the spec or the weights do, and so serves as the key of a cache."""
    try:
        found = [(folder / name).stat() for name in (SPEC_FILE, WEIGHTS_FILE)]
    except OSError as error:
        raise _damaged(f"the file cannot be read ({error.strerror})", error.filename) from error
    return tuple((status.st_ino, status.st_mtime_ns, status.st_size) for status in found)


def load_spec(folder: Path) -> ModelSpec:
    """Read a folder's `model.json`, and check it and the hash of the weights."""
    return _load_spec(folder, folder_state(folder))


@lru_cache(maxsize=16)
def _load_spec(folder: Path, _state: object) -> ModelSpec:
    with (folder / SPEC_FILE).open("rb") as file:
        spec = parse_spec(file.read(MAX_SPEC_BYTES), folder / SPEC_FILE)
    if spec.weights_sha256 not in (None, _sha256(folder / WEIGHTS_FILE)):
        raise _damaged(f"these are not the weights that {SPEC_FILE} was written for", folder / WEIGHTS_FILE)
    return spec


def save_spec(spec: ModelSpec, folder: Path) -> None:
    """Write `model.json`, for the weights that are in the folder now."""
    weights = folder / WEIGHTS_FILE
    spec = replace(spec, weights_sha256=_sha256(weights) if weights.is_file() else None)
    text = json.dumps({"format_version": FORMAT_VERSION} | asdict(spec), indent=2, ensure_ascii=False)
    (folder / SPEC_FILE).write_text(text + "\n", encoding="utf-8")


def parse_spec(data: bytes, file: object) -> ModelSpec:
    """The spec in the bytes of a `model.json`. Keys that this release does not know are passed over."""
    try:
        raw = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise _damaged(f"not valid JSON ({error})", file) from error
    version = raw.get("format_version") if isinstance(raw, dict) else None
    if type(version) is not int or version < 1:
        raise _damaged("it has no format_version", file)
    if version > FORMAT_VERSION:
        cause = (
            f"model format version {version} is newer than this plml reads ({FORMAT_VERSION}); upgrade plml"
        )
        raise PlmlError(cause, file)
    for key, (demand, holds) in _RULES.items():
        if not holds(raw[key]) if key in raw else key in _REQUIRED:
            raise _damaged(f"`{key}` must be {demand}", file)
    if fault := next(filter(None, map(class_name_fault, raw["classes"])), None):
        raise _damaged(f"class {fault}", file)
    for key in ("calibration", "thresholds", "min_px_per_cell"):
        if strangers := [name for name in raw.get(key, ()) if name not in raw["classes"]]:
            raise _damaged(f"`{key}` names {strangers[0]!r}, which is not one of `classes`", file)
    known = {
        key: tuple(value) if isinstance(value, list) else value for key, value in raw.items() if key in _RULES
    }
    known["preparation"] = parse_preparation(raw["preparation"], file)
    known["calibration"] = {name: tuple(pair) for name, pair in raw.get("calibration", {}).items()}
    return ModelSpec(**known)  # type: ignore[arg-type]


def parse_preparation(raw: Mapping[str, Any], file: object) -> Preparation:
    """A checked Preparation. Here an unknown key is refused: ignoring it would change the results."""
    keys = [each.name for each in fields(Preparation)]
    sides_fit = all(type(raw.get(side)) is int and raw[side] in TILE_SIDES for side in ("height", "width"))
    if set(raw) != set(keys) or not sides_fit or raw["normalise"] not in NORMALISATIONS:
        raise PlmlError(
            f"`preparation` must have a height and a width of {TILE_SIDES[0]} to {TILE_SIDES[-1]} pixels, "
            f"and normalise: {' or '.join(NORMALISATIONS)}",
            file,
        )
    return Preparation(**raw)


def class_name_fault(name: str) -> str | None:
    """Why a class cannot have this name, if it cannot."""
    if not re.fullmatch(r"\w{1,60}", name):
        return f"{name[:60]!r} is not a name of up to 60 letters, digits and underscores"
    return f"{name!r} has a name that the result tables use" if _RESERVED.fullmatch(name) else None


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _damaged(cause: str, file: object) -> PlmlError:
    return PlmlError(f"damaged model folder: {cause}; copy or train the model again", file)


_Check = Callable[[Any], object]


def _text(value: Any) -> bool:
    return isinstance(value, str)


def _shipped(value: Any) -> bool:
    return value is None or (_text(value) and value in {folder.name for folder in MODELS.iterdir()})


def _number(low: float, high: float) -> _Check:
    return lambda value: type(value) in (int, float) and low <= value <= high


def _list_of(check: _Check) -> _Check:
    return lambda value: isinstance(value, list) and all(map(check, value))


def _mapping_of(check: _Check = lambda _: True) -> _Check:
    return lambda value: isinstance(value, dict) and all(map(check, value.values()))


_REQUIRED = ("name", "family", "classes", "preparation")
_RULES: dict[str, tuple[str, _Check]] = {
    "name": ("text", _text),
    "family": ("text", _text),
    "classes": ("a list of different names", lambda v: _list_of(_text)(v) and 0 < len(v) == len(set(v))),
    "preparation": ("an object", _mapping_of()),
    "task": (" or ".join(TASKS), lambda v: v in TASKS),
    "calibration": (
        "two numbers a class",
        _mapping_of(lambda v: _list_of(_number(-1e6, 1e6))(v) and len(v) == 2),
    ),
    "thresholds": ("a number from 0 to 1 for each class", _mapping_of(_number(0, 1))),
    "min_px_per_cell": ("a number of pixels for each class", _mapping_of(_number(0, 1e6))),
    "licence": ("text", _text),
    "training_data": (
        "a list of objects with a name and a licence",
        _list_of(lambda v: isinstance(v, dict) and _text(v.get("name")) and _text(v.get("licence"))),
    ),
    "scores": ("an object", _mapping_of()),
    "limits": ("a list of sentences", _list_of(_text)),
    "provenance": ("an object of texts", _mapping_of(_text)),
    "weights_sha256": ("text", lambda v: v is None or _text(v)),
    "screen": ("the name of a shipped model", _shipped),
    "pid": ("the name of a shipped model", _shipped),
}
