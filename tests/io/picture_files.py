"""One small module picture, and the ways in which people save it."""

import io

import imagecodecs
import numpy as np
import tifffile
from PIL import Image


def module_picture(cell=24, seed=0):
    """A uint8 module of 3×5 uneven cells on a dark ground."""
    rng = np.random.default_rng(seed)
    tile = np.pad(np.ones((cell - 2, cell - 2)), 1, constant_values=0.35)
    tile[cell // 2] *= 0.6
    module = np.kron(rng.uniform(90, 220, (3, 5)), tile)
    module *= np.linspace(0.7, 1, module.shape[1])
    return (np.pad(module, cell // 2) + rng.uniform(0, 6, (4 * cell, 6 * cell))).astype(np.uint8)


def with_pillow(pixels, kind, mode=None, **options):
    file = io.BytesIO()
    image = Image.fromarray(pixels)
    (image.convert(mode) if mode else image).save(file, kind, **options)
    return file.getvalue()


def as_tiff(pixels, thumbnail=None, **options):
    file = io.BytesIO()
    with tifffile.TiffWriter(
        file, **{key: options.pop(key) for key in {"byteorder", "bigtiff"} & set(options)}
    ) as tif:
        if thumbnail is not None:
            tif.write(thumbnail, subfiletype=1)
        tif.write(pixels, **options)
    return file.getvalue()


def as_dng(counts, black=256):
    """A Bayer sensor that sees the same light in every colour, behind a preview of something else."""
    file = io.BytesIO()
    sensor = [
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50714, "H", 1, black),
        (50717, "H", 1, 16383),
    ]
    camera = [(50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "Test camera")]
    with tifffile.TiffWriter(file) as tif:
        tif.write(np.zeros((16, 16, 3), np.uint8), subfiletype=1, subifds=1, extratags=camera, metadata=None)
        tif.write(counts + np.uint16(black), photometric="cfa", extratags=sensor, metadata=None)
    return file.getvalue()


def exif(orientation=1, gps=None, taken=None):
    tags = Image.Exif()
    tags[0x0112] = orientation
    tags[0x8825] = gps or {}
    tags[0x8769] = taken or {}
    return tags


def rgb(grey, *more):
    return np.dstack([grey, grey, grey, *more])


def wide(grey, bits=16):
    return grey.astype(np.uint16) << (bits - 8)


def _packed_tiff(counts):
    """Two pixels in three bytes. Only the newest imagecodecs can write that, though all read it."""
    bits = counts[..., None] >> np.arange(11, -1, -1) & 1
    file = io.BytesIO(as_tiff(np.packbits(bits.reshape(len(counts), -1), axis=1), metadata=None))
    with tifffile.TiffFile(file) as tif:
        tif.pages[0].tags["ImageWidth"].overwrite(counts.shape[1])
        tif.pages[0].tags["BitsPerSample"].overwrite(12)
    return file.getvalue()


def _shuffled_palette(grey):
    image = Image.fromarray(grey ^ 0x55)
    image.putpalette(np.repeat(np.arange(256, dtype=np.uint8) ^ 0x55, 3).tobytes())
    file = io.BytesIO()
    image.save(file, "PNG")
    return file.getvalue()


LOSSLESS = {
    "png": lambda grey: with_pillow(grey, "PNG"),
    "png rgb": lambda grey: with_pillow(grey, "PNG", "RGB"),
    "png rgba": lambda grey: with_pillow(grey, "PNG", "RGBA"),
    "png grey and alpha": lambda grey: with_pillow(grey, "PNG", "LA"),
    "png unused alpha": lambda grey: with_pillow(rgb(grey, 0 * grey), "PNG"),
    "png palette": _shuffled_palette,
    "png 16-bit": lambda grey: with_pillow(wide(grey), "PNG"),
    "png 12-bit rgb": lambda grey: imagecodecs.png_encode(rgb(wide(grey, 12))),
    "bmp": lambda grey: with_pillow(grey, "BMP"),
    "bmp rgb": lambda grey: with_pillow(grey, "BMP", "RGB"),
    "pgm 16-bit": lambda grey: with_pillow(wide(grey), "PPM"),
    "webp": lambda grey: with_pillow(grey, "WEBP", lossless=True),
    "tiff lzw": lambda grey: as_tiff(wide(grey, 14), compression="lzw", predictor=True),
    "tiff deflate tiled": lambda grey: as_tiff(wide(grey), compression="zlib", tile=(32, 32)),
    "tiff big-endian": lambda grey: as_tiff(wide(grey), byteorder=">"),
    "bigtiff": lambda grey: as_tiff(grey, bigtiff=True),
    "tiff packed 12-bit": lambda grey: _packed_tiff(wide(grey, 12)),
    "tiff white is zero": lambda grey: as_tiff(~wide(grey), photometric="miniswhite"),
    "tiff thumbnail first": lambda grey: as_tiff(grey, thumbnail=rgb(grey[::4, ::4])),
    "tiff planar rgb": lambda grey: as_tiff(np.stack([grey] * 3), photometric="rgb", planarconfig="separate"),
    "tiff palette": lambda grey: as_tiff(
        ~grey, colormap=np.tile(np.arange(65535, -1, -257, np.uint16), (3, 1))
    ),
    "tiff cmyk": lambda grey: with_pillow(grey, "TIFF", "CMYK"),
    "tiff ycbcr": lambda grey: with_pillow(grey, "TIFF", "YCbCr"),
    "tiff signed": lambda grey: as_tiff(wide(grey, 15).astype(np.int16)),
    "tiff signed full range": lambda grey: as_tiff((wide(grey).astype(int) - 32768).astype(np.int16)),
    "tiff signed rgb": lambda grey: as_tiff(rgb(grey).astype(np.int16), photometric="rgb"),
    "tiff 32-bit": lambda grey: as_tiff(grey.astype(np.uint32) << 24),
    "tiff float": lambda grey: as_tiff(grey / 255),
    "tiff float rgb": lambda grey: as_tiff(rgb(grey / np.float32(255)), photometric="rgb"),
}
LOSSY = {
    "jpeg": lambda grey: with_pillow(grey, "JPEG", quality=95),
    "jpeg rgb progressive": lambda grey: with_pillow(grey, "JPEG", "RGB", quality=95, progressive=True),
    "jpeg cmyk": lambda grey: with_pillow(grey, "JPEG", "CMYK", quality=95),
    "jpeg 12-bit": lambda grey: imagecodecs.jpeg8_encode(wide(grey, 12), level=95, bitspersample=12),
    "jpeg in tiff": lambda grey: as_tiff(rgb(grey), compression="jpeg", compressionargs={"level": 95}),
}
