"""Video as a stack, through the FFmpeg inside OpenCV."""

import os
from contextlib import ExitStack
from pathlib import Path

import cv2

from plml.errors import PlmlError
from plml.io.stacks.base import Stack, cut_off
from plml.records import Array

_QUICKTIME_SUFFIXES = (".mp4", ".m4v", ".mov")  # HEIC and CR3 pictures begin as these do
SUFFIXES = (".avi", ".mkv", ".webm", *_QUICKTIME_SUFFIXES)
_GREY_16 = int.from_bytes(b"Y1\0\x10", "little")
COUNT_ERROR = 2  # frames; some containers store only a duration


def is_video(head: bytes, suffix: str) -> bool:
    """Whether a file begins as AVI, Matroska or MP4 does."""
    quicktime = head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide") and suffix in _QUICKTIME_SUFFIXES
    return quicktime or head[8:12] == b"AVI " or head.startswith(b"\x1a\x45\xdf\xa3")


def open_video(path: Path, name: str, resources: ExitStack) -> Stack:
    """The frames of a video, which stays open as long as `resources`. 16-bit grey keeps its depth."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # we report damage ourselves
    video = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG)
    resources.callback(video.release)
    count = int(video.get(cv2.CAP_PROP_FRAME_COUNT))
    if count < 1:
        raise PlmlError("the video is cut off, or its codec is unknown; export it as a TIFF stack", name)
    if video.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT) == _GREY_16:
        video.set(cv2.CAP_PROP_CONVERT_RGB, 0)
    position = 0
    while video.grab():  # the header's count is an estimate, and stays as it was when the file is cut
        position += 1
    if position < count - COUNT_ERROR:
        raise cut_off(name, position, count)
    count = position

    def read(index: int) -> Array:
        nonlocal position
        if index != position:
            video.set(cv2.CAP_PROP_POS_FRAMES, index)
        position = index + 1
        found, frame = video.read()
        if not found:
            raise EOFError("no picture in it")
        return frame

    shape = (int(video.get(cv2.CAP_PROP_FRAME_HEIGHT)), int(video.get(cv2.CAP_PROP_FRAME_WIDTH)))
    return Stack(name, count, shape, read, frame_rate=video.get(cv2.CAP_PROP_FPS) or None)
