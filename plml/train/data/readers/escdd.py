"""E-SCDD: EL frames of a cell and parts of its neighbours, each with a mask of class ids."""

from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from plml.errors import PlmlError
from plml.io.pictures import read_pixels
from plml.io.tables import read_table
from plml.records import Array, Source
from plml.train.data.readers.common import DataSet
from plml.train.data.samples import Frame, Sample

CREDIT = "Pratt, Mattheus and Klein 2023 (BenchmarkELimages), extended by Hanifi et al. 2025"
LICENCE = "MIT"

MASK_IDS = {"crack": (14, 10), "isolated": (11,), "corrosion": (18, 26), "finger": (15,)}
PADDING_ID = 7
DEAD_CELL_ID = 17  # a defect, but no isolated region: the whole cell is dark and hides every other class
# Marks that may or may not cost power: rings, material, finger, splice, belt mark, dark edge, scuff,
# brightening, star. A cell with only these has an unknown `defect`.
DOUBTFUL_IDS = (12, 13, 15, 16, 19, 20, 25, 27, 28)
MIN_AREA_PX = 20  # less is a neighbour's defect reaching into the box, or too small to see: unknown
BOX_COLUMNS = ("x0", "y0", "x1", "y1")

Box = tuple[int, int, int, int]


def is_escdd(path: Path) -> bool:
    return (path / "index.csv").is_file() and (path / "masks").is_dir()


def read_escdd(path: Path) -> DataSet:
    """The centre cells, labelled from their masks. Frames whose box is marked as wrong are left out."""
    if not is_escdd(path):
        raise PlmlError(
            "no E-SCDD here: it needs images/ and masks/ from github.com/sntubix/pv-ddpm, and an index.csv "
            f"with the columns image, source, group and the centre cell's {', '.join(BOX_COLUMNS)}",
            path,
        )
    table = read_table(path / "index.csv", required=("image", "source", "group", *BOX_COLUMNS))
    boxes = np.column_stack([table.numbers(column) for column in BOX_COLUMNS])
    columns = table.paths("image"), table.text("source"), table.text("group"), table.labels("box_ok")
    samples = []
    for row, (image, lab, group, box_ok) in enumerate(zip(*columns, strict=True)):
        if box_ok == 0:
            continue
        left, top, right, bottom = boxes[row]
        if not (0 <= left < right < np.inf and 0 <= top < bottom < np.inf):
            raise table.error(row, f"the box of {image} is empty; mend it, or set box_ok to 0")
        box = x0, y0, x1, y1 = int(left), int(top), int(right), int(bottom)
        labels = _labels(_read_ids(path / "masks" / image)[y0:y1, x0:x1])
        load = partial(_frame, path, image, box)
        samples.append(Sample(image, f"escdd/{lab}", f"escdd/{group or image}", labels, load))
    return DataSet("E-SCDD", samples, CREDIT, LICENCE)


def _labels(ids: Array) -> dict[str, float]:
    area = np.bincount(ids.ravel(), minlength=256)
    if area[DEAD_CELL_ID] > ids.size / 2:
        return {"defect": 1.0}
    areas = {name: area[list(members)].sum() for name, members in MASK_IDS.items()}
    labels = {name: float(size > 0) for name, size in areas.items() if not 0 < size < MIN_AREA_PX}
    faults = [labels.get(name) for name in ("crack", "isolated", "corrosion")]
    if 1 in faults:
        labels["defect"] = 1.0
    elif None not in faults and area[list(DOUBTFUL_IDS)].sum() < MIN_AREA_PX:
        labels["defect"] = 0.0
    return labels


def _frame(folder: Path, image: str, box: Box) -> Frame:
    pixels, ids = read_pixels(Source.at(folder / "images" / image)), _read_ids(folder / "masks" / image)
    if pixels.shape != ids.shape:
        raise PlmlError(
            f"the mask has shape {ids.shape} and its image {pixels.shape}", folder / "masks" / image
        )
    masks = {
        name: np.any([ids == member for member in members], axis=0) for name, members in MASK_IDS.items()
    }
    return Frame(pixels, box, masks, ids == PADDING_ID)


def _read_ids(path: Path) -> Array:
    """Class ids as stored. The picture reader would turn a palette into brightness."""
    try:
        with Image.open(path) as mask:
            if mask.mode not in ("L", "P"):
                raise PlmlError(f"a mask must hold one class id a pixel, not {mask.mode} colours", path)
            return np.asarray(mask)
    except OSError as error:
        raise PlmlError(f"the mask cannot be read ({error.strerror or error})", path) from error
