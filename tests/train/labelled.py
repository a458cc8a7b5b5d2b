"""Small labelled data sets with plain faults: a diagonal `crack` and a round `stain`."""

import csv

import cv2
import numpy as np

from plml.train.config import compose_config
from plml.train.data.samples import Frame, Sample

QUICK = ["model.features=designed", "model.preparation.height=32", "model.preparation.width=32"]


def cell(seed, crack=False, stain=False):
    rng = np.random.default_rng(seed)
    pixels = np.full((48, 48), 160, np.uint8)
    pixels[[15, 32]] = 70
    if crack:
        cv2.line(pixels, (int(rng.integers(12)), 2), (int(rng.integers(36, 48)), 45), 50, 2)
    if stain:
        cv2.circle(pixels, rng.integers(12, 36, 2).tolist(), 9, 60, -1)
    return (pixels * rng.uniform(0.7, 1.2) + rng.normal(0, 3, pixels.shape)).astype(np.uint8)


def save(path, pixels):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(cv2.imencode(".png", pixels)[1])


def cell_rows(folder, modules=6, seed=0):
    """Write eight cells for each module, and return their rows."""
    rows = []
    for index in range(8 * modules):
        labels = {"crack": index % 2, "stain": index // 2 % 2}
        save(folder / f"cells/{index}.png", cell([seed, index], **labels))
        rows.append({"image": f"cells/{index}.png", "module": f"m{index // 8}", **labels})
    return rows


def write_table(folder, rows):
    with (folder / "labels.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return folder / "labels.csv"


def quick_config(data, *changes):
    """A config that trains in a fraction of a second, below the folder of the data."""
    places = [f"data.path='{data}'", f"out='{data.parent}/model'", f"checkpoints='{data.parent}/work'"]
    return compose_config(["model=svm", *QUICK, *places, "mlflow.enabled=false", *changes])


def sample(module, source="site", split=None, **labels):
    return Sample("cell", source, str(module), labels, lambda: Frame(cell(0)), split)
