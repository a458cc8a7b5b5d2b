"""An ImageMeasurement as the bytes that the store keeps: deflated JSON, and pictures that a browser can show.

Records are written field by field, so a new field with a default needs no new format. A renamed one does.
"""

import json
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass, replace
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.luminescence.measure import LuminescenceMeasurement
from plml.records import Array, Chart, ImageMeasurement, Measurement, ModuleResult, Series, Source
from plml.survey.arrays import pack_array, unpack_array
from plml.survey.frames import Frame
from plml.survey.migration import from_format_1
from plml.thermal.modules import ThermalMeasurement

FORMAT_VERSION = 2
VIEW = "view"  # the layer that holds the rectified module; the others are named after their class
JPEG_QUALITY = 85  # hairline cracks survive it, at about 2 kB a cell

_RECORD_TYPES = {"luminescence": LuminescenceMeasurement, "thermal": ThermalMeasurement}
_RECORD_NAMES: dict[type, str] = {record: name for name, record in _RECORD_TYPES.items()}


@dataclass(frozen=True)
class Outcome:
    """What became of one source: a record with its pictures, or an error."""

    name: str
    record: bytes | None = None
    pictures: tuple[tuple[int, str, bytes], ...] = ()  # module number, layer, JPEG or PNG
    error: str | None = None
    retry: bool = False  # the error may not be the file's fault, so the next run tries again
    frames: tuple[Frame, ...] = ()
    landmarks: tuple[bytes, bytes] | None = None  # of a frame that may be from a flight
    notices: tuple[str, ...] = ()  # what the worker logged meanwhile; for the terminal, not the store


def reason_for(error: PlmlError, source: Source) -> str:
    """The error as errors.csv words it beside the source's name: any other file is named."""
    return error.cause if error.file in (source.name, str(source.path)) else str(error)


def pack(image: ImageMeasurement) -> Outcome:
    pictures = []
    for number, module in enumerate(image.modules, 1):
        if module.view is not None:
            jpeg = cv2.imencode(".jpg", module.view, (cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY))[1]
            pictures.append((number, VIEW, jpeg.tobytes()))
        pictures += [(number, name, cv2.imencode(".png", m)[1].tobytes()) for name, m in module.maps.items()]
    record = {"format_version": FORMAT_VERSION} | _plain(replace(image, frame=None))
    del record["name"], record["frame"]
    text = json.dumps(record, separators=(",", ":"))
    return Outcome(image.name, zlib.compress(text.encode()), tuple(pictures))


def unpack(name: str, data: bytes) -> ImageMeasurement:
    """The measurement without its pictures, from a record of any format up to the present one."""
    record = json.loads(zlib.decompress(data))
    if record.pop("format_version", 1) == 1:
        record = from_format_1(record)
    return _reader(ImageMeasurement)(record | {"name": name})


def with_pictures(module: ModuleResult, pictures: Mapping[str, bytes]) -> ModuleResult:
    """The module with its view and class maps decoded."""
    layers = {
        layer: cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
        for layer, data in pictures.items()
    }
    return replace(module, view=layers.pop(VIEW, None), maps=layers)


def _plain(value: Any) -> Any:
    """A record, or any part of one, as JSON holds it."""
    if isinstance(value, np.ndarray):
        return pack_array(value)
    if isinstance(value, Chart):
        series = [
            (s.label, pack_array(np.array(s.x)), pack_array(np.array(s.y)), s.style) for s in value.series
        ]
        return [value.title, value.x_label, value.y_label, series]
    if isinstance(value, Measurement):
        kept = {name: _plain(each) for name, each in vars(value).items() if name not in ("view", "maps")}
        return {"record": _RECORD_NAMES[type(value)]} | kept
    if is_dataclass(value) or isinstance(value, Mapping):
        items = value if isinstance(value, Mapping) else vars(value)
        return {name: _plain(each) for name, each in items.items()}
    if isinstance(value, tuple | list):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return value if value == value else None  # NaN is the only value unequal to itself


@cache
def _reader(hint: Any) -> Callable[[Any], Any]:
    """The function that undoes `_plain` for a field of this type."""
    origin, arguments = get_origin(hint), get_args(hint)
    if hint == Array:
        return unpack_array
    if hint is Chart:
        return _unpack_chart
    if hint is Measurement:
        return lambda raw: _reader(_RECORD_TYPES[raw["record"]])(raw)
    if is_dataclass(hint) and isinstance(hint, type):
        readers = {name: _reader(each) for name, each in get_type_hints(hint).items()}
        return lambda raw: hint(**{name: read(raw[name]) for name, read in readers.items() if name in raw})
    if origin in (Union, UnionType):
        read = _reader(next(each for each in arguments if each is not NoneType))
        return lambda raw: None if raw is None else read(raw)
    if origin is Mapping:
        read = _reader(arguments[1])
        return lambda raw: {name: read(each) for name, each in raw.items()}
    if origin is tuple:
        read = _reader(arguments[0])
        return lambda raw: tuple(map(read, raw))
    return lambda raw: raw


def _unpack_chart(raw: list[Any]) -> Chart:
    title, x_label, y_label, packed = raw
    series = (
        Series(label, tuple(unpack_array(x).tolist()), tuple(unpack_array(y).tolist()), style)
        for label, x, y, style in packed
    )
    return Chart(title, x_label, y_label, tuple(series))
