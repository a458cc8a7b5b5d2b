"""Lens distortion: from an OpenCV calibration file, or one radial term estimated from the image."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.records import Array

_MATRIX_KEYS = ("camera_matrix", "cameraMatrix", "K", "mtx")
_COEFFICIENT_KEYS = ("distortion_coefficients", "distCoeffs", "dist_coeffs", "dist_coeff", "D", "dist")


@dataclass(frozen=True, eq=False)
class Calibration:
    """OpenCV's camera matrix and distortion coefficients, for images of the calibrated size."""

    matrix: Array
    coefficients: Array

    def distort(self, points: Array) -> Array:
        """Where points of an ideal pinhole image lie in the photograph."""
        flat = points.reshape(-1, 2).astype(float)
        rays = np.column_stack([flat, np.ones(len(flat))]) @ np.linalg.inv(self.matrix).T
        seen, _ = cv2.projectPoints(rays, np.zeros(3), np.zeros(3), self.matrix, self.coefficients)
        return seen.reshape(points.shape)

    def undistort(self, points: Array) -> Array:
        """The inverse of `distort`."""
        flat = points.reshape(-1, 1, 2).astype(float)
        return cv2.undistortPoints(flat, self.matrix, self.coefficients, P=self.matrix).reshape(points.shape)


def read_calibration(path: Path) -> Calibration:
    """Read the YAML, XML or JSON file that OpenCV's `FileStorage` writes."""
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
        text = text.lstrip().replace("\r\n", "\n")
        if not text.startswith(("%", "<", "{")):
            text = "%YAML:1.0\n" + text
        storage = cv2.FileStorage(text, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        matrix, coefficients = (_numbers(storage, keys) for keys in (_MATRIX_KEYS, _COEFFICIENT_KEYS))
    except OSError as error:
        raise PlmlError(f"cannot be read: {error.strerror}", path) from error
    except (cv2.error, SystemError) as error:
        raise PlmlError("not an OpenCV calibration file (YAML, XML or JSON)", path) from error
    if len(matrix) != 9 or not np.isfinite(matrix).all() or min(matrix[0], matrix[4], matrix[8]) <= 0:
        raise PlmlError("camera_matrix is missing, or is not a camera's 3×3 matrix", path)
    if len(coefficients) not in (4, 5, 8, 12, 14) or not np.isfinite(coefficients).all():
        raise PlmlError("distortion_coefficients is missing, or has not 4, 5, 8, 12 or 14 numbers", path)
    return Calibration(np.reshape(matrix, (3, 3)), np.array(coefficients))


def _numbers(storage: cv2.FileStorage, keys: tuple[str, ...]) -> list[float]:
    """The numbers under the first of `keys` that the file has."""
    return next((_flatten(node) for node in map(storage.getNode, keys) if not node.empty()), [])


def _flatten(node: cv2.FileNode) -> list[float]:
    if node.isMap():
        return _flatten(node.getNode("data"))
    if node.isSeq():
        return [number for index in range(node.size()) for number in _flatten(node.at(index))]
    return [node.real() if node.isReal() or node.isInt() else np.nan]
