import pytest

from plml.io.exif import read_meta
from plml.io.pictures import read_picture
from tests.io.picture_files import exif, module_picture, with_pillow

GREY = module_picture()
ATACAMA = {1: "S", 2: (27.0, 6.0, 54.0), 3: "W", 4: (70.0, 9.0, 45.0)}


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_place_and_time_are_read_from_any_container(kind):
    tags = exif(gps=ATACAMA, taken={0x9003: "2024:06:30 22:15:01", 0x9011: "-04:00"})
    assert read_meta(with_pillow(GREY, kind, exif=tags.tobytes())) == {
        "latitude": -27.115,
        "longitude": -70.1625,
        "taken_at": "2024-06-30T22:15:01-04:00",
    }


def test_a_camera_without_fix_or_clock_gives_neither():
    tags = exif(gps={2: (0.0, 0.0, 0.0), 4: (0.0, 0.0, 0.0)}, taken={0x9003: "0000:00:00 00:00:00"})
    assert read_meta(with_pillow(GREY, "JPEG", exif=tags)) == {}


def test_damaged_exif_does_not_cost_the_picture():
    data = with_pillow(GREY, "JPEG", exif=exif(gps=ATACAMA))
    start = data.index(b"Exif") + 6
    for at in range(start, start + 150):
        damaged = data[:at] + b"\xfe" + data[at + 1 :]
        assert read_picture(damaged, "a").pixels.size == GREY.size
