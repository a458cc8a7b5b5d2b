import struct

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plml
from plml.errors import PlmlError
from plml.io.thermal import Radiometry, read_thermal
from tests.io.picture_files import with_pillow

R1, R2, B, F, OFFSET = 17000.0, 0.045, 1430.0, 1.0, -300
CELSIUS = np.add.outer(np.linspace(10, 40, 24), np.linspace(0, 30, 32))
PACKINGS = {
    "plain": lambda counts, order: counts.astype(f"{order}u2").tobytes(),
    "png": lambda counts, order: imagecodecs.png_encode(counts),
    "swapped png": lambda counts, order: imagecodecs.png_encode(counts.byteswap()),
    "jpeg-ls": lambda counts, order: imagecodecs.jpegls_encode(counts),
}


def fff(celsius=CELSIUS, header=">", order="<", packing="plain", calibrated=True):
    """A frame of a black body at no distance."""
    counts = np.rint(R1 / (R2 * (np.exp(B / (celsius + 273.15)) - F)) - OFFSET).astype(np.uint16)
    image = struct.pack(f"{order}3H26x", 2, *counts.shape[::-1]) + PACKINGS[packing](counts, order)
    camera = bytearray(struct.pack(f"{order}H1022x", 2))
    struct.pack_into(f"{order}8f", camera, 0x20, 1, 0, 293, 293, 293, 1, 0, 0.5)
    struct.pack_into(f"{order}3f", camera, 0x58, R1, B, F)
    struct.pack_into(f"{order}if", camera, 0x308, OFFSET, R2)
    index = struct.pack(f"{header}H10x2I12x", 1, 128, len(image))
    index += struct.pack(f"{header}H10x2I12x", 32 * calibrated, 128 + len(image), len(camera))
    return struct.pack(f"{header}4s16x3I32x", b"FFF", 100, 64, 2) + index + image + bytes(camera)


def read(data, name="a.fff", **options):
    return read_thermal(data, name, Radiometry(), **options)


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("orders", ["<<", "><", ">>"])
def test_every_byte_order_and_packing_gives_the_same_temperatures(orders, packing):
    assert read(fff(CELSIUS, *orders, packing)).pixels == pytest.approx(CELSIUS, abs=0.03)


def test_a_jpeg_holds_the_frame_in_pieces():
    frame, picture = fff(), with_pillow(np.zeros((48, 64), np.uint8), "JPEG")
    pieces = [b"FLIR\0\1" + bytes([n, 1]) + piece for n, piece in enumerate((frame[:999], frame[999:]))]
    segments = b"".join(b"\xff\xe1" + (len(piece) + 2).to_bytes(2) + piece for piece in pieces)
    assert read(picture[:2] + segments + picture[2:], "a.jpg").pixels == pytest.approx(CELSIUS, abs=0.03)


def test_a_sequence_gives_its_first_frame_or_the_chosen_one():
    data = fff() + fff(CELSIUS + 5, calibrated=False) + fff()[:500]
    assert read(data, "a.seq").warnings == ("the first of 2 frames; choose another with --frames",)
    assert read(data, "a.seq", frame=2).pixels == pytest.approx(CELSIUS + 5, abs=0.03)
    with pytest.raises(PlmlError, match=r"a\.seq: has no frame 3"):
        read(data, "a.seq", frame=3)


@settings(max_examples=150)
@given(st.sampled_from(list(PACKINGS)), st.integers(4, 200), st.binary(min_size=1, max_size=4), st.booleans())
def test_a_damaged_frame_gives_temperatures_or_a_named_error(packing, at, junk, cut):
    data = fff(packing=packing)
    try:
        picture = read(data[:at] + junk + (b"" if cut else data[at + len(junk) :]))
    except PlmlError as error:
        assert error.file == "a.fff"
    else:
        assert np.isfinite(picture.pixels).all()


@pytest.mark.parametrize(
    ("name", "shape", "median_c"),
    [
        ("frames/zenmuse_xt.jpg", (256, 336), 37),  # its XMP gives 37 °C at the centre
        ("formats/flir.fff", (240, 320), 23.5),
        ("formats/flir.seq", (480, 640), 22.4),
        ("formats/duo_pro_r.tif", (512, 640), 6.6),
    ],
)
def test_real_files_give_temperatures_with_no_flag(shared_data, name, shape, median_c):
    picture = plml.read(shared_data / "drone" / name)
    assert (picture.radiometric, picture.pixels.shape) == (True, shape)
    assert np.median(picture.pixels) == pytest.approx(median_c, abs=0.5)
