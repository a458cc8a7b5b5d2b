import cv2
import numpy as np

from plml.geometry.warp import frame_corners, homography
from plml.records import Array
from plml.simulate.cells import smooth_noise


def lab_frame(cells_k: Array, corners: Array, gap_k: float = 0.0, seed: int = 0) -> Array:
    """A 320×240 view in °C of one module in a room at 22 °C.

    `cells_k` is (rows, cols), or finer, in kelvin above the room; `gap_k` is added between its entries.
    """
    rng = np.random.default_rng(seed)
    cell = np.pad(np.zeros((14, 14)), 1, constant_values=gap_k)
    face = np.kron(cells_k, np.ones_like(cell)) + np.tile(cell, cells_k.shape)
    rise = cv2.warpPerspective(face, homography(frame_corners(face.shape), corners), (320, 240))
    room = 22 + 0.3 * smooth_noise(np.random.default_rng(0), (240, 320), 4)
    return (room + cv2.GaussianBlur(rise, (0, 0), 0.7) + rng.normal(0, 0.05, rise.shape)).astype(np.float32)
