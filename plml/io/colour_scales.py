"""The colour scales that plml knows, each as 256 colours from low to high."""

from functools import cache

import cv2
import numpy as np

from plml.records import Array

LEVELS = 256
# Plotting libraries' scales, in which luminescence is shown as often as heat.
NAMED_SCALES = ("jet", "turbo", "viridis", "inferno", "magma", "plasma", "cividis", "parula", "hot", "ocean")
# These share most colours with jet but run from red to blue, which a thermal camera's rainbow does not.
LOOKALIKES = ("rainbow", "hsv")

# Thermal cameras' scales, as evenly spaced colours. Makers' versions differ by less than JPEG's scatter.
_CAMERA_STOPS = {
    "FLIR iron": "000a14 1c0078 6400a4 9c049c c41c7c e04440 f46c08 fc9c00 fccc10 fcec60 fcfcf0",
    "DJI iron": "000020 180054 54007c 980888 cc1c5c ec4414 f87800 fca800 fcd800 fcfc50 fcfcf0",
    "fusion": "080010 480074 8c00dc c000c0 f01070 fc4418 fc8800 fcc400 fcfc30 fcfcfc",
    "glowbow": "000000 600c10 b41420 e82424 f8641c fca010 fcdc08 fcf080 fcfcfc",
    "lava": "000000 1c3c94 0874a0 088484 682c78 ac1c58 e42828 fc7008 fcbc08 fcf060 fcfcfc",
    "arctic": "000030 0808b4 0c50f0 2cd4fc 48a0a8 5c5c5c b46430 fc7c08 fcb408 fce428 fcfce8",
    "FLIR rainbow": "000040 001060 003890 0050c0 006ce0 0488c4 30a850 84c408 c8d400 ecd404 fcb810 fc881c "
    "fc2c38 fc184c fc606c fca894 fcf0e0",
    "high-contrast rainbow": "000000 700070 d400d4 6800b0 00008c 006cb4 00dcdc 009c70 005800 6c9c00 dcdc00 "
    "b07000 800808 d43c3c fcfcfc",
}
CAMERA_SCALES = tuple(_CAMERA_STOPS)
# Their dark part alone looks like a converted camera's tint.
FROM_BLACK = ("inferno", "magma", "hot", "ocean", *CAMERA_SCALES)


@cache
def scale_colours(name: str, video_range: bool = False) -> Array:
    """(256, 3) RGB. Many cameras write their scale in the range of video, from 16 to 235."""
    if name in _CAMERA_STOPS:
        colours = resampled(np.array([list(bytes.fromhex(stop)) for stop in _CAMERA_STOPS[name].split()]))
    else:
        ramp = np.arange(LEVELS, dtype=np.uint8)[None]
        colours = cv2.applyColorMap(ramp, getattr(cv2, f"COLORMAP_{name.upper()}"))[0, :, ::-1]
    return (16 + colours * (219 / 255) if video_range else colours).astype(np.float32)


def resampled(stops: Array, places: Array | None = None) -> Array:
    """256 colours through (n, 3) stops, which lie at rising `places` or else evenly."""
    places = np.arange(len(stops)) if places is None else places
    even = np.linspace(places[0], places[-1], LEVELS)
    return np.column_stack([np.interp(even, places, channel) for channel in stops.T]).astype(np.float32)
