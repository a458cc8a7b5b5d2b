"""A joined flight with known findings, made without a model and without joining anything.

One table of 2 × 3 modules, each 2 m by 1 m, is whole in each of three frames. Module 2 has a crack, and
module 6 an isolated region. Frame 2 is the best view, and numbers the modules from the other end.
"""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from plml.geometry.warp import even_grid
from plml.records import ImageMeasurement, Picture
from plml.report.page import write_report
from plml.survey.flight.earth import to_degrees
from plml.survey.flight.stored import Placed, View
from plml.survey.tables import write_tables
from tests.report.builders import COLS, ROWS, el_module, finished_run

ORIGIN = (48.0, 11.0)
FRAMES = ("f1.png", "f2.png", "f3.png")
IDS = range(1, 7)
FAULTS = {2: {"crack": {(1, 2): 0.9}}, 6: {"area": 0.4, "isolated": {(2, 3): 0.95}}}
SHAPE = (200, 400)


def metres(plant_id):
    """The corners of a module, east + i·south."""
    row, col = divmod(plant_id - 1, 3)
    return complex(2.1 * col, 1.1 * row) + np.array([0, 2, 2 + 1j, 1j])


def frame(name, ids, shift=0):
    modules = []
    for plant_id in ids:
        corners = 40 * metres(plant_id) + complex(20 + shift, 30)
        grid = even_grid(np.stack([corners.real, corners.imag], axis=1), ROWS, COLS)
        modules.append(replace(el_module(**FAULTS.get(plant_id, {})), grid=grid))
    camera = {"latitude": ORIGIN[0] + 0.001, "longitude": ORIGIN[1]}
    return ImageMeasurement(name, SHAPE, tuple(modules), camera, frame=Picture(np.full(SHAPE, 90, np.uint8)))


def outline(plant_id, origin):
    corners = metres(plant_id)
    return (to_degrees(corners, origin) if origin else np.stack([corners.real, corners.imag], 1)).tolist()


def placed(plant_id, origin):
    views = [(FRAMES[1], 7 - plant_id, 1.0), (FRAMES[0], plant_id, 0.9), (FRAMES[2], plant_id, 0.8)]
    row, col = divmod(plant_id - 1, 3)
    return Placed(
        [View(*view, 0, True) for view in views],
        *(1, outline(plant_id, origin), bool(origin), True, 1, row + 1, col + 1),
        f"table 1, row {row + 1}, {('1st', '2nd', '3rd')[col]} from the west",
    )


@contextmanager
def joined_flight(folder, origin=ORIGIN, untied=None, untied_origin=None, others=()):
    """An open store. `untied` names a further frame, which shows a cracked module and has no tie.

    The last frame has a seventh outline, which the others deny.
    """
    results = [frame(FRAMES[0], IDS), frame(FRAMES[1], IDS[::-1], 30), frame(FRAMES[2], (*IDS, 7), 60)]
    modules = [placed(plant_id, origin) for plant_id in IDS]
    if untied:
        results.append(frame(untied, [2]))
        views = [View(untied, 1, 1.0, 0, True)]
        modules.append(Placed(views, 2, outline(2, untied_origin), bool(untied_origin), False))
    with finished_run(folder, [*results, *others]) as store:
        store.flight.replace(modules, [View(FRAMES[2], 7, 1.0, 0, True)])
        names = [untied] if untied else []
        store.update_run(flight={"frames": 3, "blocks": 1, "tables": 1, "untied": names, "in_doubt": 0})
        yield store


def rebuild(store, out=None, owner=None):
    """What `plml report` writes. Returns the page's path."""
    write_tables(store, out or store.folder)
    return write_report(store, out or store.folder, owner)
