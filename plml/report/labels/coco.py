"""COCO's JSON for object detection. A box is left, top, width and height in pixels."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from plml.report.labels.sheets import Box, Correction, Sheet, rectangle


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


def read(document: Mapping[str, Any]) -> Iterator[Correction]:
    names = {category["id"]: category["name"] for category in document["categories"]}
    images = {image["id"]: image for image in document["images"]}
    boxes = defaultdict(list)
    for annotation in document["annotations"]:
        image = images.get(annotation["image_id"])
        if image is None or annotation["category_id"] not in names:
            raise ValueError(
                f"annotation {annotation.get('id')} has an image or a category that is not listed"
            )
        left, top, width, height = annotation["bbox"]
        corners = rectangle(left, top, left + width, top + height)
        size = (image["width"], image["height"])
        boxes[image["id"]].append(Box.around(names[annotation["category_id"]], corners, size))
    for number, image in images.items():
        yield Correction(str(image["file_name"]), tuple(boxes[number]))
