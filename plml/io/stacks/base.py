"""What every reader of frame stacks returns, and how each reports a damaged file."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from plml.errors import PlmlError
from plml.io.limits import check_pixels
from plml.records import Array, Modality, Value


@dataclass(frozen=True)
class Stack:
    """Frames of one size. `stack[0]` reads the first; messages count from 1."""

    name: str
    count: int
    shape: tuple[int, ...]  # height, width
    read: Callable[[int], Array]
    frame_rate: float | None = None
    frame_names: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    modality: Modality | None = None  # with `figures`, of a picture that plml extracted
    figures: Mapping[str, Value] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.count < 1:
            raise PlmlError("holds no frame; save it again", self.name)
        check_pixels(self.shape[1], self.shape[0], self.name)

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> Array:
        if not 0 <= index < self.count:
            raise IndexError(index)
        which = f"frame {index + 1}" + (f" ({self.frame_names[index]})" if self.frame_names else "")
        with decoding(self.name, f"{which} "):
            frame = self.read(index)
            if frame.ndim not in (2, 3):
                raise ValueError("no pixels")
        if frame.shape[:2] != self.shape:
            raise PlmlError(
                f"{which} is {frame.shape[1]}×{frame.shape[0]} pixels, but the others are "
                f"{self.shape[1]}×{self.shape[0]}; remove it",
                self.name,
            )
        return frame[..., :3].mean(axis=2, dtype=np.float32) if frame.ndim == 3 else frame


@contextmanager
def decoding(name: str, part: str = "") -> Iterator[None]:
    """Turn whatever a format's library raises on damaged content into a message."""
    try:
        yield
    except PlmlError as error:
        if part:
            raise PlmlError(f"{part.strip()}: {error.cause}", name) from error
        raise
    except Exception as error:
        raise PlmlError(f"{part}is damaged or cut off ({error}); copy or export it again", name) from error


def cut_off(name: str, whole_frames: int, expected: int | None = None) -> PlmlError:
    of = f" of {expected}" if expected else ""
    return PlmlError(f"is cut off at frame {whole_frames + 1}{of}; copy or export it again", name)
