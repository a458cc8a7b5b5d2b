"""FLIR's radiometric format, FFF: inside a JPEG, alone as .fff, or frame after frame as .seq and .csq.

A frame is a header, an index of records, and the records. The header and each record have a byte order
of their own. Counts become temperatures by the camera's Planck curve, less what the air and the
surroundings add.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from plml.errors import PlmlError
from plml.io import jpeg
from plml.io.limits import check_pixels
from plml.records import Array

SIGNATURE = b"FFF\0"
ZERO_C = 273.15

_SEGMENT, _SEGMENT_HEADER = b"FLIR\0", 8
_VERSIONS = range(100, 200)
_ENTRY_BYTES = _RECORD_HEADER = 32
_MAX_ENTRIES = 1024
_COUNTS, _CAMERA = 1, 32  # types of record
_PNG, _JPEG_LS = b"\x89PNG", b"\xff\xd8\xff"
_JPEG_LS_FRAME = 0xF7
# Where the camera record has each field of Calibration, in its order.
_FIELDS = (0x20, 0x24, 0x28, 0x2C, 0x30, 0x34, 0x3C, 0x58, 0x5C, 0x60, 0x70, 0x74, 0x78, 0x7C, 0x80, 0x30C)
_PLANCK_O = 0x308

Records = dict[int, memoryview]


@dataclass(frozen=True)
class Calibration:
    """The scene as the operator set it, and the camera's curve: counts = r1 / (r2 (exp(b / T) − f)) − o."""

    emissivity: float
    distance_m: float
    reflected_k: float
    air_k: float
    window_k: float
    window_transmission: float
    humidity: float
    r1: float
    b: float
    f: float
    alpha1: float
    alpha2: float
    beta1: float
    beta2: float
    x: float
    r2: float
    o: float

    def celsius(self, counts: Array) -> Array:
        """The surface's temperature; NaN below the camera's range. A window is taken to be halfway."""
        air, window = self._air_transmission(), self.window_transmission or 1.0
        signal = counts.astype(float)
        for share, kelvin in (
            (air, self.air_k),
            (window, self.window_k),
            (air, self.air_k),
            (self.emissivity, self.reflected_k),
        ):
            if share != 1:
                signal = (signal - (1 - share) * self._counts(kelvin)) / share
        return self.b / np.log(self.r1 / (self.r2 * (signal + self.o)) + self.f) - ZERO_C

    def _counts(self, kelvin: float) -> float:
        return self.r1 / (self.r2 * (np.exp(np.divide(self.b, kelvin)) - self.f)) - self.o

    def _air_transmission(self) -> float:
        """Over half of the distance."""
        humidity = self.humidity / 100 if self.humidity > 2 else self.humidity  # some cameras write per cent
        saturated = np.exp(np.polyval([6.8455e-7, -2.7816e-4, 6.939e-2, 1.5587], self.air_k - ZERO_C))
        path, water = np.sqrt(self.distance_m / 2), np.sqrt(humidity * saturated)
        first = np.exp(-path * (self.alpha1 + self.beta1 * water))
        second = np.exp(-path * (self.alpha2 + self.beta2 * water))
        return float(self.x * first + (1 - self.x) * second)


def embedded(data: bytes) -> bytes:
    """The FFF data of a JPEG; empty if it has none."""
    return b"".join(
        data[start + _SEGMENT_HEADER : end]
        for marker, start, end in jpeg.segments(data)
        if marker == jpeg.APP1 and data.startswith(_SEGMENT, start)
    )


def read_flir(
    data: bytes, name: str, frame: int = 1, emissivity: float | None = None, reflected_c: float | None = None
) -> tuple[Array, int]:
    """One frame of FFF data in °C, counted from 1, and the number of frames."""
    try:
        frames = list(_frames(data))
        if not frames:
            raise ValueError("it is cut off, or holds no image")
        if frame > len(frames):
            raise PlmlError(f"has no frame {frame}; choose --frames from 1 to {len(frames)}", name)
        counts, calibration = _counts(frames[frame - 1][_COUNTS], name), _calibration(frames[frame - 1])
    except PlmlError:
        raise
    except (ValueError, RuntimeError, struct.error) as error:  # the codecs' errors are RuntimeErrors
        cause = f"its FLIR data cannot be read ({error}); copy it again, or export the temperatures as CSV"
        raise PlmlError(cause, name) from error
    if emissivity is not None:
        calibration = replace(calibration, emissivity=emissivity)
    if reflected_c is not None:
        calibration = replace(calibration, reflected_k=reflected_c + ZERO_C)
    with np.errstate(all="ignore"):  # counts below the camera's range have no logarithm
        return calibration.celsius(counts), len(frames)


def _frames(data: bytes) -> Iterator[Records]:
    """The records of each whole frame. One without a camera record has that of the frame before it."""
    at, known, view = 0, Records(), memoryview(data)
    while 0 <= (at := data.find(SIGNATURE, at)) <= len(data) - _ENTRY_BYTES:
        order = ">" if struct.unpack_from(">I", data, at + 20)[0] in _VERSIONS else "<"
        version, index, count = struct.unpack_from(f"{order}3I", data, at + 20)
        if version not in _VERSIONS or count > _MAX_ENTRIES or at + index + count * _ENTRY_BYTES > len(data):
            at += len(SIGNATURE)
            continue
        records, length = Records(), len(SIGNATURE)
        for entry in range(at + index, at + index + count * _ENTRY_BYTES, _ENTRY_BYTES):
            kind, start, size = struct.unpack_from(f"{order}H10x2I", data, entry)
            if kind and at + start + size <= len(data):
                records.setdefault(kind, view[at + start : at + start + size])
                length = max(length, start + size)
        known = known | records
        if _COUNTS in records:
            yield known
        at += length


def _byte_order(record: memoryview) -> str:
    """A record begins with a small number."""
    return "<" if struct.unpack_from("<H", record)[0] < 256 else ">"


def _calibration(records: Records) -> Calibration:
    if _CAMERA not in records:
        raise ValueError("it has no calibration")
    record = records[_CAMERA]
    order = _byte_order(record)
    fields = [struct.unpack_from(f"{order}f", record, at)[0] for at in _FIELDS]
    return Calibration(*fields, *struct.unpack_from(f"{order}i", record, _PLANCK_O))


def _counts(record: memoryview, name: str) -> Array:
    """The sensor's counts: plain, as a PNG, or in a .csq as JPEG-LS."""
    order, body = _byte_order(record), bytes(record[_RECORD_HEADER:])
    width, height = struct.unpack_from(f"{order}2H", record, 2)
    check_pixels(width, height, name)
    if body.startswith(_PNG):
        from imagecodecs import png_decode

        _check_size(struct.unpack_from(">2I", body, 16), (width, height))
        counts = png_decode(body).reshape(height, width).astype(np.uint16)
        return min(counts, counts.byteswap(), key=_roughness)  # most cameras ignore PNG's byte order
    if body.startswith(_JPEG_LS) and len(body) != 2 * width * height:
        from imagecodecs import jpegls_decode

        start = next((start for marker, start, _ in jpeg.segments(body) if marker == _JPEG_LS_FRAME), 0)
        _check_size(struct.unpack_from(">x2H", body, start), (height, width))
        return jpegls_decode(body).reshape(height, width)
    return np.frombuffer(body, f"{order}u2", width * height).reshape(height, width)


def _check_size(packed: tuple[int, ...], stated: tuple[int, int]) -> None:
    if packed != stated:
        raise ValueError("its image has not the size that it states")


def _roughness(counts: Array) -> float:
    return float(np.abs(np.diff(counts.astype(np.int32))).sum())
