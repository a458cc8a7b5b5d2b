"""An ImageResult as the bytes that the store keeps: deflated JSON, and pictures that a browser can show."""

import base64
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.records import Array, Chart, Grid, ImageResult, ModuleResult, Series, Source, Value

VIEW = "view"  # the layer that holds the rectified module; the others are named after their class
JPEG_QUALITY = 85  # hairline cracks survive it, at about 2 kB a cell


@dataclass(frozen=True)
class Outcome:
    """What became of one source: a record with its pictures, or an error."""

    name: str
    record: bytes | None = None
    pictures: tuple[tuple[int, str, bytes], ...] = ()  # module number, layer, JPEG or PNG
    error: str | None = None
    retry: bool = False  # the error may not be the file's fault, so the next run tries again


def reason_for(error: PlmlError, source: Source) -> str:
    """The error as errors.csv words it beside the source's name: any other file is named."""
    return error.cause if error.file in (source.name, str(source.path)) else str(error)


def pack(result: ImageResult) -> Outcome:
    record = {
        "shape": result.shape,
        "values": _plain(result.values),
        "charts": [_pack_chart(chart) for chart in result.charts],
        "modules": [_pack_module(module) for module in result.modules],
    }
    pictures = []
    for number, module in enumerate(result.modules, 1):
        if module.view is not None:
            jpeg = cv2.imencode(".jpg", module.view, (cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY))[1]
            pictures.append((number, VIEW, jpeg.tobytes()))
        pictures += [(number, name, cv2.imencode(".png", m)[1].tobytes()) for name, m in module.maps.items()]
    text = json.dumps(record, separators=(",", ":"), default=lambda array: array.tolist())
    return Outcome(result.name, zlib.compress(text.encode()), tuple(pictures))


def unpack(name: str, data: bytes) -> ImageResult:
    """The result without its pictures."""
    record = json.loads(zlib.decompress(data))
    modules = tuple(map(_unpack_module, record["modules"]))
    charts = tuple(map(_unpack_chart, record["charts"]))
    return ImageResult(name, tuple(record["shape"]), modules, record["values"], charts)


def with_pictures(module: ModuleResult, pictures: Mapping[str, bytes]) -> ModuleResult:
    """The module with its view and class maps decoded."""
    layers = {
        layer: cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
        for layer, data in pictures.items()
    }
    return replace(module, view=layers.pop(VIEW, None), maps=layers)


def _pack_module(module: ModuleResult) -> dict[str, Any]:
    grid = module.grid
    return {
        "corners": _pack_array(grid.corners),
        "cell_corners": _pack_array(grid.cells),
        "confidence": grid.confidence,
        "partial": grid.partial,
        "grid_warnings": grid.warnings,
        "modality": module.modality,
        "cells": {column: _pack_array(array) for column, array in module.cells.items()},
        "values": _plain(module.values),
        "warnings": module.warnings,
        "view_range": module.view_range,
        "charts": [_pack_chart(chart) for chart in module.charts],
    }


def _unpack_module(raw: dict[str, Any]) -> ModuleResult:
    corners, cell_corners = _unpack_array(raw["corners"]), _unpack_array(raw["cell_corners"])
    return ModuleResult(
        Grid(corners, cell_corners, raw["confidence"], raw["partial"], tuple(raw["grid_warnings"])),
        raw["modality"],
        {column: _unpack_array(array) for column, array in raw["cells"].items()},
        raw["values"],
        tuple(raw["warnings"]),
        view_range=raw["view_range"] and tuple(raw["view_range"]),
        charts=tuple(map(_unpack_chart, raw["charts"])),
    )


def _pack_array(array: Array) -> tuple[tuple[int, ...], str | list[str]]:
    """Its shape, and its strings as a list or its numbers as little-endian float32 in base64."""
    if array.dtype.kind in "OU":
        return array.shape, [text or "" for text in array.ravel().tolist()]
    return array.shape, base64.b64encode(array.astype("<f4").tobytes()).decode()


def _unpack_array(raw: list[Any]) -> Array:
    shape, content = raw
    if isinstance(content, list):
        return np.array(content, str).reshape(shape)
    return np.frombuffer(base64.b64decode(content), "<f4").astype(float).reshape(shape)


def _pack_chart(chart: Chart) -> list[Any]:
    series = [
        (s.label, _pack_array(np.array(s.x)), _pack_array(np.array(s.y)), s.style) for s in chart.series
    ]
    return [chart.title, chart.x_label, chart.y_label, series]


def _unpack_chart(raw: list[Any]) -> Chart:
    title, x_label, y_label, packed = raw
    series = (
        Series(label, tuple(_unpack_array(x).tolist()), tuple(_unpack_array(y).tolist()), style)
        for label, x, y, style in packed
    )
    return Chart(title, x_label, y_label, tuple(series))


def _plain(values: Mapping[str, Value]) -> dict[str, Value]:
    """NaN, the only value unequal to itself, becomes None."""
    return {column: value if value == value else None for column, value in values.items()}
