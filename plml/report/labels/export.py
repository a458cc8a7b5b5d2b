"""Write a run's findings as pre-annotations, with pictures that a browser can show."""

import heapq
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.geometry.warp import mosaic
from plml.io.csv_output import write_csv
from plml.records import Array
from plml.report.labels import coco, cvat, label_studio
from plml.report.labels.sheets import IMAGE_FOLDER, Sheet, boxes_of
from plml.report.labels.subjects import KEY, Subject, TileCutter, labels_hash, subjects_of
from plml.report.legend import marks_for
from plml.survey.store import Store

TOOLS = ("label-studio", "cvat", "coco")
INDEX_FILE = "images.csv"
LONG_SIDE_PX = (480, 4000)  # a thermal crop is enlarged, and a huge module kept quick to draw
JPEG_QUALITY = 93


@dataclass(frozen=True)
class Exported:
    path: Path  # the file to load into the tool
    sheets: list[Sheet]
    notes: list[str]


def export_labels(
    store: Store, tool: str, out: Path, uncertain: int | None = None, image_url: str | None = None
) -> Exported:
    """Export every module, or the `uncertain` most uncertain ones, the least certain first."""
    if tool not in TOOLS:
        raise PlmlError(f"no labelling tool {tool!r}; choose from {', '.join(TOOLS)}")
    thresholds = store.run_info()["thresholds"]
    subjects = subjects_of(store)
    if uncertain is not None:
        subjects = iter(heapq.nlargest(uncertain, subjects, key=lambda one: one.uncertainty(thresholds)))
    folder = out / IMAGE_FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    cutter = TileCutter(store)
    sheets = []
    classes: dict[str, None] = {}
    for subject in subjects:
        sheets.append(_sheet(subject, cutter.tiles(subject), folder, subject.uncertainty(thresholds)))
        classes |= dict.fromkeys(subject.flags)
    if not sheets:
        raise PlmlError("this run has no modules to export; see its errors.csv", store.folder)
    _remove_earlier(folder, {sheet.file for sheet in sheets})

    index = ((s.file, s.image, s.module, round(s.uncertainty, 4)) for s in sheets)
    write_csv(out / INDEX_FILE, ("file", "image", "module", "uncertainty"), index)
    colours = {name: mark.colour for name, mark in marks_for(classes).items()}
    if tool == "label-studio":
        url = image_url.rstrip("/") + "/" if image_url else label_studio.LOCAL_FILES_URL
        path = label_studio.write(out, sheets, colours, url)
    else:
        path = (cvat if tool == "cvat" else coco).write(out, sheets, colours)
    return Exported(path, sheets, list(cutter.notes.values()))


def _sheet(subject: Subject, tiles: Array, folder: Path, uncertainty: float) -> Sheet:
    picture = _displayable(mosaic(tiles))
    file = f"{subject.stem}-{labels_hash(subject.flags)}.jpg"
    (folder / file).write_bytes(cv2.imencode(".jpg", picture, (cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY))[1])
    height, width = picture.shape
    boxes = boxes_of(subject.flags, subject.scores)
    return Sheet(file, width, height, boxes, subject.image, subject.number, uncertainty)


def _displayable(pixels: Array) -> Array:
    """Eight bits with the brightest areas near white, at a size that suits a labelling tool."""
    white = max(float(np.percentile(pixels[::4, ::4], 99.7)), 1e-12)
    picture = (pixels.astype(np.float32) * (250 / white)).clip(0, 255).astype(np.uint8)
    scale = np.clip(max(picture.shape), *LONG_SIDE_PX) / max(picture.shape)
    interpolation = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    return cv2.resize(picture, None, fx=scale, fy=scale, interpolation=interpolation)


def _remove_earlier(folder: Path, keep: set[str]) -> None:
    """Pictures of an earlier export would go into a CVAT task with no boxes, and come back as sound."""
    for path in folder.glob("*.jpg"):
        if path.name not in keep and KEY.search(path.name):
            path.unlink()
