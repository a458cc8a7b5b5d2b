import zipfile

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

from plml.errors import PlmlError
from plml.io.stacks.folder import is_frame_folder
from plml.io.stacks.formats import open_stack
from plml.records import Source
from plml.simulate.cells import procedural_tiles
from tests.daylight.recordings import record

FRAMES = np.random.default_rng(0).integers(0, 2**14, (12, 32, 48), np.uint16)


def read(path, member=None, **options):
    with open_stack(Source(path.name, path, member), **options) as stack:
        return stack and np.array([stack[index] for index in range(len(stack))])


def write_pages(path, frames, **options):
    with tifffile.TiffWriter(path) as writer:
        for frame in frames:
            writer.write(frame, metadata=None, **options)


def write_with_pillow(path, frames):
    first, *others = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=others)


def write_fits(path, frames, extensions=False):
    fits = pytest.importorskip("astropy.io.fits")
    parts = [fits.PrimaryHDU(), *map(fits.ImageHDU, frames)] if extensions else [fits.PrimaryHDU(frames)]
    fits.HDUList(parts).writeto(path)


def write_folder(folder, frames, name="frame_{}.png"):
    folder.mkdir(exist_ok=True)
    for number, frame in enumerate(frames, 1):
        cv2.imwrite(str(folder / name.format(number)), frame)
    return folder


WRITERS = {
    "block.tif": tifffile.imwrite,
    "big_endian.tif": lambda path, frames: tifffile.imwrite(path, frames, byteorder=">", bigtiff=True),
    "imagej.tif": lambda path, frames: tifffile.imwrite(path, frames, imagej=True),
    "one_header.tif": lambda path, frames: tifffile.imwrite(path, frames, imagej=True, truncate=True),
    "deflate.tif": lambda path, frames: tifffile.imwrite(path, frames, compression="zlib"),
    "pages.tif": write_pages,
    "pillow.tif": write_with_pillow,
    "a.npy": np.save,
    "a.fits": write_fits,
    "extensions.fits": lambda path, frames: write_fits(path, frames, extensions=True),
}
CUT_ANYWHERE = list(WRITERS)
WRITERS |= {
    "columns.npy": lambda path, frames: np.save(path, np.asfortranarray(frames)),
    "a.npz": lambda path, frames: np.savez_compressed(path, fps=600, frames=frames),
    "folder": write_folder,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_frames_in_order(tmp_path, name):
    WRITERS[name](tmp_path / name, FRAMES)
    np.testing.assert_array_equal(read(tmp_path / name), FRAMES)


def test_a_stack_is_read_inside_an_archive(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.tif", "day/a.tif")
    np.testing.assert_array_equal(read(tmp_path / "a.zip", "day/a.tif"), FRAMES)


def test_raw_needs_its_frame_size(tmp_path):
    FRAMES.astype(">u2").tofile(path := tmp_path / "a.raw")
    np.testing.assert_array_equal(read(path, frame_size=(48, 32), raw_type=">u2"), FRAMES)
    with pytest.raises(PlmlError, match="pass --frame-size"):
        read(path)
    with pytest.raises(PlmlError, match="cut off at frame 12, or its frames are not 50×32"):
        read(path, frame_size=(50, 32))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_lossless_video_keeps_its_depth_in_any_order(tmp_path, dtype):
    frames, path = FRAMES.astype(dtype), tmp_path / "a.avi"
    depth = [cv2.VIDEOWRITER_PROP_DEPTH, cv2.CV_16U if dtype == np.uint16 else cv2.CV_8U]
    codec = cv2.VideoWriter.fourcc(*"FFV1")
    writer = cv2.VideoWriter(str(path), codec, 50, (48, 32), [*depth, cv2.VIDEOWRITER_PROP_IS_COLOR, 0])
    for frame in frames:
        writer.write(frame)
    writer.release()
    with open_stack(Source(path.name, path)) as stack:
        assert (len(stack), stack.frame_rate) == (12, 50)
        for index in (7, 8, 0, 11):
            np.testing.assert_array_equal(stack[index], frames[index])
    path.write_bytes(path.read_bytes()[: -path.stat().st_size // 3])
    with pytest.raises(PlmlError, match=r"cut off at frame \d+ of 12"):
        read(path)


@pytest.mark.parametrize("name", CUT_ANYWHERE)
def test_a_truncated_stack_names_the_frame(tmp_path, name):
    WRITERS[name](path := tmp_path / name, FRAMES)
    path.write_bytes(path.read_bytes()[: int(0.55 * path.stat().st_size)])
    with pytest.raises(PlmlError, match=r"cut off at frame [678]\b"):
        read(path)


@pytest.mark.parametrize("name", ["pages.tif", "folder"])
@pytest.mark.parametrize("odd", [0, 1, 9])
def test_a_frame_of_another_size_is_named(tmp_path, name, odd):
    WRITERS[name](tmp_path / name, [frame[:30] if i == odd else frame for i, frame in enumerate(FRAMES)])
    with pytest.raises(PlmlError, match=rf"frame {odd + 1} .*is 48×30 pixels, but the others are 48×32"):
        read(tmp_path / name)


@pytest.mark.parametrize("name", ["pages.tif", "deflate.tif", "a.npy", "a.npz", "a.fits"])
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(at=st.integers(4, 300), byte=st.integers(0, 255))
def test_a_damaged_header_gives_frames_or_a_message(tmp_path, name, at, byte):
    (path := tmp_path / name).unlink(missing_ok=True)
    WRITERS[name](path, FRAMES)
    data = path.read_bytes()
    path.write_bytes(data[:at] + bytes([byte]) + data[at + 1 :])
    try:
        frames = read(path)
    except PlmlError as error:
        assert error.file == name
    else:
        assert frames is None or frames.ndim == 3


def test_thumbnails_and_colour_do_not_make_a_stack(tmp_path):
    write_pages(tmp_path / "thumbnail.tif", [FRAMES[0], FRAMES[0, ::4, ::4], FRAMES[0, ::4, ::4]])
    write_pages(tmp_path / "thumbnail_first.tif", [FRAMES[0, ::4, ::4], FRAMES[0]])
    tifffile.imwrite(tmp_path / "planes.tif", FRAMES[:3], photometric="rgb", planarconfig="separate")
    tifffile.imwrite(tmp_path / "rgb.tif", FRAMES[:3].T, photometric="rgb")
    assert [read(path) for path in tmp_path.iterdir()] == [None] * 4


def test_pickled_arrays_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.full((8, 8, 8), None))
    with pytest.raises(PlmlError, match="not pixels"):
        read(tmp_path / "a.npy")


@pytest.mark.parametrize("changes", [{"modulation": "alternating"}, {"shake_px": 1.5}], ids=str)
def test_a_recording_is_a_frame_folder_even_with_a_bad_frame(tmp_path, changes):
    folder = write_folder(tmp_path, record(frames=12, **changes)[0])
    (folder / "frame_1.png").write_bytes(b"")
    assert is_frame_folder(folder)


def test_numbered_photographs_are_no_frame_folder(tmp_path):
    rng = np.random.default_rng(0)
    cells = (255 * procedural_tiles(rng, 1, 12, 64)[0]).astype(np.uint8)
    at_night = np.pad(cells[0], 20) + rng.integers(0, 4, (12, 104, 104), np.uint8)
    folders = {
        "cells": cells,
        "copies": [cells[0]] * 12,
        "night": at_night,
        "crops": FRAMES[:, :24, :40] // 999,
    }
    assert not [
        name for name, each in folders.items() if is_frame_folder(write_folder(tmp_path / name, each))
    ]
