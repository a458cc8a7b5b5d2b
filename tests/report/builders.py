"""Finished runs with known findings, made without a model."""

import csv
from contextlib import contextmanager
from dataclasses import replace

import cv2
import numpy as np

from plml.geometry.warp import even_grid, frame_corners
from plml.io.corrections import read_corrections
from plml.luminescence.measure import LuminescenceCells, LuminescenceMeasurement
from plml.records import Chart, Grid, ImageMeasurement, Series
from plml.report.page import write_report
from plml.settings import Settings
from plml.survey.corrections import add_corrections
from plml.survey.frames import BUDGET_BYTES, encode_frames
from plml.survey.packing import pack
from plml.survey.run import plan_survey
from plml.survey.site import join_site, read_site_table
from plml.survey.store import Store
from plml.thermal.modules import KelvinSteps, ThermalMeasurement

ROWS, COLS, CELL = 3, 4, 16
CLASSES = ("crack", "isolated", "corrosion", "defect")
THRESHOLDS = dict.fromkeys((*CLASSES, "pid"), 0.5)


def cell_level(row, col, seed=0):
    """The 16-bit brightness of a cell, counted from 1: no two cells of a module are alike."""
    return 20_000 + 3_000 * ((row - 1) * COLS + col - 1) + 500 * seed


def photograph(seed=0):
    levels = np.fromfunction(lambda row, col: cell_level(row + 1, col + 1, seed), (ROWS, COLS))
    return np.kron(levels, np.ones((CELL, CELL))).astype(np.uint16)


def el_module(seed=0, p_pid=0.01, area=0.05, warnings=(), **found):
    """`found` gives for a class the probability at each (row, col); all others are 0.01."""
    scores = {name: np.full((ROWS, COLS), 0.01) for name in (*CLASSES, "pid", *found)}
    for name, places in found.items():
        for (row, col), p in places.items():
            scores[name][row - 1, col - 1] = p
    pixels = photograph(seed)
    return LuminescenceMeasurement(
        grid=even_grid(frame_corners(pixels.shape), ROWS, COLS),
        modality="el",
        cells=LuminescenceCells(scores, isolated_area=np.where(scores["isolated"] > 0.5, area, np.nan)),
        p_pid=p_pid,
        warnings=warnings,
        view=(pixels >> 8).astype(np.uint8),
        maps={name: np.eye(6, 8, dtype=np.uint8) * 255 for name in found},
        charts=(Chart("Histogram", "level", "share", (Series("pixels", (0, 1), (0.3, 0.7), "bars"),)),),
    )


def thermal_module(thermal_class="no_anomaly", pattern="none", delta_t_k=0.5, view_range=(31.0, 58.5)):
    return ThermalMeasurement(
        grid=Grid(frame_corners((40, 24)), np.zeros((0, 0, 4, 2))),
        thermal_pattern=pattern,
        class_scores={thermal_class: 0.9},
        steps=KelvinSteps(delta_t_k),
        view=np.linspace(0, 255, 40 * 24).reshape(40, 24).astype(np.uint8),
        view_range=view_range,
    )


def image(name, *modules, **values):
    return ImageMeasurement(name, photograph().shape, modules, values)


def mixed_images():
    """One module for each action, in an order that is not that of their urgency."""
    return [
        image("a_sound.png", el_module(0)),
        image("b_cracked.png", el_module(1, crack={(1, 2): 0.9, (3, 4): 0.45})),
        image("c_broken.png", el_module(2, area=0.4, crack={(2, 3): 0.99}, isolated={(2, 3): 0.95})),
        image("d_pid.png", el_module(3, p_pid=0.9, pid={(3, 1): 0.9, (3, 2): 0.9})),
    ]


def frames_of(result):
    return encode_frames(result.frame, 0, dict.fromkeys(BUDGET_BYTES, 0)) if result.frame else ()


@contextmanager
def finished_run(folder, results, survey=None):
    """An open store in folder/run, with each result's photograph in folder/photos."""
    (folder / "photos").mkdir(parents=True)
    for result in results:
        path = folder / "photos" / result.name
        path.parent.mkdir(parents=True, exist_ok=True)
        seed = round((int(result.modules[0].view[0, 0]) * 256 - cell_level(1, 1)) / 500)
        path.write_bytes(cv2.imencode(".png", photograph(max(seed, 0)))[1])
    with Store.open(folder / "run", create=True) as store:
        plan_survey(store, [folder / "photos"], Settings())
        store.add(replace(pack(result), frames=frames_of(result)) for result in results)
        store.update_run(thresholds=THRESHOLDS, finished_at="2025-06-01T12:00:00+00:00")
        if survey:
            (folder / "survey.csv").write_text(survey, encoding="utf-8")
            join_site(store, read_site_table(folder / "survey.csv"))
        yield store


def report_of(folder, results, survey=None):
    with finished_run(folder, results, survey) as store:
        return write_report(store, store.folder)


def correct(store, *rows):
    """Apply these lines of a corrections table."""
    path = store.folder.parent / "corrections.csv"
    path.write_text("\n".join(["image,module,row,col,class,value,seen", *rows]), encoding="utf-8")
    return add_corrections(store, *read_corrections(path))


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
