"""A picture file as pixels. The format is told from the bytes, never from the name.

Values stay as the file stores them: no gamma or colour profile is undone, since few luminescence files
state one truthfully and the result would then depend on the container. Camera RAW is linear.
"""

import io
import warnings

import numpy as np

from plml.errors import PlmlError
from plml.io import camera_raw, jpeg, tiff
from plml.io.channels import signal_channel
from plml.io.exif import orientation, read_meta, upright
from plml.io.limits import MAX_PIXELS, check_pixels
from plml.io.quality import quality_warnings, subsample
from plml.io.sources import read_bytes
from plml.records import Array, Picture, Source

_PILLOW_FORMATS = ("PNG", "BMP", "WEBP", "GIF", "PPM", "JPEG2000", "JPEG")
_NO_DATA = 1e15  # mapping programs mark missing pixels with the largest float
_PNG = b"\x89PNG\r\n\x1a\n"
_PNG_DEPTH = 24  # where a PNG file states its bits per sample


def read_picture(data: bytes, name: str, allow_blank: bool = False) -> Picture:
    """A luminescence picture as one upright channel of uint8, uint16, int16 or float32, black near 0.

    `allow_blank` is for dark frames and flat fields, which are neither refused nor judged.
    """
    return as_luminescence(decode(data, name), data, name, allow_blank)


def as_luminescence(pixels: Array, data: bytes, name: str, allow_blank: bool = False) -> Picture:
    """The same, from the pixels that `decode` gave for `data`."""
    pixels, notes = _finite(pixels, name)
    pixels = _black_at_zero(pixels)
    if pixels.ndim == 3:
        pixels, colour_notes = signal_channel(pixels, name)
        notes += colour_notes
    if not allow_blank:
        if not subsample(pixels).std() and pixels.min() == pixels.max():
            raise PlmlError("the picture is blank (one value throughout); check the exposure", name)
        notes += quality_warnings(pixels)
    return Picture(pixels, meta=read_meta(data), warnings=notes)


def read_pixels(source: Source) -> Array:
    """The pixels alone, of a picture that may be blank: a dark frame, a flat field or a dead cell."""
    return read_picture(read_bytes(source), source.name, allow_blank=True).pixels


def decode(data: bytes, name: str, keep_alpha: bool = False) -> Array:
    """The upright pixels in the file's own type: (height, width) if grey, else (height, width, 3) RGB.

    Palettes are looked up, white-is-zero is turned round, and what is transparent becomes black,
    unless `keep_alpha` leaves the channels as they are stored.
    """
    if not data:
        raise PlmlError("the file is empty; copy it again", name)
    try:
        pixels, turn = _decode_stored(data, name)
        pixels = upright(pixels if keep_alpha else _without_alpha(pixels), turn)
    except PlmlError:
        raise
    except MemoryError as error:
        raise PlmlError("not enough memory to decode the picture; use fewer workers", name) from error
    except Exception as error:  # the codecs raise a dozen unrelated types for a damaged file
        raise PlmlError(f"the picture is cut off or damaged ({error}); copy it again", name) from error
    if pixels.dtype == bool:
        pixels = pixels * np.uint8(255)
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))


def _decode_stored(data: bytes, name: str) -> tuple[Array, int]:
    """The pixels as stored, and the EXIF orientation that is still to be applied."""
    if camera_raw.is_camera_raw(data):
        return camera_raw.decode_raw(data, name), 1
    if data.startswith(jpeg.SIGNATURE):
        pixels = jpeg.decode_jpeg(data, name)
    elif data.startswith(tiff.SIGNATURES):
        return tiff.decode_tiff(data, name)
    else:
        pixels = None
    return _decode_with_pillow(data, name) if pixels is None else pixels, orientation(data)


def _decode_with_pillow(data: bytes, name: str) -> Array:
    from PIL import Image, UnidentifiedImageError

    if Image.MAX_IMAGE_PIXELS is not None:  # Pillow's own limit is lower than ours
        Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, MAX_PIXELS)
    if data.startswith(_PNG) and len(data) > _PNG_DEPTH:
        check_pixels(int.from_bytes(data[16:20]), int.from_bytes(data[20:24]), name)
        if data[_PNG_DEPTH] == 16:  # Pillow would drop colour to 8 bits
            from imagecodecs import png_decode

            return png_decode(data)
    with warnings.catch_warnings(action="ignore"):
        try:
            image = Image.open(io.BytesIO(data), formats=_PILLOW_FORMATS)
        except Image.DecompressionBombError as error:
            raise PlmlError(f"over the limit of {MAX_PIXELS // 10**6} megapixels", name) from error
        except UnidentifiedImageError as error:
            cause = "not a picture that plml reads, or cut off; save it as TIFF, PNG, JPEG or BMP"
            raise PlmlError(cause, name) from error
        check_pixels(*image.size, name)
        if image.mode in ("1", "L", "LA", "RGB", "RGBA", "F") or image.mode.startswith("I"):
            return np.array(image)
        return np.array(image.convert("RGBA" if image.has_transparency_data else "RGB"))


def _without_alpha(pixels: Array) -> Array:
    if pixels.ndim == 2 or pixels.shape[2] == 3:
        return pixels
    colour = pixels[..., :3] if pixels.shape[2] > 3 else pixels[..., 0]
    if pixels.shape[2] in (2, 4) and pixels[..., -1].any():  # some writers leave alpha all zero
        colour[pixels[..., -1] == 0] = 0
    return colour


def _finite(pixels: Array, name: str) -> tuple[Array, tuple[str, ...]]:
    """Floats as float32, with black where there is no number."""
    if pixels.dtype.kind != "f":
        return pixels, ()
    with np.errstate(over="ignore", invalid="ignore"):
        pixels = pixels.astype(np.float32, copy=False)
        known = np.abs(pixels) < _NO_DATA
    if known.all():
        return pixels, ()
    if not known.any():
        raise PlmlError("the picture is blank (no pixel is a finite number); export it again", name)
    share = 1 - known.mean()
    notes = (f"{share:.0%} of the pixels are not numbers and were taken as black",) if share > 0.01 else ()
    return np.where(known, pixels, np.float32(0)), notes


def _black_at_zero(pixels: Array) -> Array:
    """Signed pixels may start at their type's lowest value; noise about zero never gets half as far."""
    if pixels.dtype.kind == "i":
        lowest = np.iinfo(pixels.dtype).min
        if np.percentile(subsample(pixels), 1) < lowest / 2:
            pixels = (pixels ^ lowest).view(f"u{pixels.itemsize}")
    if pixels.dtype in (np.uint8, np.uint16, np.int16, np.float32):
        return pixels
    return pixels.astype(np.float32)
