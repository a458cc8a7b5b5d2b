"""Names of the parts into which a large file is cut: `a.mp4#frame=120`, `a.tif#xywh=0,0,1024,1024`."""

import re

from plml.records import Source

_PART = re.compile(r"#(frame|xywh)=([0-9]{1,9}(?:,[0-9]{1,9}){3}|[0-9]{1,9})\Z")


def frame_name(name: str, number: int) -> str:
    """Frames count from 1. The zeros keep them in order in the tables."""
    return f"{name}#frame={number:06}"


def window_name(name: str, window: tuple[int, int, int, int]) -> str:
    """From its left, top, width and height in pixels."""
    return f"{name}#xywh={','.join(map(str, window))}"


def file_of(name: str) -> str:
    """The name of a part's file."""
    return _PART.sub("", name)


def part_of(source: Source, kind: str) -> tuple[int, ...]:
    """The numbers of a "frame" or an "xywh"; empty for a whole file, even one that is named like a part."""
    found = _PART.search(source.name)
    if not found or found[1] != kind or source.member or source.path.name.endswith(found[0]):
        return ()
    return tuple(map(int, found[2].split(",")))
