"""Camera RAW files (NEF, CR2, ARW, DNG and their like), read linearly through LibRaw."""

import io

import numpy as np

from plml.errors import PlmlError, require
from plml.io import tiff
from plml.io.limits import check_pixels
from plml.records import Array

# Offset and bytes: CR2, CR3, RAF, ORF in both byte orders, RW2.
_SIGNATURES = (
    (6, b"\0\0CR\x02"),
    (4, b"ftypcrx "),
    (0, b"FUJIFILM"),
    (0, b"IIRO"),
    (0, b"MMOR"),
    (0, b"IIU\0"),
)
_SENSOR_DATA = (32803, 34892)  # TIFF's photometric codes for a colour filter array and for linear raw


def is_camera_raw(data: bytes) -> bool:
    """Most RAW files are TIFFs whose first page is only a preview."""
    if any(data.startswith(signature, at) for at, signature in _SIGNATURES):
        return True
    return data.startswith(tiff.SIGNATURES) and any(
        page.photometric in _SENSOR_DATA or "DNGVersion" in page.tags for page in tiff.pages(data)
    )


def decode_raw(data: bytes, name: str) -> Array:
    """Upright uint16 sensor counts above black: no white balance, colour matrix, gamma or brightening."""
    try:
        rawpy = require("rawpy", "formats", "camera RAW")
    except PlmlError as error:
        raise PlmlError(error.cause, name) from error
    with rawpy.RawPy() as raw:
        try:
            raw.open_buffer(io.BytesIO(data))
        except rawpy.LibRawFileUnsupportedError as error:
            cause = "a RAW file that is cut off, or of a camera that LibRaw does not know; convert it to DNG"
            raise PlmlError(cause, name) from error
        check_pixels(raw.sizes.raw_width, raw.sizes.raw_height, name)
        pixels = raw.postprocess(
            demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR,  # the others assume a visible-light scene
            user_wb=[1, 1, 1, 1],
            output_color=rawpy.ColorSpace.raw,
            gamma=(1, 1),
            no_auto_bright=True,
            adjust_maximum_thr=0,
            output_bps=16,
        )
    return np.asarray(pixels)
