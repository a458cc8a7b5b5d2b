import cv2
import numpy as np
import pytest

from plml.io.quality import quality_warnings
from tests.io.picture_files import module_picture, wide

GREY = module_picture(cell=120)
SCALES = [lambda grey: grey, lambda grey: wide(grey, 12), lambda grey: grey / np.float32(255)]


def kinds(pixels):
    return [note.split(":")[0] for note in quality_warnings(pixels)]


@pytest.mark.parametrize("scale", SCALES)
def test_clipping_and_blur_are_told_at_any_bit_depth(scale):
    assert kinds(scale(GREY)) == []
    assert kinds(scale(cv2.convertScaleAbs(GREY, alpha=2))) == ["overexposed"]
    assert kinds(scale(cv2.GaussianBlur(GREY, (0, 0), 5))) == ["blurred"]


def test_camera_shake_in_one_direction_is_blur():
    assert kinds(cv2.blur(GREY, (1, 15))) == ["blurred"]


def test_more_pixels_do_not_make_a_picture_blurred():
    assert kinds(cv2.resize(GREY, None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC)) == []


def test_a_white_margin_or_caption_is_not_overexposure():
    assert kinds(np.pad(GREY, 80, constant_values=255)) == []
    assert kinds(cv2.putText(GREY // 4, "8.2 A", (20, 40), cv2.FONT_HERSHEY_SIMPLEX, 1, 255, 2)) == []
