import pytest

from plml.errors import PlmlError
from plml.io.corners import parse_corners, read_corners

HEADER = "image,x0,y0,x1,y1,x2,y2,x3,y3\n"


def test_image_can_have_several_modules(tmp_path):
    (tmp_path / "c.csv").write_text(HEADER + "r\\a.jpg,0,0,9,0,9,5,0,5\nr/a.jpg,10,0,19.5,0,19,5,10,5\n")
    assert read_corners(tmp_path / "c.csv") == {
        "r/a.jpg": ((0, 0, 9, 0, 9, 5, 0, 5), (10, 0, 19.5, 0, 19, 5, 10, 5))
    }


@pytest.mark.parametrize("row", ["a.jpg,0,0,9,0,0,5,9,5", "a.jpg,0,0,9,0,9,5,0,", ",0,0,9,0,9,5,0,5"])
def test_crossed_or_missing_corners_name_their_line(tmp_path, row):
    (tmp_path / "c.csv").write_text(HEADER + row)
    with pytest.raises(PlmlError, match="line 2"):
        read_corners(tmp_path / "c.csv")


def test_eight_numbers_hold_for_every_image():
    assert parse_corners("0,0 9,0 9,5 -1,5") == {"": ((0, 0, 9, 0, 9, 5, -1, 5),)}


@pytest.mark.parametrize("text", ["missing.csv", "1,2,3", "0,0,0,0,0,0,0,0", "nan,0,9,0,9,5,0,5"])
def test_other_text_is_refused(text):
    with pytest.raises(PlmlError):
        parse_corners(text)
