"""CVAT's XML for images, version 1.1. Its coordinates are pixels."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from plml.report.labels.shapes import Shape, Size, polygon, polyline, rectangle
from plml.report.labels.sheets import Annotation, Sheet

_EDGES = ("xtl", "ytl", "xbr", "ybr")


def write(out: Path, sheets: Sequence[Sheet], colours: Mapping[str, str]) -> Path:
    """Write annotations.xml, and labels.json for the raw label editor of a new task."""
    root = Element("annotations")
    SubElement(root, "version").text = "1.1"
    task = SubElement(SubElement(root, "meta"), "task")
    _add_texts(task, name="plml", size=str(len(sheets)), mode="annotation")
    labels = SubElement(task, "labels")
    for name, colour in colours.items():
        _add_texts(SubElement(labels, "label"), name=name, color=colour, type="any", attributes="")
    for index, sheet in enumerate(sheets):
        size = {"width": str(sheet.width), "height": str(sheet.height)}
        image = SubElement(root, "image", {"id": str(index), "name": sheet.file, **size})
        for box in sheet.boxes:
            pixels = box.in_pixels(sheet.width, sheet.height)
            edges = {name: f"{edge:.2f}" for name, edge in zip(_EDGES, pixels, strict=True)}
            SubElement(
                image, "box", {"label": box.name, "source": "auto", "occluded": "0", **edges}, z_order="0"
            )
    indent(root)
    path = out / "annotations.xml"
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    raw = [
        {"name": name, "color": colour, "type": "any", "attributes": []} for name, colour in colours.items()
    ]
    (out / "labels.json").write_text(json.dumps(raw, indent=1) + "\n", encoding="utf-8")
    return path


def _add_texts(parent: Element, **texts: str) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = text


def read(root: Element) -> Iterator[Annotation]:
    if root.find("track") is not None:
        raise ValueError("it has tracks; export the format CVAT for images")
    for image in root.iter("image"):
        size = (float(image.attrib["width"]), float(image.attrib["height"]))
        yield Annotation(image.attrib["name"], tuple(_shape(shape, size) for shape in image))


def _shape(shape: Element, size: Size) -> Shape:
    name = shape.attrib["label"]
    if shape.tag == "box":
        edges = [float(shape.attrib[edge]) for edge in _EDGES]
        return rectangle(name, edges, size, float(shape.get("rotation", 0)))
    if shape.tag in ("polygon", "polyline"):
        points = (list(map(float, point.split(","))) for point in shape.attrib["points"].split(";"))
        return (polygon if shape.tag == "polygon" else polyline)(name, points, size)
    raise ValueError(f"it has a {shape.tag} labelled {name}; draw rectangles, polygons or lines")
