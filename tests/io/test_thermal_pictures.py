import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.stats import spearmanr

import plml
from plml.errors import PlmlError
from plml.io.colour_bar import find_colour_bar
from plml.io.colour_scales import CAMERA_SCALES, resampled, scale_colours
from plml.io.pictures import decode
from plml.io.thermal_pictures import VisibleError, thermal_levels
from tests.io.picture_files import module_picture, with_pillow

IR = plml.Settings(modality="ir")
# No order can be guessed for these: from red through blue to green.
ODD = resampled(np.array([(230, 30, 30), (200, 40, 220), (30, 40, 230), (30, 220, 220), (30, 200, 30)]))


def clouds(seed, shape=(120, 160)):
    coarse = np.random.default_rng(seed).random((7, 9)).astype(np.float32)
    smooth = cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)
    return cv2.normalize(smooth, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)


HEAT = clouds(0)
PHOTOGRAPH = 90 + np.dstack([clouds(seed) for seed in (1, 2, 3)]) // 3


@pytest.fixture
def saved(tmp_path):
    def save(pixels, name="a.jpg", inserted=b"", **tags):
        exif = Image.Exif()
        exif.update(
            {{"make": 271, "model": 272, "description": 270}[key]: text for key, text in tags.items()}
        )
        data = with_pillow(pixels.astype(np.uint8), "JPEG", quality=92, exif=exif)
        (tmp_path / name).write_bytes(data[:2] + inserted + data[2:])
        return tmp_path / name

    return save


def segments(marker, payload):
    pieces = (payload[at : at + 65532] for at in range(0, len(payload), 65532))
    return b"".join(bytes([0xFF, marker]) + (len(piece) + 2).to_bytes(2) + piece for piece in pieces)


def agreement(picture, heat=HEAT):
    return spearmanr(picture.pixels[:, :130].ravel(), heat[:, :130].ravel())[0]


def with_bar(colours):
    picture = colours[HEAT]
    picture[12:108, 143:157] = 0
    picture[15:105, 146:154] = colours[np.linspace(255, 0, 90).astype(int), None]
    return picture


@pytest.mark.parametrize("video_range", [False, True])
@pytest.mark.parametrize("scale", CAMERA_SCALES)
def test_a_cameras_scale_tells_that_a_picture_is_thermal_and_keeps_its_order(saved, scale, video_range):
    picture = plml.read(saved(scale_colours(scale, video_range)[HEAT]))
    assert picture.modality == "ir"
    assert "--modality el" in picture.warnings[-1]
    assert agreement(picture) > 0.98
    assert np.median(picture.pixels[HEAT > 245]) > 230


def test_a_scale_of_unknown_order_is_refused_unless_its_bar_is_shown(saved):
    with pytest.raises(PlmlError, match=r"a\.jpg: its colours cannot be put in the order"):
        plml.read(saved(ODD[HEAT]), IR)
    assert agreement(plml.read(saved(with_bar(ODD)), IR)) > 0.98


@pytest.mark.parametrize("colours", [scale_colours("FLIR iron"), resampled(np.array([[0] * 3, [255] * 3]))])
def test_a_bar_shows_that_a_scale_is_reversed(saved, colours):
    assert agreement(plml.read(saved(with_bar(colours[::-1])), IR)) > 0.98


def test_red_above_white_is_the_hottest_but_a_drawn_marker_is_not():
    picture = np.dstack([HEAT] * 3)
    picture[HEAT > 235] = (240, 30, 20)
    y, x = np.unravel_index(HEAT[10:-10, 10:-10].argmin(), (100, 140))
    picture[y + 6 : y + 14, x + 6 : x + 14] = (240, 30, 20)
    levels, warnings = thermal_levels(picture, "a")
    assert levels[HEAT > 235].min() == 255
    assert levels[y + 10, x + 10] < 60
    assert "markers" in warnings[0]


@pytest.mark.parametrize(("make", "model"), [("DJI", "XT S"), ("DJI", "M4T"), ("Testo", "885")])
def test_a_thermal_cameras_grey_picture_is_thermal_and_its_twin_is_a_photograph(saved, make, model):
    assert plml.read(saved(HEAT, make=make, model=model)).modality == "ir"
    with pytest.raises(VisibleError):
        plml.read(saved(PHOTOGRAPH, make=make, model=model))


@pytest.mark.parametrize(("make", "model"), [("FLIR", "Blackfly S"), ("FUJIFILM", "X-T2"), ("Nikon", "D800")])
def test_other_cameras_take_luminescence(saved, make, model):
    assert plml.read(saved(module_picture(), make=make, model=model)).modality is None


def test_black_hot_is_turned_round(saved):
    assert agreement(plml.read(saved(255 - HEAT, make="DJI", model="M3T", description="BlackHot"))) > 0.99


def test_a_photograph_is_refused_as_such_unless_it_is_called_luminescence(saved):
    for settings in (plml.Settings(), IR):
        with pytest.raises(VisibleError, match=r"a\.jpg: a visible-light photograph"):
            plml.read(saved(PHOTOGRAPH), settings)
    assert plml.read(saved(PHOTOGRAPH), plml.Settings(modality="el")).pixels.shape == HEAT.shape


@pytest.mark.parametrize("marker", [0xE3, 0xE4])
def test_djis_counts_replace_its_picture_at_the_pictures_size(saved, marker):
    counts = 19000 + 4 * clouds(0, (256, 320)).astype("<u2")
    picture = plml.read(saved(np.zeros((512, 640)), inserted=segments(marker, counts.tobytes())))
    assert (picture.modality, picture.radiometric, picture.counts_per_kelvin) == ("ir", False, None)
    assert np.abs(cv2.resize(picture.pixels, (320, 256)).astype(int) - counts).max() <= 4


def test_other_bytes_of_that_length_are_no_counts(saved):
    noise = np.random.default_rng(0).bytes(2 * 256 * 320)
    assert plml.read(saved(module_picture(), inserted=segments(0xE3, noise), make="Nikon")).modality is None


def test_the_h20ts_counts_follow_djis_own_temperatures(shared_data):
    picture = plml.read(shared_data / "drone/formats/h20t_reference.jpg")
    celsius = tifffile.imread(shared_data / "drone/formats/h20t_reference_celsius.tif").ravel()
    assert np.corrcoef(picture.pixels.ravel(), celsius)[0, 1] > 0.998
    assert picture.counts_per_kelvin == pytest.approx(
        np.polyfit(celsius, picture.pixels.ravel(), 1)[0], rel=0.1
    )


@pytest.mark.parametrize(
    ("name", "has_bar"),
    [("handheld_colour_bar", True), ("grey_export", False), ("rainbow_a", False), ("xt2_iron", False)],
)
def test_real_pictures_have_a_bar_only_where_one_is_drawn(shared_data, name, has_bar):
    rgb = decode((shared_data / f"drone/frames/{name}.jpg").read_bytes(), name)
    assert bool(find_colour_bar(rgb)) == has_bar
