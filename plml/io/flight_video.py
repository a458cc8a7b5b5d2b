"""A video from a moving camera as single frames, with the positions of the .SRT file beside it."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.io.limits import check_pixels
from plml.io.srt import FlightLog, log_beside, read_log
from plml.records import Array, Pose, Value

PROBES, PROBE_STEPS = 12, 4  # places in the video at which the camera's motion is measured, and steps at each
PROBE_GAP_S = 0.1
PROBE_PX = 256
MIN_STRAIGHTNESS = 0.8  # of the path at one probe; shake goes to and fro
MIN_PROBE_SHIFT = 0.004  # of the frame; less cannot be told from noise
MIN_MOVING = 1 / 3  # share of the probes
MIN_TRAVEL = 0.5  # frames, in the whole video
STEP = 0.2  # of the frame along the motion, between the frames that are inspected: five views of a module
MAX_STEP_S = 2.0
USUAL_RATE = 30.0

_THERMAL_NAME = re.compile(r"DJI_\w+_(?:T|THRM)|IRX_\d+", re.IGNORECASE)

_log = logging.getLogger(__name__)


def is_named_thermal(path: Path) -> bool:
    """Whether a video has the name that a drone gives to those of its thermal camera."""
    return bool(_THERMAL_NAME.fullmatch(path.stem))


def flight_frames(path: Path, thermal: bool = False) -> list[int]:
    """The frames to inspect, from 1.

    There are none if the camera stands still, as for a daylight recording, which a `thermal` video is not.
    """
    with _opened(path) as video:
        count, rate = int(video.get(cv2.CAP_PROP_FRAME_COUNT)), _rate(video)
        if count < 2:
            return []
        gap = max(min(round(PROBE_GAP_S * rate), count // (PROBES * PROBE_STEPS)), 1)
        starts = np.unique(np.linspace(0, max(count - 2 - gap * PROBE_STEPS, 0), PROBES).astype(int))
        speeds = [_speed(video, start, gap) for start in starts.tolist()]
    moving = [speed for speed in speeds if speed]
    if not thermal and (len(moving) < MIN_MOVING * len(speeds) or np.mean(speeds) * count < MIN_TRAVEL):
        return []
    stride = int(np.clip(STEP / np.percentile(moving, 85) if moving else count, 1, max(MAX_STEP_S * rate, 1)))
    return list(range(1, count + 1, stride))


def read_frame(path: Path, number: int, name: str) -> tuple[bytes, dict[str, Value], Pose]:
    """A frame as a picture file, what EXIF would say of it, and its pose."""
    with _opened(path) as video:
        check_pixels(
            int(video.get(cv2.CAP_PROP_FRAME_WIDTH)), int(video.get(cv2.CAP_PROP_FRAME_HEIGHT)), name
        )
        video.set(cv2.CAP_PROP_POS_FRAMES, number - 1)
        found, frame = video.read()
        time_s = (number - 1) / _rate(video)
    if not found:
        raise PlmlError("the video is damaged or cut off here; copy it again", name)
    subtitles = log_beside(path)
    log = subtitles and _flight_log(subtitles, subtitles.stat().st_mtime_ns)
    meta, pose = log.at(time_s) if log else ({}, Pose())
    return cv2.imencode(".bmp", frame)[1].tobytes(), meta, pose


@lru_cache(maxsize=2)
def _flight_log(path: Path, _changed_ns: int) -> FlightLog | None:
    try:
        return read_log(path)
    except PlmlError as error:
        _log.warning(f"{error}. The video is inspected without positions.")
        return None


@contextmanager
def _opened(path: Path) -> Iterator["cv2.VideoCapture"]:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # we report damage ourselves
    video = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG)
    try:
        yield video
    finally:
        video.release()


def _rate(video: "cv2.VideoCapture") -> float:
    rate = video.get(cv2.CAP_PROP_FPS)
    return rate if rate > 0 else USUAL_RATE


def _speed(video: "cv2.VideoCapture", start: int, gap: int) -> float:
    """The share of the frame that leaves it from one to the next; 0 unless it moves steadily one way."""
    video.set(cv2.CAP_PROP_POS_FRAMES, start)
    frames = []
    for index in range(gap * PROBE_STEPS + 1):
        if not video.grab():
            break
        if index % gap == 0:
            frames.append(_reduced(video.retrieve()[1]))
    if len(frames) < 2:
        return 0.0
    window = cv2.createHanningWindow(frames[0].shape[::-1], cv2.CV_32F)
    steps = [cv2.phaseCorrelate(one * window, other * window)[0] for one, other in pairwise(frames)]
    shifts = np.array(steps) / frames[0].shape[::-1]
    way, path = np.linalg.norm(shifts.sum(axis=0)), np.linalg.norm(shifts, axis=1).sum()
    return float(way / (gap * len(shifts))) if way >= max(MIN_STRAIGHTNESS * path, MIN_PROBE_SHIFT) else 0.0


def _reduced(frame: Array) -> Array:
    """Without its mean rows and columns, in which a sensor's stripes would stand still."""
    scale = min(PROBE_PX / max(frame.shape), 1)
    size = [max(round(side * scale), 2) for side in frame.shape[1::-1]]
    small = cv2.resize(cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY), size, interpolation=cv2.INTER_AREA)
    grey = small.astype(np.float32)
    grey -= grey.mean(axis=0)
    return grey - grey.mean(axis=1, keepdims=True)
