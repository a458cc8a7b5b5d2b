"""A thermal flight in a store without any network, so that joining can be tried by itself, and quickly."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from plml.records import Grid, ImageMeasurement, Picture, Pose
from plml.settings import Settings
from plml.simulate.flight.files import frame_name
from plml.simulate.flight.frames import draw_frame
from plml.simulate.flight.route import Flight
from plml.survey.flight.landmarks import landmarks_of
from plml.survey.packing import pack
from plml.survey.provenance import describe_run
from plml.survey.store import Input, Store
from plml.thermal.modules import ThermalMeasurement

OUTLINE_ERROR_PX = 0.8  # of each corner
MISSED_SHARE = 0.02


def outlined_frame(flight: Flight, frame: int, located: bool = True) -> ImageMeasurement:
    """The frame's pixels, with its true outlines as a locator would draw them: roughly, and not all."""
    mission, rng = flight.mission, np.random.default_rng((flight.seed, 5, frame))
    _, corners, whole = flight.outlines(frame)
    centres = corners.mean(axis=1)
    found = ((centres > 0) & (centres < mission.shape[::-1])).all(axis=1) & (
        rng.random(len(whole)) > MISSED_SHARE
    )
    corners = corners + rng.normal(0, OUTLINE_ERROR_PX, corners.shape)
    modules = tuple(
        ThermalMeasurement(grid=Grid(each, np.zeros((0, 0, 4, 2)), partial=cut), thermal_pattern="none")
        for each, cut in zip(corners[found], (~whole[found]).tolist(), strict=True)
    )
    values = (
        dict(zip(("latitude", "longitude"), flight.fixes[frame].tolist(), strict=True)) if located else {}
    )
    pose = Pose(
        float(flight.yaws_deg[frame]), mission.pitch_deg, float(flight.heights_m[frame]), mission.focal
    )
    picture = Picture(draw_frame(flight, frame), "ir", True, pose=pose if located else None)
    return ImageMeasurement(frame_name(frame), mission.shape, modules, values, frame=picture)


def fill_store(store: Store, names: Iterable[str], images: Iterable[ImageMeasurement]) -> None:
    """Make the images of these names a finished inspection."""
    store.begin((Input(name, store.folder / name) for name in names), describe_run(Settings()))
    store.add(replace(pack(image), landmarks=landmarks_of(image)) for image in images)
