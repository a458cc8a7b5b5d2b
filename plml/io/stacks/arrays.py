"""Stacks stored as one block of numbers, frames first: NumPy, FITS and headerless raw."""

import math
import os
import warnings
import zipfile
from dataclasses import replace
from typing import IO

import numpy as np

from plml.errors import PlmlError, require
from plml.io.limits import check_bytes
from plml.io.stacks.base import Stack, cut_off
from plml.records import Array

_NPY_MARK, _FITS_MARK = MARKS = (b"\x93NUMPY", b"SIMPLE  =")
_FITS_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_MAX_CHANNELS = 4


def open_array(file: IO[bytes], name: str) -> Stack:
    """A .npy or FITS file, or the largest array of a .npz file."""
    size = file_size(file)
    head = file.read(len(_FITS_MARK))
    file.seek(0)
    if head == _FITS_MARK:
        return _open_fits(file, size, name)
    if not head.startswith(_NPY_MARK):
        archive = zipfile.ZipFile(file)
        largest = max(archive.infolist(), key=lambda member: member.file_size)
        file, size = archive.open(largest), largest.file_size
    return _open_npy(file, size, name)


def open_raw(file: IO[bytes], name: str, frame_size: tuple[int, int], raw_type: str) -> Stack:
    """Frames of a given width and height with nothing before or between them."""
    dtype, size = np.dtype(raw_type), file_size(file)
    count, rest = divmod(size, math.prod(frame_size) * dtype.itemsize)
    if rest:
        raise PlmlError(
            f"is cut off at frame {count + 1}, or its frames are not {frame_size[0]}×{frame_size[1]} "
            f"{raw_type}; check --frame-size and --raw-type",
            name,
        )
    return packed_frames(file, name, (count, *frame_size[::-1]), dtype, 0, size)


def packed_frames(
    file: IO[bytes], name: str, shape: tuple[int, ...], dtype: np.dtype, start: int, end: int
) -> Stack:
    """Frames that follow each other from byte `start`. They are read, since a map would fill the memory."""
    frame_bytes = math.prod(shape[1:]) * dtype.itemsize
    if start + shape[0] * frame_bytes > end:
        raise cut_off(name, max(end - start, 0) // frame_bytes, shape[0])

    def read(index: int) -> Array:
        file.seek(start + index * frame_bytes)
        frame = np.frombuffer(file.read(frame_bytes), dtype).reshape(shape[1:])
        return frame.astype(dtype.newbyteorder("="), copy=False)

    return Stack(name, shape[0], shape[1:3], read)


def file_size(file: IO[bytes]) -> int:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return size


def _open_npy(file: IO[bytes], size: int, name: str) -> Stack:
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, column_major, dtype = read_header(file)
    if dtype.kind not in "uif":
        raise PlmlError(f"holds {dtype.name} values, not pixels; save an array of numbers", name)
    stacked = _frames_first(shape, name)
    stack = packed_frames(file, name, stacked, dtype, file.tell(), size)
    if not column_major:
        return stack
    check_bytes(size, name)  # each frame is spread over the whole file
    frames = np.frombuffer(file.read(), dtype, math.prod(shape)).reshape(stacked, order="F")
    return replace(stack, read=lambda index: frames[index].astype(dtype.newbyteorder("="), order="C"))


def _open_fits(file: IO[bytes], size: int, name: str) -> Stack:
    fits = require("astropy.io.fits", "formats", "reading FITS")
    images: list[Stack] = []
    start = 0
    while start < size and not (images and images[0].count > 1):
        file.seek(start)
        with warnings.catch_warnings(action="ignore"):
            header = fits.Header.fromfile(file)
        start = file.tell()
        if header.get("ZIMAGE"):
            raise PlmlError("is tile-compressed FITS; unpack it with funpack", name)
        if header["NAXIS"] and header.get("XTENSION", "IMAGE") == "IMAGE":
            shape = tuple(header[f"NAXIS{axis}"] for axis in range(header["NAXIS"], 0, -1))
            dtype = np.dtype(_FITS_TYPES[header["BITPIX"]])
            if images and start + header.data_size > size:
                raise cut_off(name, len(images))
            stack = packed_frames(file, name, _frames_first(shape, name), dtype, start, size)
            images.append(_scaled(stack, header.get("BSCALE", 1), header.get("BZERO", 0)))
        start += max(header.data_size_padded, 0)
    if not images:
        raise PlmlError("holds no image; save the frames as a FITS cube", name)
    if len(images) == 1:
        return images[0]
    return Stack(name, len(images), images[0].shape, lambda index: images[index].read(0))


def _scaled(stack: Stack, scale: float, zero: float) -> Stack:
    return replace(stack, read=lambda index: stack.read(index).astype(np.float32) * scale + zero)


def _frames_first(shape: tuple[int, ...], name: str) -> tuple[int, ...]:
    """The shape as (frames, height, width) with any colour channels after it."""
    coloured = len(shape) > 2 and shape[-1] <= _MAX_CHANNELS
    if len(shape) - coloured not in (2, 3):
        raise PlmlError(f"holds an array of shape {shape}; save it as (frames, height, width)", name)
    return shape if len(shape) - coloured == 3 else (1, *shape)
