import io

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from plml.errors import PlmlError
from plml.io.thermal import Radiometry, is_temperature_matrix, read_thermal

CELSIUS = np.random.default_rng(0).uniform(18, 60, (20, 24)).round(2)


def tiff(values, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, values, **options)
    return file.getvalue()


def text(values, delimiter=",", decimal="."):
    return "\n".join(delimiter.join(f"{v:.2f}".replace(".", decimal) for v in row) for row in values)


def read(data, name="a.tif", forced=False, **radiometry):
    return read_thermal(data, name, Radiometry(**radiometry), forced)


@pytest.fixture
def flir(shared_data):
    return (shared_data / "thermal" / "flir_reference.jpg").read_bytes()


def test_flir_temperatures_match_the_makers_own(flir, shared_data):
    exported = np.loadtxt(shared_data / "thermal" / "flir_reference.csv", delimiter=",", encoding="utf-8-sig")
    picture = read(flir, "a.jpg")
    assert picture.radiometric
    assert np.abs(picture.pixels - exported).max() < 0.2
    assert picture.meta["taken_at"].startswith("2015-12-30")


def test_a_poorer_emitter_must_be_hotter_unless_it_mirrors_something_warm(flir):
    stored = read(flir, "a.jpg").pixels.max()
    assert read(flir, "a.jpg", emissivity=0.85).pixels.max() > stored + 2
    assert read(flir, "a.jpg", emissivity=0.85, reflected_c=60).pixels.max() < stored


def test_a_cut_off_flir_file_is_refused_by_name(flir):
    with pytest.raises(PlmlError, match=r"a\.jpg: .*FLIR"):
        read(flir[: flir.index(b"FLIR\0\1") + 500], "a.jpg")


def test_a_dji_file_gives_its_counts_its_place_and_the_way_to_temperatures(shared_data):
    picture = read((shared_data / "thermal" / "dji_rjpeg_rows.jpg").read_bytes(), "a.jpg")
    assert (picture.modality, picture.radiometric, picture.pixels.shape) == ("ir", False, (512, 640))
    assert picture.meta["latitude"] == pytest.approx(42.9534, abs=1e-3)
    assert picture.pixels.dtype == np.uint16
    assert "DJI Thermal SDK" in picture.warnings[0]


@pytest.mark.parametrize("offset", [0, 273.15])
def test_a_float_tiff_holds_celsius_or_kelvin(offset):
    assert read(tiff((CELSIUS + offset).astype(np.float32))).pixels == pytest.approx(CELSIUS, abs=1e-3)


@pytest.mark.parametrize("top", [1, 100, 255, 4095])
def test_float_luminescence_is_not_taken_for_temperatures(top):
    glow = np.pad(CELSIUS / 60 * top, 4).astype(np.float32)
    assert read(tiff(glow)) is None


@pytest.mark.parametrize("mark", ["alpha", "tag"])
def test_a_mosaic_holds_temperatures_and_its_blank_rim_is_not_cold(mark):
    seen = np.pad(np.ones(CELSIUS.shape), 8)
    band = np.pad(CELSIUS - 30, 8).astype(np.float32)
    if mark == "alpha":
        data = tiff(np.dstack([band, 255 * seen]).astype("f4"), photometric="minisblack", extrasamples=[2])
    else:
        data = tiff(np.where(seen, band, -99).astype("f4"), extratags=[(42113, "s", 0, "-99")])
    picture = read(data)
    assert picture.pixels[8:-8, 8:-8] == pytest.approx(CELSIUS - 30, abs=1e-3)
    assert picture.pixels[0, 0] == pytest.approx(np.median(CELSIUS) - 30, abs=1e-3)


def test_a_radiometric_cores_tiff_has_the_usual_scale_unless_it_says_that_it_has_none():
    counts = np.rint((CELSIUS + 273.15) / 0.04).astype(np.uint16)
    model = (272, "s", 0, "Vue Pro R")
    picture = read(tiff(counts, extratags=[model]))
    assert picture.pixels == pytest.approx(CELSIUS, abs=0.03)
    assert "--temp-scale" in picture.warnings[0]
    xmp = b"<FLIR:TlinearGain>0.00</FLIR:TlinearGain>"
    plain = read(tiff(counts, extratags=[model, (700, "B", len(xmp), xmp)]))
    assert (plain.modality, plain.radiometric) == ("ir", False)


def test_an_integer_tiff_gives_kelvin_only_with_its_scale():
    counts = np.rint((CELSIUS + 273.15) / 0.04).astype(np.uint16)
    assert read(tiff(counts)) is None
    assert not read(tiff(counts), forced=True).radiometric
    assert read(tiff(counts), kelvin_per_count=0.04).pixels == pytest.approx(CELSIUS, abs=0.03)
    xmp = b"<FLIR:TlinearGain>0.04</FLIR:TlinearGain>"
    tagged = tiff(counts, extratags=[(700, "B", len(xmp), xmp)])
    assert read(tagged).pixels == pytest.approx(CELSIUS, abs=0.03)
    with pytest.raises(PlmlError, match="--temp-scale"):
        read(tiff(counts), forced=True, kelvin_per_count=1)


@given(
    style=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Temperature [°C]\n\n"]),
    shift=st.sampled_from([-40, 0]),
)
def test_a_matrix_reads_the_same_however_it_was_saved(style, encoding, title, shift):
    data = (title + text(CELSIUS + shift, *style)).encode(encoding)
    assert is_temperature_matrix(data)
    assert read(data, "a.csv").pixels == pytest.approx(CELSIUS + shift, abs=1e-3)


def test_a_survey_table_or_a_current_log_is_no_matrix():
    assert not is_temperature_matrix(b"image,string,irradiance\n" + b"a.jpg,3,850\n" * 50)
    assert not is_temperature_matrix(b"0.1,8.5\n" * 500)


def test_missing_temperatures_are_filled_with_a_warning():
    holed = CELSIUS.copy()
    holed[3, 4], holed[5, 6] = np.nan, -9999
    picture = read(text(holed).encode(), "a.csv")
    assert picture.pixels.min() >= 18
    assert "2 pixels" in picture.warnings[0]


def test_a_false_colour_picture_keeps_the_order_of_temperatures_but_gives_no_kelvin():
    grey = np.tile(np.arange(256, dtype=np.uint8), (20, 1))
    data = cv2.imencode(".png", cv2.applyColorMap(grey, cv2.COLORMAP_JET))[1].tobytes()
    assert read(data, "a.png") is None
    picture = read(data, "a.png", forced=True)
    assert not picture.radiometric
    assert np.abs(picture.pixels.astype(int) - grey).max() <= 2
