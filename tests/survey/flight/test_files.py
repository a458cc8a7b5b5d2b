"""Frames, videos and mosaics from the disk to plant.csv, with the real networks."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from plml import pipeline
from plml.cli.main import app
from plml.io import mosaic
from plml.simulate.flight.files import write_flight, write_mosaic, write_video
from plml.simulate.flight.frames import draw_mosaic
from plml.simulate.flight.route import Flight
from plml.simulate.flight.score import score_flight
from plml.simulate.flight.site import Site
from tests.report.builders import read_rows
from tests.survey.flight.flights import ONE_LEG, SETTINGS, SMALL, inspected, plant

FAULTY = replace(SMALL.layout, faults={"hot_cell": 1})
SITE = Site(FAULTY, (8, 3j), 0, even_lines=True)
PIXEL_M = 0.035


def misses_m(site, rows):
    """From each row to each true module."""
    places = site.points(np.array([(row["latitude"], row["longitude"]) for row in rows], float))
    return np.linalg.norm(places[:, None] - site.modules[..., :2].mean(axis=1), axis=2)


def is_the_plant(site, rows):
    misses = misses_m(site, rows)
    faults = [row["thermal_pattern"] for row in rows]
    return misses.shape[0] == misses.shape[1] and misses.diagonal().max() < 0.1 and faults == [*site.patterns]


def test_inspect_drops_glints_and_keeps_the_hot_cell_unless_it_is_told_not_to_join(tmp_path):
    flight, out = Flight(replace(ONE_LEG, glint_k=30, layout=FAULTY), 3), tmp_path / "out"
    write_flight(tmp_path / "in", flight)
    (tmp_path / "in" / "frame_00003b.tif").write_bytes(b"II*\0 cut off")
    command = ["inspect", str(tmp_path / "in"), "--out", str(out), "--workers", "1"]
    result = CliRunner().invoke(app, command)
    assert (
        result.exit_code == 1 and "6 frames joined" in result.output and "frame_00003b.tif" in result.output
    )
    score = score_flight(flight, out)
    assert (score.once, score.faults_found, score.false_alarms) == (score.modules, 1, 0)
    assert 0 < score.false_alarms_in_views == sum("glint" in row["reason"] for row in plant(out))
    assert np.median(score.errors_m) < 1

    views = len(read_rows(out / "modules.csv"))
    assert f"{views} modules" in CliRunner().invoke(app, [*command, "--no-join"]).output
    assert not list(out.glob("plant.*")) and "plant_id" not in read_rows(out / "modules.csv")[0]


@pytest.mark.parametrize("subtitles", ["whole", "damaged", "none"])
def test_a_video_gives_each_module_once_and_its_subtitles_give_the_place(tmp_path, caplog, subtitles):
    flight = Flight(replace(ONE_LEG, frames_per_leg=10, forward_overlap=0.92, gps_error_m=0.1), 1)
    write_video(path := tmp_path / "DJI_0001_T.avi", flight, subtitles=subtitles == "whole")
    if subtitles == "damaged":
        path.with_suffix(".SRT").write_text("1\n00:00:00,000 --> 00:00:01,000\nHello\n")
    info = inspected(path, out := tmp_path / "out")
    frames = sorted({int(row["image"][-6:]) - 1 for row in read_rows(out / "modules.csv")})
    assert 2 < info["frames"] == len(frames) < len(flight)
    score = score_flight(flight, out, frames)
    assert score.once == score.modules > 0
    if subtitles == "whole":
        assert misses_m(flight.site, plant(out)).min(axis=1).max() < 0.5
    else:
        assert {row["latitude"] for row in plant(out)} == {""}
    assert ("DJI_0001_T.SRT: holds no GPS position" in caplog.text) == (subtitles == "damaged")


def test_a_module_on_the_border_of_two_windows_is_counted_once(tmp_path, monkeypatch):
    pytest.importorskip("rasterio")
    monkeypatch.setattr(mosaic, "WINDOW_PX", 400)
    write_mosaic(path := tmp_path / "ortho.tif", SITE, PIXEL_M)
    assert inspected(path, tmp_path / "out")["frames"] >= 4
    assert is_the_plant(SITE, plant(tmp_path / "out"))


@pytest.mark.parametrize("marked", ["no-data", "alpha"])
def test_a_projected_mosaic_with_an_unseen_part_gives_the_others_in_wgs_84(tmp_path, marked):
    rasterio = pytest.importorskip("rasterio")
    site = Site(FAULTY, (1, 3j), 0, even_lines=True)
    celsius, corner = draw_mosaic(site, PIXEL_M)
    latitude, longitude = site.layout.origin
    crs = f"+proj=tmerc +lat_0={latitude} +lon_0={longitude} +x_0=500000 +y_0=200000 +datum=WGS84"
    seen = np.ones(celsius.shape, bool)
    seen[:, :40] = seen[-30:] = False
    bands = [np.where(seen, celsius, -10000)] if marked == "no-data" else [celsius * seen, seen * 255]
    place = rasterio.Affine(PIXEL_M, 0, 500_000 + corner[0], 0, -PIXEL_M, 200_000 - corner[1])
    profile = {"crs": crs, "transform": place, "nodata": -10000 if marked == "no-data" else None}
    with rasterio.open(
        path := tmp_path / "ortho.tif",
        "w",
        "GTiff",
        *celsius.shape[::-1],
        len(bands),
        dtype="float32",
        **profile,
    ) as file:
        file.write(np.array(bands, np.float32))
    inspected(path, tmp_path / "out")
    assert is_the_plant(site, plant(tmp_path / "out"))


def test_without_rasterio_a_mosaic_is_one_picture_and_the_way_out_is_named(tmp_path, monkeypatch, caplog):
    site = Site(FAULTY, (1, 1j), 0)
    write_mosaic(path := tmp_path / "ortho.tif", site, PIXEL_M)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    monkeypatch.setattr(pipeline, "find_spec", lambda name: None)
    assert inspected(path, tmp_path / "out") is None
    assert len(read_rows(tmp_path / "out" / "modules.csv")) == len(site.modules)
    assert ".[formats]" in caplog.text


def test_bad_videos_and_mosaics_are_named_and_the_others_go_on(tmp_path):
    pytest.importorskip("rasterio")
    (folder := tmp_path / "in").mkdir()
    write_mosaic(folder / "good.tif", site := Site(FAULTY, (1, 1j), 0), PIXEL_M)
    (folder / "cut.tif").write_bytes((folder / "good.tif").read_bytes()[:250_000])
    (folder / "DJI_0002_T.mp4").write_bytes(b"\0\0\0\x18ftypmp42" + bytes(100))
    inspected(folder, tmp_path / "out")
    errors = {row["image"]: row["reason"] for row in read_rows(tmp_path / "out" / "errors.csv")}
    assert errors.keys() == {"cut.tif", "DJI_0002_T.mp4"}
    assert "cut off" in errors["cut.tif"] and "video" in errors["DJI_0002_T.mp4"]
    assert is_the_plant(site, plant(tmp_path / "out"))


def test_real_frames_give_the_columns_between_two_faults_as_counted_by_eye(shared_data, tmp_path):
    """Model-counted: the hot cell is nine columns west of the patchwork, and two rows below it."""
    frames = [shared_data / "drone" / "flight" / f"DJI_{number}_T.JPG" for number in (261, 263, 264, 266)]
    (listed := tmp_path / "frames.txt").write_text("\n".join(map(str, frames)))
    assert inspected(f"@{listed}", tmp_path / "out", replace(SETTINGS, modality="ir"))["frames"] == 4
    faults = [row for row in plant(tmp_path / "out") if row["action"] != "none" and row["table"] == "2"]
    assert [row["thermal_pattern"] for row in faults] == ["patchwork", "hot_cell"]
    rows, cols = ([int(row[key]) for row in faults] for key in ("table_row", "table_col"))
    assert (rows, cols[0] - cols[1]) == ([1, 3], 9)
