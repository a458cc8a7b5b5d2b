"""What every data set reader yields and every model learns from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from plml.records import Array


@dataclass(frozen=True, eq=False)
class Frame:
    """Pixels in their own bit depth, with the labelled cell's place and any masks."""

    pixels: Array
    box: tuple[int, int, int, int] | None = None  # x0, y0, x1, y1 of the cell; None: all of it
    masks: Mapping[str, Array] | None = None  # class -> bool, the shape of `pixels`
    padding: Array | None = None  # bool: filler that the data set added round the photograph

    @property
    def tile(self) -> Array:
        """The labelled cell alone."""
        if self.box is None:
            return self.pixels
        x0, y0, x1, y1 = self.box
        return self.pixels[y0:y1, x0:x1]


@dataclass(frozen=True, eq=False)
class Sample:
    """One labelled cell or thermal crop. A class missing from `labels` is unknown, not negative."""

    name: str
    source: str  # the data set, and its lab where it has several: "elpv", "escdd/ARTS"
    module: str  # unique across sources; a split never cuts through one
    labels: Mapping[str, float]  # 0 to 1; positive from 0.5
    load: Callable[[], Frame]
    split: str | None = None  # train, val or test, where the data set fixes it
