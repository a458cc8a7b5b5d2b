"""Open TIFF, NumPy, FITS, headerless raw, video or a folder of numbered frames as a `Stack`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath

from plml.errors import PlmlError
from plml.io.sources import local_path, open_source
from plml.io.stacks import arrays, folder, tiff, video
from plml.io.stacks.base import Stack, decoding
from plml.io.tiff import SIGNATURES as TIFF_SIGNATURES
from plml.records import Source

RAW_SUFFIXES = (".raw", ".bin", ".dat")
SUFFIXES = (".npy", ".npz", ".fits", ".fit", ".fts", *RAW_SUFFIXES, *video.SUFFIXES)  # besides TIFF


@contextmanager
def open_stack(
    source: Source, frame_size: tuple[int, int] | None = None, raw_type: str = "uint16"
) -> Iterator[Stack | None]:
    """The frames of a source; None if it is an ordinary picture, or of no format that holds frames.

    A NumPy or FITS picture is a stack of one frame. `frame_size` is a raw file's width and height.
    """
    with ExitStack() as resources:
        with decoding(source.name):
            stack = _open(source, frame_size, raw_type, resources)
        yield stack


def _open(
    source: Source, frame_size: tuple[int, int] | None, raw_type: str, resources: ExitStack
) -> Stack | None:
    name = source.name
    if source.member is None and source.path.is_dir():
        return folder.open_folder(source.path, name)
    file = resources.enter_context(open_source(source))
    head = file.read(16)
    file.seek(0)
    suffix = PurePosixPath(source.member or source.path.name).suffix.lower()
    if head.startswith(TIFF_SIGNATURES):
        return tiff.open_tiff(file, name)
    if head.startswith(arrays.MARKS) or suffix == ".npz":
        return arrays.open_array(file, name)
    if video.is_video(head, suffix):
        return video.open_video(resources.enter_context(local_path(source)), name, resources)
    if suffix in RAW_SUFFIXES and frame_size:
        return arrays.open_raw(file, name, frame_size, raw_type)
    if suffix in RAW_SUFFIXES and not head.startswith(b"IIU\0"):  # Panasonic's camera RAW
        raise PlmlError("has no header; if it is a raw stack, pass --frame-size, such as 640x512", name)
    return None
