"""ELPV: 2,624 EL cells of 44 modules, with an expert's probability of a defect."""

import math
from pathlib import Path

from plml.errors import PlmlError
from plml.io.tables import read_table
from plml.records import Source
from plml.simulate.elpv import data_folder, elpv_modules
from plml.train.data.readers.common import DataSet, tile_loader
from plml.train.data.samples import Sample

CREDIT = "Buerhop-Lutz, Deitsch et al., ZAE Bayern"
EXTRA_CREDIT = (
    "; crack and isolated labels: Pattern Recognition Lab, FAU Erlangen-Nürnberg (no licence stated)"
)
LICENCE = "CC BY-NC-SA 4.0"
EXTRA_CLASSES = ("crack", "isolated")


def is_elpv(path: Path) -> bool:
    table = path / "cells.csv"
    return table.is_file() and b"images/cell0001.png" in table.read_bytes()


def read_elpv(path: Path | None) -> DataSet:
    """The cells of the `elpv-dataset` package, with the further labels in `path`/cells.csv.

    `defect` keeps the expert's rating of 0, ⅓, ⅔ or 1, so it is positive from ⅔ as published.
    """
    extra = _extra_labels(path) if path else {}
    images = path if path and (path / "images").is_dir() else data_folder()
    samples = [
        Sample(
            image,
            "elpv",
            f"elpv/{module.group}",
            {**extra.get(image, {}), "defect": float(rating)},
            tile_loader(Source.at(images / image)),
            module.split,
        )
        for module in elpv_modules()
        for image, rating in zip(module.images, module.defect_probability().ravel(), strict=True)
    ]
    return DataSet("ELPV", samples, CREDIT + (EXTRA_CREDIT if extra else ""), LICENCE)


def _extra_labels(path: Path) -> dict[str, dict[str, float]]:
    file = path if path.is_file() else path / "cells.csv"
    if not file.is_file():
        raise PlmlError(
            "no cells.csv with the columns image, crack and isolated; leave data.path out to use the "
            "`defect` labels of the elpv-dataset package alone",
            path,
        )
    table = read_table(file, required=("image", *EXTRA_CLASSES))
    columns = {name: table.labels(name) for name in EXTRA_CLASSES}
    return {
        image: {name: float(column[row]) for name, column in columns.items() if not math.isnan(column[row])}
        for row, image in enumerate(table.paths("image"))
    }
