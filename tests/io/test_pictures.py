import struct
import sys
from contextlib import suppress

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from plml.errors import PlmlError
from plml.io.pictures import decode, read_picture
from tests.io.picture_files import (
    LOSSLESS,
    LOSSY,
    as_dng,
    as_tiff,
    exif,
    module_picture,
    rgb,
    wide,
    with_pillow,
)

GREY = module_picture()
FILES = {form: save(GREY) for form, save in (LOSSLESS | LOSSY).items()}


def relative(pixels):
    return pixels / pixels.mean()


@pytest.mark.parametrize("form", FILES)
def test_one_picture_is_the_same_in_every_container(form):
    picture = read_picture(FILES[form], "wrong extension.TXT")
    assert picture.pixels.dtype in (np.uint8, np.uint16, np.int16, np.float32)
    assert np.abs(relative(picture.pixels) - relative(GREY)).max() < (0.12 if form in LOSSY else 1e-3)
    assert picture.warnings == ()


@pytest.mark.parametrize("save", [as_tiff, lambda pixels: with_pillow(pixels, "PNG")])
def test_all_sixteen_bits_are_kept(save):
    pixels = wide(GREY) + GREY[::-1]
    assert np.array_equal(read_picture(save(pixels), "a").pixels, pixels)


def test_noise_about_zero_stays_negative():
    pixels = GREY.astype(np.int16) - 5
    assert np.array_equal(read_picture(as_tiff(pixels), "a").pixels, pixels)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP"])
@pytest.mark.parametrize("turn", range(1, 9))
def test_a_picture_is_read_as_a_viewer_shows_it(kind, turn):
    image = Image.fromarray(GREY)
    image.getexif()[0x0112] = turn
    shown = np.asarray(ImageOps.exif_transpose(image), float)
    tags = {"tiffinfo": {0x0112: turn}} if kind == "TIFF" else {"exif": exif(turn), "quality": 95}
    assert np.abs(read_picture(with_pillow(GREY, kind, **tags), "a").pixels - shown).mean() < 2


def test_what_is_transparent_is_black():
    alpha = np.where(GREY > 10, 255, 0).astype(np.uint8)
    pixels = read_picture(with_pillow(rgb(GREY | ~alpha, alpha), "PNG"), "a").pixels
    assert np.array_equal(pixels, GREY & alpha)


def test_camera_raw_is_linear_and_not_its_preview():
    pytest.importorskip("rawpy")
    steps = np.kron([[500, 1000, 2000, 8000]], np.ones((64, 32))).astype(np.uint16)
    pixels = read_picture(as_dng(steps), "a.jpg").pixels
    assert pixels.shape == steps.shape
    assert pixels[32, 16::32] / pixels[32, 16] == pytest.approx([1, 2, 4, 16], rel=0.01)


def test_camera_raw_without_its_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(PlmlError, match=r"a\.dng: camera RAW.*\[formats\]"):
        read_picture(as_dng(wide(GREY, 12)), "a.dng")


def test_a_large_grey_jpeg_is_decoded_as_grey_and_a_tinted_one_is_not():
    noisy = np.random.default_rng(0).integers(0, 200, (700, 700), np.uint8)
    assert decode(with_pillow(rgb(noisy), "JPEG", quality=95), "a").ndim == 2
    assert decode(with_pillow(np.dstack([noisy, noisy // 2, noisy]), "JPEG", quality=95), "a").ndim == 3


@pytest.mark.parametrize("missing", [np.nan, np.inf, -3.4e38])
def test_pixels_that_are_not_numbers_are_black_with_a_warning(missing):
    pixels = GREY.astype(np.float32)
    pixels[:10] = missing
    picture = read_picture(as_tiff(pixels), "a")
    assert not picture.pixels[:10].any()
    assert "not numbers" in picture.warnings[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"image,crack\n", "not a picture"),
        (with_pillow(0 * GREY + 7, "PNG"), "blank"),
        (as_tiff(GREY * np.nan), "blank"),
        (as_tiff(GREY * 1j), "not plain numbers"),
    ],
    ids=["empty", "text", "one grey", "all NaN", "complex"],
)
def test_a_useless_file_is_refused_by_name(data, cause):
    with pytest.raises(PlmlError, match=f"^row 7/a.tif: .*{cause}"):
        read_picture(data, "row 7/a.tif")


def test_a_dark_frame_may_be_blank():
    assert not read_picture(with_pillow(0 * GREY, "PNG"), "dark", allow_blank=True).pixels.any()


@pytest.mark.parametrize("form", FILES)
def test_a_cut_off_file_is_never_read_in_part(form):
    with pytest.raises(PlmlError, match="cut off"):
        read_picture(FILES[form][: len(FILES[form]) * 3 // 4], "a")


def _claiming(form, side):
    data = bytearray(FILES[form])
    if form == "png":
        struct.pack_into(">II", data, 16, side, side)
    elif form == "bmp":
        struct.pack_into("<II", data, 18, side, side)
    elif form == "jpeg":
        struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, side, side)
    else:
        for entry in (10, 22):
            struct.pack_into("<I", data, entry + 8, side)
    return bytes(data)


@pytest.mark.parametrize("form", ["png", "bmp", "jpeg", "tiff lzw"])
@pytest.mark.parametrize("side", [15_000, 60_000])
def test_a_picture_over_the_limit_is_refused_from_its_header(form, side):
    with pytest.raises(PlmlError, match="200 megapixels"):
        read_picture(_claiming(form, side), "a")


@given(st.integers(1, 4), st.integers(1, 4), st.sampled_from([(), (3,)]), st.integers(0, 99))
def test_the_smallest_pictures_are_read(height, width, channels, seed):
    pixels = np.random.default_rng(seed).integers(0, 256, (height, width, *channels), np.uint8)
    with suppress(PlmlError):  # blank, or in colours that happen to follow a curve
        assert read_picture(with_pillow(pixels, "PNG"), "a").pixels.shape == (height, width)
    assert np.array_equal(decode(with_pillow(pixels, "PNG"), "a"), pixels)


@pytest.mark.parametrize("form", ["png", "bmp", "jpeg", "tiff lzw", "tiff palette", "tiff float"])
@given(changes=st.lists(st.tuples(st.integers(0, 260), st.integers(0, 255)), min_size=1, max_size=3))
def test_a_damaged_header_gives_a_picture_or_a_reason(form, changes):
    data = bytearray(FILES[form])
    for at, byte in changes:
        data[at] = byte
    try:
        assert np.isfinite(read_picture(bytes(data), "a").pixels).all()
    except PlmlError as error:
        assert error.file == "a"


@pytest.mark.parametrize(
    "name", ["ucf_0.1A.jpg", "hobbs_barrel.jpg", "dtu_partial.tiff", "cwru_damp_heat.jpg"]
)
def test_real_photographs_keep_their_picture_and_get_no_warning(shared_data, name):
    path = shared_data / "modules" / name
    picture = read_picture(path.read_bytes(), name)
    plain = cv2.imread(str(path), cv2.IMREAD_ANYDEPTH)
    assert picture.warnings == ()
    assert np.corrcoef(picture.pixels[::9, ::9].ravel(), plain[::9, ::9].ravel())[0, 1] > 0.98
