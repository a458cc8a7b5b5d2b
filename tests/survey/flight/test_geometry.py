from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.records import Pose
from plml.simulate.flight.route import Flight
from plml.simulate.flight.site import Layout
from plml.survey.flight.bearing import fit_to_earth
from plml.survey.flight.camera import Lens, level
from plml.survey.flight.earth import to_degrees, to_map
from plml.survey.flight.fitting import overlap, similarity
from plml.survey.flight.landmarks import Shot, as_complex
from plml.survey.flight.placing import ordinal
from plml.survey.flight.plant import centre_of
from plml.survey.flight.rows import find_tables
from plml.survey.flight.stored import Placed
from plml.survey.flight.tracks import link
from tests.survey.flight.flights import SMALL

MODULE = np.array([0, 1, 1 + 1.6j, 1.6j])


def shot(**pose):
    return Shot("a", SMALL.shape, True, np.zeros((0, 4)), np.zeros(0, bool), pose=Pose(**pose))


@given(st.floats(-80, 80), st.floats(-180, 180), st.complex_numbers(max_magnitude=1000))
def test_a_point_of_a_plant_comes_back_from_wgs_84_within_a_millimetre(latitude, longitude, point):
    origin = (latitude, longitude)
    assert abs(to_map(to_degrees(np.array(point), origin), origin) - point) < 0.001


def test_a_thousandth_of_a_degree_has_its_known_length():
    north, east = to_map(np.array([[45.001, 7], [45, 7.001]]), (45, 7))
    assert (north, east) == pytest.approx((-111.132j, 78.847), abs=0.002)


def test_a_module_on_the_date_line_stays_there():
    outline = [[-17, 179.99999], [-17, -179.99997], [-17.00002, -179.99997], [-17.00002, 179.99999]]
    assert centre_of(Placed([], 1, outline, True, True)) == (-17.00001, -179.99999)


@given(st.complex_numbers(min_magnitude=0.1, max_magnitude=10), st.complex_numbers(max_magnitude=1e4))
def test_a_similarity_is_recovered_and_keeps_the_overlap(factor, offset):
    assert similarity(MODULE, factor * MODULE + offset) == pytest.approx((factor, offset), abs=1e-6)
    assert overlap(factor * MODULE + offset, factor * (MODULE + 0.25) + offset) == pytest.approx(
        0.75, abs=0.01
    )


@pytest.mark.parametrize("pitch_deg", [-90, -70, -55])
def test_a_level_view_of_flat_ground_is_a_map(pitch_deg):
    flight = Flight(replace(SMALL, pitch_deg=pitch_deg))
    ahead = flight.rotations[0][:, 2]
    centre = flight.cameras[0] - ahead * flight.cameras[0, 2] / ahead[2]
    points = centre + np.random.default_rng(0).uniform(-3, 3, (20, 3)) * (1, 1, 0)
    pixels = as_complex(flight.pixels(0, points))
    seen = level(shot(pitch_deg=pitch_deg, focal=SMALL.focal), Lens(SMALL.barrel), pixels)
    factor, offset = similarity(seen, as_complex(points))
    assert np.abs(factor * seen + offset - as_complex(points)).max() < 0.02
    assert abs(offset - as_complex(flight.cameras[0])) < 0.3  # the gimbal's error


@given(st.floats(-40, 40), st.randoms())
def test_rows_count_from_the_north_and_columns_from_the_west_however_the_tables_lie(turn_deg, random):
    places = [(table, row, col) for table in range(2) for row in range(3) for col in range(8)]
    places.remove((0, 1, 4))  # a missing module leaves its place empty
    random.shuffle(places)
    corners = np.array([MODULE + 1.03 * col + 1j * (1.63 * row + 8 * table) for table, row, col in places])
    tables = find_tables(np.roll(corners, random.randrange(4), axis=1) * np.exp(1j * np.radians(turn_deg)))
    found = {
        module: (number, row - 1, col - 1)
        for number, table in enumerate(tables)
        for module, row, col in zip(table.modules, table.rows, table.cols, strict=True)
    }
    assert found == dict(enumerate(places))


def test_a_tie_that_slipped_by_a_module_gives_way_to_surer_ones():
    frames, views = np.repeat([0, 1, 2], 5), np.arange(15).reshape(3, 5)
    slipped = np.column_stack([views[0, 1:], views[2, :-1]])
    labels = link(frames, [views[[0, 1]].T, views[[1, 2]].T, slipped]).reshape(3, 5)
    assert (labels == labels[0]).all() and len(set(labels[0])) == 5


def test_neither_a_wild_fix_nor_a_wrong_compass_turns_the_map():
    cameras = np.arange(60) * 3.0 + 0j
    gps = 1.05j * cameras + 40 + as_complex(np.random.default_rng(0).normal(0, 1.5, (60, 2)))
    gps[7] += 5000
    factor, offset = fit_to_earth([shot(yaw_deg=-90)] * 60, np.ones(60), cameras, gps)
    assert abs(factor - 1.05j) < 0.02 and abs(offset - 40) < 2


def test_a_hovering_camera_without_a_compass_has_no_north():
    assert fit_to_earth([shot()] * 3, np.ones(3), np.zeros(3, complex), np.arange(3) + 0j) is None


def test_the_simulated_gps_is_as_bad_as_it_says():
    flight = Flight(replace(SMALL, legs=30, frames_per_leg=100, layout=Layout(aisle_m=500)))
    errors = as_complex(flight.site.points(flight.fixes) - flight.cameras[:, :2])
    assert errors.std() == pytest.approx(SMALL.gps_error_m, rel=0.1)


def test_ordinals():
    assert " ".join(map(ordinal, (1, 2, 3, 4, 11, 12, 21, 113))) == "1st 2nd 3rd 4th 11th 12th 21st 113th"
