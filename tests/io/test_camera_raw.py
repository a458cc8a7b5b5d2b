"""Made-up RAW files, laid out as each maker's are: previews first, and the sensor's counts further in."""

import struct

import cv2
import numpy as np
import pytest
from imagecodecs import jpeg8_encode

import plml
from tests.io.picture_files import as_dng

LEVELS = [600, 1000, 2000, 8000]
COUNTS = np.kron([LEVELS], np.ones((256, 96))).astype(np.uint16)
PREVIEW = cv2.imencode(".jpg", np.full((48, 64, 3), 99, np.uint8))[1].tobytes()
SIZE = {256: [COUNTS.shape[1]], 257: [COUNTS.shape[0]]}
BAYER = {254: [0], 258: [14], 259: [1], 262: [32803], 277: [1], 33421: [2, 2], 33422: b"\0\1\1\2"}


class Tiff(bytearray):
    """A little-endian TIFF, written from its last directory to its first."""

    def __init__(self, mark=b""):
        super().__init__(b"II*\0\0\0\0\0" + mark.ljust(8, b"\0"))

    def put(self, data):
        self.extend(data + b"\0" * (len(data) % 2))
        return len(self) - len(data) - len(data) % 2

    def strip(self, data):
        return {273: [self.put(data)], 279: [len(data)]}

    def directory(self, tags, following=0):
        entries = b""
        for tag, value in sorted(tags.items()):
            if isinstance(value, str):
                kind, count, data = 2, len(value) + 1, value.encode() + b"\0"
            elif isinstance(value, bytes):
                kind, count, data = 1, len(value), value
            else:
                kind, code = (4, "I") if tag in (254, 273, 279, 330, 513, 514) else (3, "H")
                count, data = len(value), struct.pack(f"<{len(value)}{code}", *value)
            held = data.ljust(4, b"\0") if len(data) <= 4 else struct.pack("<I", self.put(data))
            entries += struct.pack("<HHI", tag, kind, count) + held
        at = self.put(struct.pack("<H", len(tags)) + entries + struct.pack("<I", following))
        self[4:8] = struct.pack("<I", at)
        return at


def as_nef(counts):
    file = Tiff()
    sensor = file.directory(SIZE | BAYER | file.strip(counts.astype("<u2").tobytes()))
    thumbnail = {254: [1], 256: [16], 257: [16], 258: [8, 8, 8], 259: [1], 262: [2], 277: [3]}
    camera = {271: "NIKON CORPORATION", 272: "NIKON D300", 330: [sensor]}
    file.directory(thumbnail | file.strip(bytes(768)) | camera)
    return file


def as_arw(counts):
    file = Tiff()
    sensor = file.directory(SIZE | BAYER | file.strip(counts.astype("<u2").tobytes()))
    preview = {254: [1], 259: [6], 513: [file.put(PREVIEW)], 514: [len(PREVIEW)]}  # it states no size
    file.directory(preview | {271: "SONY", 272: "ILCE-7RM2", 330: [sensor]})
    return file


def as_cr2(counts):
    file = Tiff(b"CR\2\0")
    pairs = counts.reshape(len(counts), -1, 2)  # Canon codes neighbouring pixels as two components
    lossless = jpeg8_encode(pairs, lossless=True, bitspersample=14, predictor=1)
    sensor = file.directory({259: [6]} | file.strip(lossless))
    file[12:16] = struct.pack("<I", sensor)
    thumbnail = file.directory({513: [file.put(PREVIEW)], 514: [len(PREVIEW)]}, sensor)
    preview = {256: [64], 257: [48], 258: [8, 8, 8], 259: [6]} | file.strip(PREVIEW)
    file.directory(preview | {271: "Canon", 272: "Canon EOS 450D"}, thumbnail)
    return file


@pytest.mark.parametrize("write", [as_dng, as_nef, as_arw, as_cr2])
def test_camera_raw_is_linear_and_not_its_preview(write, tmp_path):
    pytest.importorskip("rawpy")
    path = tmp_path / f"a.{write.__name__[-3:].upper()}"
    path.write_bytes(write(COUNTS))
    pixels = plml.read(path).pixels
    assert pixels.shape == pytest.approx(COUNTS.shape, abs=40)  # some cameras have masked columns
    assert pixels[100, 48::96] / pixels[100, 48] == pytest.approx(np.divide(LEVELS, LEVELS[0]), rel=0.01)


def test_a_raw_file_that_libraw_cannot_read_is_not_read_as_its_preview(tmp_path):
    pytest.importorskip("rawpy")
    (tmp_path / "a.cr2").write_bytes(as_cr2(COUNTS).replace(b"\xff\xc3", b"\xff\xc9"))
    with pytest.raises(plml.PlmlError, match=r"a\.cr2: .*convert it to DNG"):
        plml.read(tmp_path / "a.cr2")
