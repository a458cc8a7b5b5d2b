"""The choices that a user can make about an extraction."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plml.errors import PlmlError

METHODS = ("auto", "dpl", "lock-in", "batches", "filters", "pcc", "frequency", "time")

FrameRange = tuple[int, int]  # the first and the last, counted from 1


@dataclass(frozen=True)
class Recipe:
    """Which method, on which frames. The defaults find everything from the data."""

    method: str = "auto"
    frames: FrameRange | None = None
    high_frames: FrameRange | None = None
    low_frames: FrameRange | None = None
    white_reference: tuple[int, int, int, int] | None = None  # left, top, width, height
    smooth: bool = False
    align: bool = True

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise PlmlError(f"--method {self.method}: choose from {', '.join(METHODS)}")
        if (self.high_frames is None) != (self.low_frames is None):
            raise PlmlError("give both --high-frames and --low-frames, or neither")
        if self.high_frames and self.method not in ("dpl", "filters"):
            raise PlmlError("--high-frames and --low-frames need --method dpl")
        if self.smooth and self.method != "pcc":
            raise PlmlError("--smooth needs --method pcc")
        for first, last in filter(None, (self.frames, self.high_frames, self.low_frames)):
            if not 1 <= first <= last:
                raise PlmlError(f"frames {first}-{last}: count from 1, and give the first before the last")


@dataclass(frozen=True)
class DaylightOptions(Recipe):
    """How stacks are read and extracted, and what else is known of the recording. See docs/daylight.md.

    Attributes:
        method: "auto", "dpl", "lock-in", "batches", "filters", "pcc", "frequency" or "time".
        frames: The first and last frame to use, counted from 1.
        high_frames: For "dpl", the first and last bright frame.
        low_frames: And those of the dim ones.
        white_reference: Left, top, width and height in pixels of an area that does not emit.
        smooth: For "pcc", whether to smooth the frame mean.
        align: Whether to take camera shake out.
        off_band: For "filters", the view at 1200 nm.
        dark_frame: A frame or a stack that is subtracted from every frame.
        current_log: A table of the current in amperes over time.
        frame_rate: Frames a second.
        frame_size: Width and height of a raw stack's frames.
        raw_type: The NumPy type of a raw stack's pixels.
        rear: Whether the view is from behind.
        low_current: The same view at about 0.1 Isc, or a folder with each image's partner.

    Raises:
        PlmlError: If the fields contradict each other.
    """

    off_band: Path | None = None
    dark_frame: Path | None = None
    current_log: Path | None = None
    frame_rate: float | None = None
    frame_size: tuple[int, int] | None = None
    raw_type: str = "uint16"
    rear: bool = False
    low_current: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.method == "filters") != bool(self.off_band):
            raise PlmlError("--method filters and --off-band go together")
        if self.frame_size and min(self.frame_size) < 1:
            raise PlmlError("--frame-size must be at least 1x1")
        try:
            known = np.dtype(self.raw_type).kind in "uif"
        except (TypeError, ValueError, SyntaxError):
            known = False
        if not known:
            raise PlmlError(f"--raw-type {self.raw_type}: give a type such as uint8, uint16, >u2 or float32")
