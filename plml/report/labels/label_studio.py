"""Label Studio's JSON tasks. Its coordinates are percent of the picture."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from plml.report.labels.shapes import Shape, polygon, rectangle
from plml.report.labels.sheets import IMAGE_FOLDER, Annotation, Sheet

LOCAL_FILES_URL = f"/data/local-files/?d={IMAGE_FOLDER}/"
_MODEL_VERSION = "plml"
_CONTROL, _PICTURE = "label", "image"  # names that the tasks share with the labelling config


def write(out: Path, sheets: Sequence[Sheet], colours: Mapping[str, str], url: str = LOCAL_FILES_URL) -> Path:
    """Write tasks.json and labeling_config.xml."""
    view = ElementTree.Element("View")
    ElementTree.SubElement(view, "Header", value="$title")
    control = ElementTree.SubElement(
        view, "RectangleLabels", name=_CONTROL, toName=_PICTURE, canRotate="false"
    )
    for name, colour in colours.items():
        ElementTree.SubElement(control, "Label", value=name, background=colour)
    ElementTree.SubElement(view, "Image", name=_PICTURE, value=f"${_PICTURE}", zoom="true", maxWidth="100%")
    ElementTree.indent(view)
    (out / "labeling_config.xml").write_text(ElementTree.tostring(view, "unicode") + "\n", encoding="utf-8")
    path = out / "tasks.json"
    path.write_text(json.dumps([_task(sheet, url) for sheet in sheets], indent=1) + "\n", encoding="utf-8")
    return path


def _task(sheet: Sheet, url: str) -> dict[str, Any]:
    regions = []
    for index, box in enumerate(sheet.boxes):
        left, top, right, bottom = (round(edge, 4) for edge in box.in_pixels(100, 100))
        size = {"width": round(right - left, 4), "height": round(bottom - top, 4)}
        region = {
            "id": f"box{index}",
            "type": "rectanglelabels",
            "from_name": _CONTROL,
            "to_name": _PICTURE,
            "original_width": sheet.width,
            "original_height": sheet.height,
            "image_rotation": 0,
            "value": {"x": left, "y": top, **size, "rotation": 0, "rectanglelabels": [box.name]},
        }
        regions.append(region if box.score is None else region | {"score": box.score})
    return {
        "data": {_PICTURE: url + sheet.file, "title": f"{sheet.image}, module {sheet.module}"},
        "predictions": [
            {"model_version": _MODEL_VERSION, "score": round(1 - sheet.uncertainty, 4), "result": regions}
        ],
    }


def read(tasks: list[Any]) -> Iterator[Annotation]:
    """The latest annotation of each task. A task without one, or that was skipped, keeps its prediction."""
    for task in tasks:
        if "data" not in task:
            raise ValueError("its tasks have no data, as in JSON-MIN; export the format named JSON")
        file = str(task["data"][_PICTURE])
        submitted = [entry for entry in task.get("annotations") or () if not entry.get("was_cancelled")]
        predicted = [
            entry
            for entry in task.get("predictions") or ()
            if isinstance(entry, dict) and entry.get("model_version") == _MODEL_VERSION  # else only its id
        ]
        if not (entries := submitted or predicted):
            yield Annotation(file, None)
            continue
        latest = max(reversed(entries), key=_time)
        shapes = tuple(shape for region in latest["result"] for shape in _shapes(region))
        yield Annotation(file, shapes, bool(submitted), _time(latest))


def _time(entry: Mapping[str, Any]) -> str:
    return str(entry.get("updated_at") or entry.get("created_at") or "")


def _shapes(region: Mapping[str, Any]) -> Iterator[Shape]:
    kind, value = region["type"], region.get("value", {})
    if kind == "rectanglelabels":
        size = (region.get("original_width") or 1, region.get("original_height") or 1)
        percent = (value["x"], value["y"], value["x"] + value["width"], value["y"] + value["height"])
        edges = (np.array(percent, float) * (*size, *size) / 100).tolist()
        yield from (rectangle(name, edges, size, value.get("rotation") or 0, pivot=0) for name in value[kind])
    elif kind == "polygonlabels":
        yield from (polygon(name, value["points"], (100, 100)) for name in value[kind])
    elif kind.endswith("labels"):
        raise ValueError(f"it has {kind}; draw rectangles or polygons")
