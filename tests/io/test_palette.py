import cv2
import numpy as np
import pytest

from plml.errors import PlmlError
from plml.io.matrices import read_matrix
from plml.io.palette import NAMED_SCALES, find_palette
from plml.io.pictures import decode, read_picture
from tests.io.picture_files import as_tiff, module_picture, with_pillow

GREY = module_picture(cell=40)
RAMP = np.tile(np.arange(256, dtype=np.uint8), (40, 1))
IRONBOW = [(0, 0, 20), (60, 0, 150), (180, 10, 150), (235, 85, 15), (255, 200, 10), (255, 255, 240)]
RAINBOW = [(10, 0, 90), (0, 90, 220), (40, 190, 90), (240, 220, 0), (245, 30, 50), (255, 230, 220)]
UNKNOWN = [(120, 120, 255), (60, 220, 220), (110, 255, 110), (255, 255, 120), (255, 130, 110)]


def painted(grey, name):
    return cv2.applyColorMap(grey, getattr(cv2, f"COLORMAP_{name.upper()}"))[..., ::-1].copy()


def along(grey, colours):
    stops = np.linspace(0, 255, len(colours))
    return np.dstack([np.interp(grey, stops, channel) for channel in np.transpose(colours)]).astype(np.uint8)


def tinted(grey, gains):
    return np.clip(grey[..., None] * np.array(gains), 0, 255).astype(np.uint8)


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


@pytest.mark.parametrize("name", NAMED_SCALES)
def test_a_named_scale_is_undone_with_a_warning(name):
    picture = read_picture(with_pillow(painted(GREY, name), "PNG"), "a")
    assert np.abs(picture.pixels.astype(int) - GREY).max() <= 1
    assert f"false-colour picture, read as {name}" in picture.warnings[0]


@pytest.mark.parametrize(
    "save", [lambda rgb: with_pillow(rgb, "JPEG", quality=85), lambda rgb: as_tiff(rgb * np.uint16(257))]
)
def test_false_colour_survives_jpeg_and_sixteen_bits(save):
    assert correlation(read_picture(save(painted(GREY, "jet")), "a").pixels, GREY) > 0.98


def test_the_white_margin_of_a_figure_is_not_the_brightest_cell():
    figure = np.pad(painted(GREY, "viridis"), ((9, 9), (9, 9), (0, 0)), constant_values=255)
    assert not read_picture(with_pillow(figure, "PNG"), "a").pixels[:9].any()


@pytest.mark.parametrize("colours", [IRONBOW, RAINBOW, UNKNOWN])
def test_a_thermal_cameras_scale_is_recovered_from_cold_to_hot(colours):
    picture = along(RAMP, colours)
    assert correlation(find_palette(picture).invert(picture), RAMP) > 0.99


def test_luminescence_in_an_unknown_scale_is_refused():
    with pytest.raises(PlmlError, match=r"a\.png: a false-colour picture"):
        read_picture(with_pillow(along(GREY, UNKNOWN), "PNG"), "a.png")


@pytest.mark.parametrize("gains", [(1, 0.4, 0.8), (1, 0.05, 0.05), (0.7, 0.3, 1), (0.1, 1, 0.1)])
def test_a_converted_cameras_tint_is_not_false_colour(gains):
    picture = read_picture(with_pillow(tinted(GREY, gains), "JPEG", quality=90), "a")
    assert picture.warnings == ()
    assert correlation(picture.pixels, GREY) > 0.98


def test_a_channel_of_noise_is_left_out():
    colours = tinted(GREY, (1, 0, 0))
    colours[..., 1:] = np.random.default_rng(0).integers(0, 12, (*GREY.shape, 2))
    assert np.array_equal(read_picture(with_pillow(colours, "PNG"), "a").pixels, GREY)


def test_clipped_channels_give_way_to_the_one_that_is_not():
    colours = tinted(GREY, (2.5, 0.9, 2))
    picture = read_picture(with_pillow(colours, "PNG"), "a")
    assert np.array_equal(picture.pixels, colours[..., 1])
    assert picture.warnings == ()


def test_a_tinted_module_under_a_blue_sky_is_not_false_colour():
    scene = np.vstack([tinted(RAMP[:, : GREY.shape[1]], (0.1, 0.5, 1)), tinted(GREY, (1, 0.3, 0.7))])
    assert find_palette(scene) is None
    assert "many hues" in read_picture(with_pillow(scene, "PNG"), "a").warnings[0]


def test_a_real_ironbow_picture_follows_its_temperatures(shared_data):
    colours = decode((shared_data / "thermal/flir_reference.jpg").read_bytes(), "a")
    celsius = read_matrix((shared_data / "thermal/flir_reference.csv").read_bytes(), "a")
    levels = cv2.resize(find_palette(colours).invert(colours), celsius.shape[::-1])
    clear = np.s_[20:105, :140]  # of the camera's text and scale bar
    assert correlation(levels[clear], celsius[clear]) > 0.9
