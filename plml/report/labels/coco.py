"""COCO's JSON for object detection. A box is left, top, width and height in pixels."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from plml.records import Array
from plml.report.labels.shapes import Shape, Size, painted, polygon, rectangle
from plml.report.labels.sheets import Annotation, Sheet

MAX_MASK_PIXELS = 10**8  # several times the largest picture that is exported


def write(out: Path, sheets: Sequence[Sheet], colours: Mapping[str, str]) -> Path:
    """Write annotations/instances_default.json, where CVAT and Datumaro look for it."""
    categories = {name: number for number, name in enumerate(colours, 1)}
    images: list[dict[str, Any]] = []
    annotations: list[dict[str, Any]] = []
    for number, sheet in enumerate(sheets, 1):
        images.append({"id": number, "file_name": sheet.file, "width": sheet.width, "height": sheet.height})
        for box in sheet.boxes:
            left, top, right, bottom = (round(edge, 2) for edge in box.in_pixels(sheet.width, sheet.height))
            width, height = round(right - left, 2), round(bottom - top, 2)
            annotation = {
                "id": len(annotations) + 1,
                "image_id": number,
                "category_id": categories[box.name],
                "bbox": [left, top, width, height],
                "area": round(width * height, 2),
                "segmentation": [],
                "iscrowd": 0,
            }
            annotations.append(annotation if box.score is None else annotation | {"score": box.score})
    document = {
        "info": {"description": "Model-labelled by plml"},
        "licenses": [],
        "categories": [
            {"id": number, "name": name, "supercategory": ""} for name, number in categories.items()
        ],
        "images": images,
        "annotations": annotations,
    }
    path = out / "annotations" / "instances_default.json"
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(document) + "\n", encoding="utf-8")
    return path


def read(document: Mapping[str, Any]) -> Iterator[Annotation]:
    """An image with no shapes tells nothing: Label Studio lists the tasks that nobody opened in that way."""
    names = {category["id"]: category["name"] for category in document["categories"]}
    images = {image["id"]: image for image in document["images"]}
    shapes: dict[Any, list[Shape]] = defaultdict(list)
    for entry in document["annotations"]:
        image = images.get(entry["image_id"])
        if image is None or entry["category_id"] not in names:
            raise ValueError(f"annotation {entry.get('id')} has an image or a category that is not listed")
        shapes[image["id"]] += _shapes(names[entry["category_id"]], entry, (image["width"], image["height"]))
    # Label Studio writes submitted shapes only, and an image once for each annotation, the newest first.
    submitted = (document.get("info") or {}).get("contributor") == "Label Studio"
    newest: dict[str, tuple[Shape, ...]] = {}
    for number, image in images.items():
        newest.setdefault(str(image["file_name"]), tuple(shapes[number]))
    for file, drawn in newest.items():
        yield Annotation(file, drawn or None, submitted and bool(drawn))


def _shapes(name: str, entry: Mapping[str, Any], size: Size) -> list[Shape]:
    outline = entry.get("segmentation") or []
    if isinstance(outline, dict):
        return [painted(name, _mask(outline["counts"], *outline["size"]))]
    if any(outline):
        return [polygon(name, points, size) for points in outline if points]
    left, top, width, height = entry["bbox"]
    degrees = float((entry.get("attributes") or {}).get("rotation") or 0)  # CVAT's; bbox is before the turn
    return [rectangle(name, (left, top, left + width, top + height), size, degrees)]


def _mask(counts: Sequence[int] | str, height: int, width: int) -> Array:
    """Runs of unset and set pixels in turn, down each column."""
    runs = _unpacked(counts) if isinstance(counts, str) else counts
    if not sum(runs) == height * width <= MAX_MASK_PIXELS:
        raise ValueError("a mask does not have the size that it states, or is too large")
    return np.repeat((np.arange(len(runs)) % 2).astype(np.uint8), runs).reshape(width, height).T


def _unpacked(text: str) -> list[int]:
    """Signed numbers, five bits a character. From the fourth on, each is added to the last but one."""
    runs: list[int] = []
    for number in re.findall("[P-o]*[0-O]", text):
        value = sum((ord(char) - 48) % 32 << 5 * place for place, char in enumerate(number))
        if number[-1] >= "@":
            value -= 1 << 5 * len(number)
        runs.append(value + (runs[-2] if len(runs) > 2 else 0))
    return runs
