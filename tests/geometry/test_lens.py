import cv2
import numpy as np
import pytest

from plml import find_modules
from plml.errors import PlmlError
from plml.geometry.lens import Calibration, read_calibration
from plml.geometry.warp import mosaic
from plml.simulate.cells import procedural_tiles

MATRIX = np.array([[600, 0, 330], [0, 600, 230], [0, 0, 1.0]])
COEFFICIENTS = np.array([-0.25, 0.05, 0.002, -0.001, 0])


@pytest.mark.parametrize("suffix", ["yml", "xml", "json"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_opencv_calibration_files_are_read(tmp_path, suffix, encoding):
    path = tmp_path / f"lens.{suffix}"
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    storage.write("camera_matrix", MATRIX)
    storage.write("distortion_coefficients", COEFFICIENTS[None])
    storage.release()
    path.write_text(path.read_text(), encoding, newline="\r\n")
    lens = read_calibration(path)
    assert np.allclose(lens.matrix, MATRIX)
    assert np.allclose(lens.coefficients, COEFFICIENTS)


@pytest.mark.parametrize(
    "text", ["", "camera_matrix: [1, 2]", "{]", "<a>", "camera_matrix: [a,0,0,0,1,0,0,0,1]"]
)
def test_other_files_are_refused_by_name(tmp_path, text):
    (tmp_path / "lens.yml").write_text(text)
    with pytest.raises(PlmlError, match=r"lens\.yml"):
        read_calibration(tmp_path / "lens.yml")


def test_a_calibration_puts_the_cells_where_the_lens_did():
    lens = Calibration(MATRIX, COEFFICIENTS)
    ideal = np.pad(mosaic(procedural_tiles(np.random.default_rng(2), 6, 10, 56)), ((72, 72), (40, 40)))
    pixels = np.stack(np.meshgrid(np.arange(640), np.arange(480)), axis=-1)
    photograph = cv2.remap(ideal, lens.undistort(pixels).astype(np.float32), None, cv2.INTER_LINEAR)
    (grid,) = find_modules(photograph, lens=lens)
    assert (grid.rows, grid.cols) == (6, 10)
    truth = lens.distort(np.array([[40, 72], [600, 72], [600, 408], [40, 408]]) - 0.5)
    assert np.abs(grid.corners - truth).max() < 2
