"""The flags of `plml inspect` and `plml extract` for daylight stacks, named after DaylightOptions' fields."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plml.errors import PlmlError

if TYPE_CHECKING:
    from plml.settings import DaylightOptions

_FRAME_RANGE = (r"(\d+)[-:](\d+)", "the first and last frame, such as 100-400")
_NUMBER_LISTS = {
    "frames": _FRAME_RANGE,
    "high_frames": _FRAME_RANGE,
    "low_frames": _FRAME_RANGE,
    "frame_size": (r"(\d+)[xX×](\d+)", "width and height, such as 640x512"),
    "white_reference": (r"(\d+),(\d+),(\d+),(\d+)", "left, top, width and height, such as 10,10,40,30"),
}


def _option(flag: str, text: str, **more: Any) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="Daylight stacks", **more)


Method = Annotated[
    str,
    _option("--method", "For stacks: auto, dpl, lock-in, batches, filters, pcc, frequency or time."),
]
Frames = Annotated[str | None, _option("--frames", "Use only these frames of a stack.", metavar="FIRST-LAST")]
HighFrames = Annotated[
    str | None, _option("--high-frames", "The bright frames, for --method dpl.", metavar="FIRST-LAST")
]
LowFrames = Annotated[
    str | None, _option("--low-frames", "The dim frames, for --method dpl.", metavar="FIRST-LAST")
]
OffBand = Annotated[
    Path | None, _option("--off-band", "The same view at 1200 nm, for --method filters.", exists=True)
]
Smooth = Annotated[bool, _option("--smooth", "Smooth a weak reference, for --method pcc.")]
WhiteReference = Annotated[
    str | None,
    _option("--white-reference", "An area that does not emit; frames are divided by it.", metavar="X,Y,W,H"),
]
CurrentLog = Annotated[
    Path | None,
    _option("--current-log", "A table of current_a by frame or time_s.", exists=True, dir_okay=False),
]
FrameRate = Annotated[float | None, _option("--frame-rate", "Frames a second.", min=1e-3, max=1e6)]
FrameSize = Annotated[str | None, _option("--frame-size", "Of a headerless raw stack.", metavar="WxH")]
RawType = Annotated[
    str, _option("--raw-type", "Pixel type of a raw stack, such as uint8 or >u2 (big-endian).")
]
Align = Annotated[bool, _option("--align/--no-align", "Align the frames where the camera shook.")]
Rear = Annotated[bool, _option("--rear", "The view is from behind: number the cells as from the front.")]
LowCurrent = Annotated[
    Path | None,
    _option(
        "--low-current",
        "The same view at 0.1 Isc, or a folder of them under the same names: gives crack modes.",
        exists=True,
    ),
]


def daylight_options(**flags: Any) -> "DaylightOptions":
    """DaylightOptions from the flags' values, passed by the names of its fields."""
    from plml.settings import DaylightOptions

    for name, (pattern, meaning) in _NUMBER_LISTS.items():
        if (text := flags.get(name)) is not None:
            match = re.fullmatch(pattern, text.replace(" ", ""))
            if match is None:
                raise PlmlError(f"--{name.replace('_', '-')} {text}: give {meaning}")
            flags[name] = tuple(map(int, match.groups()))
    return DaylightOptions(**flags)
