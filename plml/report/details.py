"""What the page holds about one module: its card, values, cell scores, charts and class maps."""

import base64
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from plml.records import ACTIONS, Array, Chart, ModuleResult, Value
from plml.report.legend import Mark, label, marked_cells
from plml.report.listing import Entry
from plml.report.templating import macro
from plml.survey.packing import VIEW
from plml.survey.store import Store

PAGE_SIZE = 48  # cards at a time; the first page is plain HTML and needs no script
PART_BYTES = 500_000  # the page loads details in parts of this size
MAX_PICTURE_BYTES = 1_000_000_000  # about 6,000 luminescence modules; better modules go without
_ON_THE_CARD = ("action", "reason", "pid")
_COORDINATES = ("latitude", "longitude")


def describe(module: ModuleResult, image_charts: tuple[Chart, ...]) -> dict[str, Any]:
    """Everything but the pictures, as plain data."""
    grid = module.grid
    values: dict[str, Value] = {"modality": label(module.modality)}
    if grid.rows * grid.cols > 1:
        values["grid"] = f"{grid.rows} × {grid.cols}"
    if grid.rows:
        values["px_per_cell"] = round(grid.px_per_cell)
    values |= {name: value for name, value in module.values.items() if name not in _ON_THE_CARD}
    corners = grid.corners.tolist()
    top, right, bottom, left = (math.dist(corners[side], corners[(side + 1) % 4]) for side in range(4))
    card = {
        "thermal": module.modality == "ir",
        "aspect": round(max(top + bottom, 1) / max(left + right, 1), 3),
        "view_range": module.view_range,
        "marked": marked_cells(module),
        "warnings": module.warnings,
        "rows": grid.rows,
        "cols": grid.cols,
    }
    return {
        "card": card,
        "values": {name: _text(name, value) for name, value in values.items() if value not in (None, "")},
        "cells": {name: _cell_values(column) for name, column in module.cells.items()},
        "charts": "".join(macro("chart")(chart) for chart in (*module.charts, *image_charts)),
    }


def _text(name: str, value: Value) -> str:
    if isinstance(value, float):
        return f"{value:.6f}" if name in _COORDINATES else f"{value:.{2 if abs(value) < 10 else 1}f}"
    return label(str(value)) if name.startswith("thermal_") and value != "none" else str(value)


def _cell_values(column: Array) -> list[Value]:
    if column.dtype.kind in "OU":
        return [text or None for text in column.ravel().tolist()]
    return [value if math.isfinite(value) else None for value in np.round(column, 2).ravel().tolist()]


@dataclass
class Parts:
    """The details of the listed modules, worst first, as JSON arrays in files of a scratch folder."""

    folder: Path
    cards: list[str] = field(default_factory=list)  # the first page
    starts: list[int] = field(default_factory=list)  # the rank of each part's first module
    sizes: list[int] = field(default_factory=list)  # bytes
    columns: set[str] = field(default_factory=set)  # of values and cells

    def read(self, number: int) -> str:
        return (self.folder / f"{number}.json").read_text(encoding="ascii")

    def write(self, store: Store, modules: Iterator[tuple[Entry, dict]], marks: Mapping[str, Mark]) -> None:
        texts: list[str] = []
        size = total = 0
        for rank, (entry, detail) in enumerate(modules):
            pictures = store.pictures(entry.image, entry.module) if total < MAX_PICTURE_BYTES else {}
            if not texts:
                self.starts.append(rank)
            texts.append(script_json(self._finish(rank, entry, detail, pictures, marks)))
            size += len(texts[-1])
            total += len(texts[-1])
            if size >= PART_BYTES:
                self._save(texts)
                texts, size = [], 0
        if texts:
            self._save(texts)

    def _finish(
        self, rank: int, entry: Entry, detail: dict, pictures: dict[str, bytes], marks: Mapping[str, Mark]
    ) -> dict[str, Any]:
        view = _data_uri("jpeg", pictures.pop(VIEW)) if VIEW in pictures else None
        card = macro("card")(rank, entry, ACTIONS[entry.action], view, marks, **detail.pop("card"))
        if rank < PAGE_SIZE:
            self.cards.append(card)
        self.columns.update(detail["values"], detail["cells"])
        maps = [
            {
                "text": f"Map: {label(name)}",
                "source": _data_uri("png", data),
                "filter": f"tint-{marks[name].number}" if name in marks else "heat",
            }
            for name, data in pictures.items()
        ]
        return detail | {"card": None if rank < PAGE_SIZE else card, "maps": maps}

    def _save(self, texts: list[str]) -> None:
        path = self.folder / f"{len(self.sizes)}.json"
        self.sizes.append(path.write_text(f"[{','.join(texts)}]", encoding="ascii"))


def script_json(data: object) -> str:
    """JSON that cannot end the script element it stands in, or open a comment there."""
    return json.dumps(data, separators=(",", ":")).replace("</", "<\\/").replace("<!", "\\u003c!")


def _data_uri(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
