"""The largest inputs that plml reads. Each is checked before the memory is asked for."""

from plml.errors import PlmlError

MAX_PIXELS = 200_000_000  # above the largest camera sensors (150 megapixels)
MAX_FILE_BYTES = 2 * 2**30  # a file or archive member read whole; holds any 16-bit RGBA picture above
MAX_TABLE_BYTES = 256 * 2**20  # unpacked; a label table of some three million rows
MAX_TABLE_CELLS = 30_000_000  # a few kilobytes of xlsx can claim billions


def check_pixels(width: int, height: int, name: object) -> None:
    """Refuse a picture by the size that its header claims."""
    if width < 1 or height < 1:
        raise PlmlError(f"the picture is empty ({width}×{height} pixels); save it again", name)
    if width * height > MAX_PIXELS:
        raise PlmlError(
            f"{width}×{height} pixels is over the limit of {MAX_PIXELS // 10**6} megapixels; "
            "cut the picture into parts or scale it down",
            name,
        )


def check_bytes(size: int, name: object, limit: int = MAX_FILE_BYTES) -> None:
    """Refuse a file by its unpacked size."""
    if size > limit:
        raise PlmlError(
            f"{size // 2**20:,} MiB unpacked is over the limit of {limit // 2**20:,} MiB; split the file",
            name,
        )
