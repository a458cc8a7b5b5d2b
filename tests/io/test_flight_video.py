import cv2
import numpy as np
import pytest

from plml.errors import PlmlError
from plml.io.flight_video import flight_frames, read_frame

GROUND = cv2.GaussianBlur(np.random.default_rng(0).integers(0, 255, (80, 500), np.uint8), (0, 0), 1)


def filmed(path, lefts):
    video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 10, (100, 80))
    for left in lefts:
        video.write(cv2.cvtColor(GROUND[:, left : left + 100], cv2.COLOR_GRAY2BGR))
    video.release()
    return path


@pytest.mark.parametrize("speed_px", [2, 6])
def test_frames_are_taken_about_a_fifth_of_the_picture_apart(tmp_path, speed_px):
    steps = np.diff(flight_frames(filmed(tmp_path / "a.avi", np.arange(60) * speed_px)))
    assert len(steps) > 4 and (np.abs(steps * speed_px - 20) <= 3).all()


def test_a_shaking_tripod_is_no_flight_but_a_hovering_thermal_camera_is(tmp_path):
    path = filmed(tmp_path / "a.avi", np.random.default_rng(0).integers(0, 4, 60))
    assert flight_frames(path) == []
    assert flight_frames(path, thermal=True) == [1, 21, 41]


def test_a_video_that_is_cut_off_gives_its_first_frames_and_names_the_others(tmp_path):
    path = filmed(tmp_path / "a.avi", range(60))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    frame = cv2.imdecode(np.frombuffer(read_frame(path, 11, "a")[0], np.uint8), cv2.IMREAD_GRAYSCALE)
    assert np.corrcoef(frame.ravel(), GROUND[:, 10:110].ravel())[0, 1] > 0.95
    with pytest.raises(PlmlError, match="a#frame=55: the video is damaged or cut off"):
        read_frame(path, 55, "a#frame=55")
