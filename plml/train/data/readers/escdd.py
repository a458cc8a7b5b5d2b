"""E-SCDD: EL frames of a cell and parts of its neighbours, each with a mask of class ids."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import maximum_filter1d

from plml.errors import PlmlError
from plml.io.pictures import read_pixels
from plml.io.tables import read_table
from plml.records import Array, Source
from plml.train.data.readers.common import DataSet
from plml.train.data.samples import Frame, Sample

CREDIT = "Pratt, Mattheus and Klein 2023 (BenchmarkELimages), extended by Hanifi et al. 2025"
LICENCE = "MIT"

LABS = ("ARTS", "CSIR", "SDLE")  # the other files are ELPV's cells, or generated
MASK_IDS = {"crack": (14, 10), "isolated": (11,), "corrosion": (18, 26), "finger": (15,)}
PADDING_ID = 7
DEAD_CELL_ID = 17  # a defect, but no isolated region: the whole cell is dark and hides every other class
# Marks that may or may not cost power: rings, material, finger, splice, belt mark, dark edge, scuff,
# brightening, star. A cell with only these has an unknown `defect`.
DOUBTFUL_IDS = (12, 13, 15, 16, 19, 20, 25, 27, 28)
MIN_AREA_PX = 20  # less is a neighbour's defect reaching into the box, or too small to see: unknown
GAP_IDS = (1, 2, 3, 24, 29)  # the spacing between cells of each make
BETWEEN_CELLS_IDS = (*GAP_IDS, 5, 7, 8, 21)  # and the module's border, padding, clamps and frame
MAX_GAP_PX = 30
MIN_CELL_SHARE = 0.15  # of the frame's side
BOX_COLUMNS = ("x0", "y0", "x1", "y1")

Box = tuple[int, int, int, int]


def is_escdd(path: Path) -> bool:
    return (path / "images").is_dir() and (path / "masks").is_dir()


def read_escdd(path: Path) -> DataSet:
    """The centre cells, cut and labelled by their masks. A frame with no such cell is left out."""
    if not is_escdd(path):
        raise PlmlError("no E-SCDD here: it needs images/ and masks/ from github.com/sntubix/pv-ddpm", path)
    samples = []
    for image, lab, group, given in _listed(path) if (path / "index.csv").is_file() else _named(path):
        ids = _read_ids(path / "masks" / image)
        if box := centre_box(ids) or given:
            x0, y0, x1, y1 = box
            load = partial(_frame, path, image, box)
            samples.append(
                Sample(image, f"escdd/{lab}", f"escdd/{group or image}", _labels(ids[y0:y1, x0:x1]), load)
            )
    return DataSet("E-SCDD", samples, CREDIT, LICENCE)


def _named(path: Path) -> Iterator[tuple[str, str, str, Box | None]]:
    """Image, lab and module as the files' names give them, such as CSIR_00059_r5_c2.png."""
    for file in sorted((path / "masks").iterdir()):
        if (parts := file.name.split("_"))[0] in LABS:
            yield file.name, parts[0], "_".join(parts[:2]), None


def _listed(path: Path) -> Iterator[tuple[str, str, str, Box | None]]:
    """The same from index.csv, with the box that it gives for a mask that marks no gaps."""
    table = read_table(path / "index.csv", required=("image", "source", "group"))
    boxes = np.column_stack([table.numbers(column) for column in BOX_COLUMNS])
    columns = table.paths("image"), table.text("source"), table.text("group"), table.labels("box_ok")
    for row, (image, lab, group, box_ok) in enumerate(zip(*columns, strict=True)):
        if box_ok == 0:
            continue
        left, top, right, bottom = boxes[row]
        if np.isnan(boxes[row]).all():
            yield image, lab, group, None
        elif 0 <= left < right < np.inf and 0 <= top < bottom < np.inf:
            yield image, lab, group, (int(left), int(top), int(right), int(bottom))
        else:
            raise table.error(row, f"the box of {image} is empty; mend it, or set box_ok to 0")


def centre_box(ids: Array) -> Box | None:
    """The cell in a mask's middle, between the nearest gaps or edges each way; None if that is no cell."""
    between = np.isin(ids, BETWEEN_CELLS_IDS)
    gaps, edges = np.isin(ids, GAP_IDS), []
    for across, gap in ((between, gaps), (between.T, gaps.T)):
        middle, reach = across.shape[1] // 2, len(across) // 12
        band = slice(len(across) // 2 - reach, len(across) // 2 + reach)
        # A gap that is a little slanted still counts.
        line = maximum_filter1d(across[band], 5, axis=1).mean(axis=0) > 0.5
        for way in (-1, 1):
            run = line[middle::way]
            start = int(np.argmax(run)) if run.any() else len(run)
            width = int(np.argmin(np.append(run[start:], False)))
            in_gap = gap[band][:, middle::way][:, start : start + width].any() and width < MAX_GAP_PX
            edges.append(middle + way * (start + (width // 2 if in_gap else 2)))
    x0, x1, y0, y1 = np.clip(edges, 0, np.repeat(ids.shape[::-1], 2)).tolist()
    return (
        (x0, y0, x1, y1)
        if between.any() and min(x1 - x0, y1 - y0) >= MIN_CELL_SHARE * min(ids.shape)
        else None
    )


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
