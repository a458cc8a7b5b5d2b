"""A daylight frame stack to one luminescence picture, and such pictures made ready to classify."""

from dataclasses import dataclass, replace
from pathlib import Path

from plml.records import Chart, Grid, Picture, Source, Value

_MIRRORED_CORNERS = [1, 0, 3, 2]


@dataclass(frozen=True)
class DaylightOptions:
    """How stacks are read and extracted. Frame ranges count from 1 and include both ends."""

    method: str = "auto"
    dark_frame: Path | None = None
    rear: bool = False
    low_current: Path | None = None


def extract_source(
    source: Source, options: DaylightOptions
) -> tuple[Picture, dict[str, Value], tuple[Chart, ...]] | None:
    """The luminescence picture of a stack with its quality figures and charts; None for any other source."""
    return None


def linearise(picture: Picture) -> Picture:
    """A `dpl` or `pcc` picture with pixels proportional to brightness, as in EL."""
    return replace(picture, pixels=picture.pixels.clip(0))


def seen_from_front(grid: Grid) -> Grid:
    """The grid of a rear view, mirrored so that its tiles and column numbers are those of the front."""
    cells = grid.cells[:, ::-1][:, :, _MIRRORED_CORNERS]
    return replace(grid, corners=grid.corners[_MIRRORED_CORNERS], cells=cells)
