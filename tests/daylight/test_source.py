import numpy as np
import pytest
import tifffile

from plml.daylight.methods import extract
from plml.daylight.options import Recipe
from plml.daylight.source import extract_source, linearise, seen_from_front
from plml.errors import PlmlError
from plml.geometry.warp import cut_tiles, even_grid, frame_corners
from plml.io.stacks.tiff import write_extracted
from plml.records import Picture, Source
from plml.settings import DaylightOptions
from tests.daylight.recordings import likeness, record


def saved(path, pixels):
    np.save(path, pixels) if path.suffix == ".npy" else tifffile.imwrite(path, pixels)
    return Source(path.name, path)


def test_a_current_log_gives_the_line_and_the_frame_rate_gives_hertz(tmp_path):
    frames, stack = record(modulation="sine")
    np.savetxt(log := tmp_path / "log.csv", stack.current_a, header="current_a", comments="")
    options = DaylightOptions(current_log=log, frame_rate=600)
    picture = extract_source(saved(tmp_path / "a.npy", frames), options)
    assert picture.modality == "dpl" and not picture.warnings
    assert picture.meta["current_r2"] > 0.99
    assert picture.meta["frequency_hz"] == pytest.approx(62.5, abs=0.2)
    assert [chart.title for chart in picture.charts] == ["Signal over time", "ΔPL against ΔI"]


def test_two_filters_give_the_first_view_less_the_second(tmp_path):
    frames, _ = record(modulation="alternating", frames=2, drift=0)
    on_band, off_band = saved(tmp_path / "1135.tif", frames[1]), saved(tmp_path / "1200.npy", frames[0])
    picture = extract_source(on_band, DaylightOptions("filters", off_band=off_band.path))
    assert np.mean(picture.pixels == frames[1] - frames[0].astype(float)) > 0.99


def test_a_dark_frame_of_another_size_is_refused(tmp_path):
    options = DaylightOptions(dark_frame=saved(tmp_path / "dark.tif", np.zeros((8, 9), np.uint16)).path)
    with pytest.raises(PlmlError, match="dark frame is 9×8"):
        extract_source(saved(tmp_path / "a.npy", record()[0]), options)


def test_a_flat_array_is_a_picture_and_a_plain_tiff_is_left_to_its_reader(tmp_path):
    pixels = record()[0][0]
    picture = extract_source(saved(tmp_path / "a.npy", pixels), DaylightOptions())
    assert picture.modality is None and np.array_equal(picture.pixels, pixels)
    assert extract_source(saved(tmp_path / "a.tif", pixels), DaylightOptions()) is None


def test_an_extracted_tiff_remembers_what_it_is(tmp_path):
    write_extracted(
        path := tmp_path / "a.tif", Picture(np.eye(8), "pcc", meta={"snr_avg": 4.0}, warnings=("noisy",))
    )
    picture = extract_source(Source("a.tif", path), DaylightOptions())
    assert (picture.modality, picture.meta, picture.warnings) == ("pcc", {"snr_avg": 4.0}, ("noisy",))


@pytest.mark.parametrize("black", [None, 0, -0.5])
def test_pcc_becomes_proportional_to_brightness(black):
    frames, stack = record(drift=0, signal=80)
    rho = extract(frames, Recipe("pcc")).image
    stored = rho if black is None else np.interp(rho, (black, 1), (0, 255)).astype(np.uint8)
    linear, cells = linearise(Picture(stored, "pcc")).pixels, stack.truth > 20
    assert linear.min() == 0
    ratio = np.std(linear[cells] / stack.truth[cells]) / np.mean(linear[cells] / stack.truth[cells])
    assert ratio < 0.12 and likeness(linear, stack.truth) > likeness(rho, stack.truth)


def test_glowing_ground_goes_dark_and_a_weak_edge_cell_keeps_its_light():
    pixels = np.full((120, 160), 30.0)
    pixels[20:100, 20:140] = 100
    pixels[20:40, 60:80] = 30
    linear = linearise(Picture(pixels, "dpl")).pixels
    assert (linear[5, 5], linear[30, 70], linear[60, 80]) == (pytest.approx(0, abs=0.01), 30, 100)


def test_a_rear_view_gives_the_tiles_of_the_front():
    front = np.random.default_rng(0).random((40, 60), np.float32)
    grid = even_grid(frame_corners(front.shape), 2, 3)
    from_behind = cut_tiles(front[:, ::-1].copy(), seen_from_front(grid))
    np.testing.assert_allclose(from_behind, cut_tiles(front, grid), atol=1e-3)
