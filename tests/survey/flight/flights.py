"""Small simulated flights, and ways to take them to their tables without a worker process."""

import json
from dataclasses import replace
from functools import cache

from plml.pipeline import measure_source
from plml.settings import Settings
from plml.simulate.flight.outlined import fill_store, outlined_frame
from plml.simulate.flight.route import Flight, Mission
from plml.simulate.flight.site import Layout
from plml.survey.run import inspect_pending, join_flight, plan_survey
from plml.survey.store import Store
from plml.survey.tables import write_tables
from plml.survey.worker import Job, attempt
from tests.report.builders import read_rows
from tests.survey.builders import obey

SETTINGS = Settings(threads=1)
# A quarter of the usual frame, at the usual pixels a cell.
SMALL = Mission(
    legs=2, frames_per_leg=6, turn_frames=1, shape=(256, 320), height_m=13, layout=Layout(cols=6, aisle_m=2.4)
)
ONE_LEG = replace(SMALL, legs=1)
FLIGHT = Flight(SMALL, 1)
frame_of = cache(outlined_frame)


def frames_of(flight, located=True):
    return [frame_of(flight, frame, located) for frame in range(len(flight))]


def joined(images, out):
    """The `flight` of run.json, once these measurements have been joined and written to `out`."""
    with Store.open(out, create=True) as store:
        fill_store(store, [image.name for image in images], images)
        return _finish(store)


def inspected(path, out, settings=SETTINGS):
    """The same for files, with the real networks."""
    job = Job("test", measure_source, settings, 60)
    with Store.open(out, create=True) as store:
        plan_survey(store, [path], settings)
        store.add([attempt(job, source) for source in store.pending()])
        return _finish(store)


def obey_and_outline(source, settings):
    """Does what the file says, and gives the frame of FLIGHT that it is named after."""
    obey(source, settings)
    return outlined_frame(FLIGHT, int(source.name[6:11]) - 1)


def survey_flight(folder, out):
    """A whole run with a worker. Returns its plan."""
    with Store.open(out, create=True) as store:
        plan = plan_survey(store, [folder], SETTINGS)
        inspect_pending(store, SETTINGS, 1, inspect=obey_and_outline)
        _finish(store)
    return plan


def plant(out):
    return read_rows(out / "plant.csv")


def _finish(store):
    join_flight(store)
    write_tables(store, store.folder)
    return json.loads((store.folder / "run.json").read_text()).get("flight")
