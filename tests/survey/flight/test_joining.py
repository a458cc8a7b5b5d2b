"""The joining by itself: drawn frames with their true outlines, a little off and a few missing."""

import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

from plml.geometry.warp import even_grid
from plml.luminescence.measure import LuminescenceCells
from plml.records import Grid
from plml.simulate.flight.route import Flight, Mission
from plml.simulate.flight.score import score_flight
from plml.simulate.flight.site import Layout
from plml.survey.flight.landmarks import landmarks_of
from tests.report.builders import read_rows
from tests.survey.builders import made_up_module, waiting_pids, write_files
from tests.survey.flight.flights import (
    FLIGHT,
    ONE_LEG,
    SMALL,
    frame_of,
    frames_of,
    joined,
    plant,
    survey_flight,
)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    out = tmp_path_factory.mktemp("flight")
    return joined(frames_of(FLIGHT), out), out


def is_each_once(flight, out, frames=None):
    score = score_flight(flight, out, frames)
    return score.once == score.modules > 0 and not score.false


def with_pixels(image, pixels):
    return replace(image, frame=replace(image.frame, pixels=pixels))


def test_two_legs_and_their_turn_give_each_module_once(whole):
    info, out = whole
    assert (info["frames"], info["blocks"], info["untied"], info["in_doubt"]) == (len(FLIGHT), 1, [], 0)
    assert is_each_once(FLIGHT, out)
    views = [row["plant_id"] for row in read_rows(out / "modules.csv")]
    assert len(views) == sum(len(image.modules) for image in frames_of(FLIGHT))
    assert [(row["plant_id"], int(row["n_views"])) for row in plant(out)] == [
        (str(number), views.count(str(number))) for number in range(1, len(set(views)) + 1)
    ]


def test_each_module_has_its_row_and_column_and_the_best_view_is_whole(whole):
    rows = plant(whole[1])
    places = np.indices((len(FLIGHT.site.tables), 2, 6)).reshape(3, -1).T + 1
    assert [[int(row[key]) for key in ("table", "table_row", "table_col")] for row in rows] == places.tolist()
    assert rows[8]["location"] == "table 1, row 2, 3rd from the west"
    seen_whole = {row["plant_id"] for row in read_rows(whole[1] / "modules.csv") if row["partial"] == "0"}
    assert {row["plant_id"] for row in rows if row["partial"] == "0"} == seen_whole


def test_a_hillside_does_not_bend_the_map(tmp_path):
    hilly = Mission(1, 14, forward_overlap=0.7, gps_error_m=0.3, layout=Layout(relief_m=2.5))
    flight = Flight(hilly, 2)
    joined(frames_of(flight), tmp_path)
    assert np.percentile(score_flight(flight, tmp_path).errors_m, 95) < 0.4


def test_frames_without_a_position_are_joined_in_any_order_and_get_no_coordinates(tmp_path):
    frames = frames_of(FLIGHT, located=False)
    lots = np.random.default_rng(0).permutation(len(frames))
    info = joined(
        [replace(image, name=f"{lot}/{image.name}") for lot, image in zip(lots, frames, strict=True)],
        tmp_path,
    )
    assert info["blocks"] == 1 and is_each_once(FLIGHT, tmp_path)
    assert {row["latitude"] for row in plant(tmp_path)} == {""}
    assert all("left" in row["location"] or "top" in row["location"] for row in plant(tmp_path))


def test_a_blurred_frame_is_named_and_keeps_its_own_rows(tmp_path):
    frames = frames_of(FLIGHT)[:6]
    frames[2] = with_pixels(frames[2], cv2.blur(frames[2].frame.pixels, (41, 41)))
    info = joined(frames, tmp_path)
    assert (info["untied"], info["frames"], info["blocks"]) == ([frames[2].name], 5, 1)
    own = [row for row in plant(tmp_path) if row["image"] == frames[2].name]
    assert len(own) == len(frames[2].modules)
    assert all((row["tied"], row["n_views"]) == ("0", "1") and "twice" in row["warnings"] for row in own)


@pytest.mark.parametrize("located", [True, False])
def test_featureless_ground_ties_nothing_by_shadows_or_by_the_sensors_pattern(tmp_path, located):
    pattern = np.random.default_rng(0).normal(0, 0.3, SMALL.shape).astype(np.float32)
    frames = frames_of(Flight(replace(ONE_LEG, ground_k=0), 1), located)
    info = joined([with_pixels(image, image.frame.pixels + pattern) for image in frames], tmp_path)
    assert (info and len(info["untied"])) == (len(frames) if located else None)
    ids = [row["plant_id"] for row in read_rows(tmp_path / "modules.csv") if "plant_id" in row]
    assert len(ids) == len(set(ids))


def test_like_tables_on_other_ground_are_no_flight(tmp_path):
    images = [replace(frame_of(Flight(ONE_LEG, seed), 2, False), name=f"{seed}.tif") for seed in range(5)]
    assert joined(images, tmp_path) is None
    assert not (tmp_path / "plant.csv").exists() and "plant_id" not in read_rows(tmp_path / "modules.csv")[0]


def test_frames_that_look_alike_are_not_joined_if_gps_puts_them_far_apart(tmp_path):
    near, far = frames_of(FLIGHT)[1:3]
    assert joined([near, far], tmp_path / "near")["frames"] == 2
    far = replace(far, values={**far.values, "latitude": far.values["latitude"] + 0.002})
    assert joined([near, far], tmp_path / "far") is None


def test_a_hovering_drone_counts_its_modules_once(tmp_path):
    image = frames_of(FLIGHT)[2]
    joined([replace(image, name=f"{number}.tif") for number in range(3)], tmp_path)
    assert [row["n_views"] for row in plant(tmp_path)] == ["3"] * len(image.modules)


def test_an_outline_that_one_frame_alone_has_is_not_counted(tmp_path):
    frames = frames_of(FLIGHT)[:6]
    aisle = FLIGHT.site.modules[8] + np.array([0, 2.2, 0])
    ghost = replace(frames[2].modules[0], grid=Grid(FLIGHT.pixels(2, aisle), np.zeros((0, 0, 4, 2))))
    frames[2] = replace(frames[2], modules=(*frames[2].modules, ghost))
    joined(frames, tmp_path)
    (uncounted,) = (row for row in read_rows(tmp_path / "modules.csv") if not row["plant_id"])
    assert (uncounted["image"], int(uncounted["module"])) == (frames[2].name, len(frames[2].modules))
    assert "not counted" in uncounted["warnings"]


def at_night(flight, frame):
    image = frame_of(flight, frame)
    cells = LuminescenceCells({"crack": np.zeros((10, 6))})
    grids = [even_grid(module.grid.corners, 10, 6) for module in image.modules if not module.grid.partial]
    return replace(image, modules=tuple(replace(made_up_module(), grid=grid, cells=cells) for grid in grids))


def test_a_night_flight_is_joined_by_the_brightness_of_its_cells(tmp_path):
    mission = Mission(1, 6, night=True, height_m=7, shape=(384, 512), layout=Layout(cols=8, relief_m=0.3))
    flight, other = Flight(mission, 1), Flight(mission, 2)
    stranger = replace(at_night(other, 3), name="other plant/frame_00004.tif")
    frames = [at_night(flight, frame) for frame in range(len(flight))]
    assert joined(frames, tmp_path / "alone")["frames"] == 6 and is_each_once(flight, tmp_path / "alone")
    assert joined([*frames, stranger], tmp_path / "mixed")["untied"] == [stranger.name]


def test_a_photograph_of_one_module_costs_no_landmarks():
    image = frames_of(FLIGHT, located=False)[2]
    assert landmarks_of(image) and landmarks_of(replace(image, modules=image.modules[:1])) is None


def test_a_killed_run_resumes_to_the_same_ids(tmp_path, whole):
    flag, out = tmp_path / "go", tmp_path / "out"
    names = [image.name for image in frames_of(FLIGHT)]
    folder = write_files(tmp_path / "in", dict.fromkeys(names, "") | {names[8]: f"wait {flag}"})
    script = (
        "import pathlib, sys; from tests.survey.flight.flights import survey_flight;"
        "survey_flight(*map(pathlib.Path, sys.argv[1:]))"
    )
    run = subprocess.Popen([sys.executable, "-c", script, folder, out], cwd=Path(__file__).parents[3])
    try:
        waiting_pids(flag)
    finally:
        run.send_signal(signal.SIGKILL)
        run.wait()
        flag.touch()
    assert 0 < survey_flight(folder, out).pending < len(names)
    for table in ("plant.csv", "modules.csv"):
        assert (out / table).read_bytes() == (whole[1] / table).read_bytes()
