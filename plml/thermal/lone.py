"""One module in a plain room, by the published chain: a threshold, the hull, and a line along each side."""

import cv2
import numpy as np

from plml.geometry.outline import convex_hull, fit_corners
from plml.records import Array
from plml.thermal.quads import elongation, quad_size

RIM_SHARE = 0.04  # of the picture's sides, in which only the room shows
MIN_CONTRAST = 4.0  # times the room's own unevenness
MIN_AREA, MIN_FILL = 0.01, 0.88  # of the picture, and of its own outline; an ellipse fills 0.79
ELONGATION = (1.25, 2.6)


def lone_outline(image: Array) -> Array | None:
    """The corners of the one thing that stands out from its surroundings, if it has a module's shape."""
    smooth = cv2.GaussianBlur(image, (0, 0), 1)
    y, x = np.indices(smooth.shape, np.float32) / max(smooth.shape)
    rim = np.ones(smooth.shape, bool)
    height, width = (max(round(RIM_SHARE * side), 1) for side in smooth.shape)
    rim[height:-height, width:-width] = False
    level, across, down = np.linalg.lstsq(np.column_stack([np.ones(rim.sum()), x[rim], y[rim]]), smooth[rim])[
        0
    ]
    apart = np.abs(smooth - level - across * x - down * y)
    clear = apart > MIN_CONTRAST * np.percentile(apart[rim], 70)
    if clear.mean() < MIN_AREA:
        return None
    mask = (apart > np.percentile(apart[clear], 40) / 2).astype(np.uint8)
    mask = cv2.morphologyEx(cv2.morphologyEx(mask, cv2.MORPH_CLOSE, None), cv2.MORPH_OPEN, None, iterations=2)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    if count < 2:
        return None
    region = labels == 1 + stats[1:, cv2.CC_STAT_AREA].argmax()
    if region.sum() < max(MIN_AREA * region.size, 0.8 * mask.sum()) or len(hull := convex_hull(region)) < 4:
        return None
    corners = fit_corners(hull)
    filled = region.sum() > MIN_FILL * cv2.contourArea(corners.astype(np.float32))
    shaped = quad_size(corners).min() > 0 and ELONGATION[0] < elongation(corners) < ELONGATION[1]
    return corners if filled and shaped else None
