from pathlib import Path

import numpy as np
import pytest
import tifffile

from plml.errors import PlmlError
from plml.io import mosaic
from plml.io.parts import file_of, frame_name, part_of, window_name
from plml.records import Source

rasterio = pytest.importorskip("rasterio")
# At 45° north on the central meridian of its zone, which is 9° east.
UTM = {"crs": "EPSG:32632", "transform": rasterio.Affine(0.05, 0, 500_000, 0, -0.05, 4_982_950.4)}


def created(path, width, height, dtype="float32", **profile):
    return rasterio.open(path, "w", "GTiff", width, height, 1, dtype=dtype, **UTM | profile)


def test_a_mosaic_of_ten_gigapixels_is_read_in_windows_that_answer_for_each_pixel_once(tmp_path):
    path, side = tmp_path / "a.tif", 100_000
    with created(
        path, side, side, nodata=-9999, tiled=True, sparse_ok=True, blockxsize=1024, blockysize=1024
    ) as file:
        file.write(np.arange(100, dtype="float32").reshape(1, 10, 10), window=((20, 30), (20, 30)))
    windows = mosaic.windows_of(path, "a.tif")
    assert max(max(window[2:]) for window in windows) <= mosaic.WINDOW_PX
    assert (windows[-1][0] + windows[-1][2], windows[-1][1] + windows[-1][3]) == (side, side)
    first, second = (mosaic.read_window(path, "a.tif", window) for window in windows[:2])
    assert first.known.sum() == 100 and first.tiff and second.tiff is None
    assert 0 < first.own[2] - (windows[1][0] + second.own[0]) < 5
    assert first.georeference[:2] == pytest.approx((45, 9), abs=1e-6)
    with pytest.raises(PlmlError, match="megapixels"):
        mosaic.read_window(path, "a.tif")


def test_whole_numbers_with_a_scale_become_temperatures(tmp_path):
    with created(path := tmp_path / "a.tif", 2, 1, "uint16") as file:
        file.write(np.array([[[30315, 31315]]], "uint16"))
        file.scales, file.offsets = (0.01,), (-273.15,)
    (window := tmp_path / "window.tif").write_bytes(mosaic.read_window(path, "a.tif").tiff)
    assert tifffile.imread(window)[0] == pytest.approx([30, 40], abs=0.001)


def test_a_mosaic_in_a_local_system_is_not_on_the_earth(tmp_path):
    for name, crs in (("utm.tif", UTM["crs"]), ("local.tif", 'LOCAL_CS["site",UNIT["metre",1]]')):
        created(tmp_path / name, 4, 4, crs=crs).close()
        assert mosaic.is_on_earth(tmp_path / name, name) == (name == "utm.tif")


def test_a_part_is_told_from_a_file_that_is_named_like_one():
    window, frame = window_name("a.tif", (0, 1, 2, 3)), frame_name("a.mp4", 12)
    assert (file_of(window), file_of(frame)) == ("a.tif", "a.mp4")
    assert part_of(Source(window, Path("a.tif")), "xywh") == (0, 1, 2, 3)
    assert part_of(Source(frame, Path("a.mp4")), "frame") == (12,)
    assert part_of(Source(frame, Path(frame)), "frame") == ()
