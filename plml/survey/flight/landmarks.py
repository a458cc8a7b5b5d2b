"""What a worker keeps of a frame so that it can be tied to others: its texture, and its modules' outlines.

Modules all look alike, so their edges are kept out of the texture. What tells one place from another is the
ground in a thermal frame, and the uneven brightness of the cells at night, when the ground is black.
"""

import json
import zlib
from dataclasses import asdict, dataclass

import cv2
import numpy as np

from plml.records import Array, ImageMeasurement, Pose
from plml.survey.arrays import pack_array, unpack_array

TEXTURE_PX = 400  # along the longer side: coarse enough to lose a sensor's stripes and noise
FEATURES = 800
DESCRIPTOR_BYTES = 32
RIM_PX = 5  # round a module, where its frame and its shadow's edge repeat
EDGE_STEP = 4.0  # times the ground's median gradient
EDGE_PX, EDGE_COHERENCE = 17, 0.8  # an edge is straight if its gradients are this alike over this length
CONTRAST_PX = 13  # over which brightness and contrast are evened out
CONTRAST_CELLS = 4.0  # the same among cells
FLAT_SHARE = 0.3  # of the mean contrast; flatter parts are not raised to that of the others


@dataclass(frozen=True, eq=False)
class Shot:
    """One frame, without its pixels."""

    name: str
    shape: tuple[int, int]
    thermal: bool
    corners: Array  # (modules, 4) complex, in pixels
    partial: Array  # (modules,) bool
    position: tuple[float, float] | None = None  # the camera's latitude and longitude
    pose: Pose = Pose()  # noqa: RUF009 (it is frozen)


@dataclass(frozen=True, eq=False)
class Features:
    """ORB features (Rublee et al. 2011) of a frame's texture."""

    points: Array  # (n,) complex, in pixels
    descriptors: Array  # (n, DESCRIPTOR_BYTES) uint8


def landmarks_of(image: ImageMeasurement) -> tuple[bytes, bytes] | None:
    """The shot and the features as the store keeps them; None for a picture that is from no flight."""
    picture = image.frame
    latitude, longitude = image.values.get("latitude"), image.values.get("longitude")
    if picture is None or not image.modules:
        return None
    if len(image.modules) < 2 and latitude is None and picture.pose is None:
        return None
    pose = picture.pose or Pose()
    shot = {
        "shape": image.shape,
        "thermal": not any(module.modality != "ir" for module in image.modules),
        "corners": pack_array(np.array([module.grid.corners for module in image.modules])),
        "partial": [bool(module.grid.partial) for module in image.modules],
        "position": None if latitude is None else (latitude, longitude),
        "pose": asdict(pose),
    }
    features = b"" if pose.georeference else _pack_features(find_features(image, picture.pixels))
    return zlib.compress(json.dumps(shot).encode()), features


def unpack_shot(name: str, data: bytes) -> Shot:
    raw = json.loads(zlib.decompress(data))
    position = raw["position"] and tuple(raw["position"])
    corners, partial = as_complex(unpack_array(raw["corners"])), np.array(raw["partial"])
    return Shot(name, tuple(raw["shape"]), raw["thermal"], corners, partial, position, Pose(**raw["pose"]))


def unpack_features(data: bytes) -> Features:
    count = len(data) // (8 + DESCRIPTOR_BYTES)
    descriptors = np.frombuffer(data, np.uint8, offset=8 * count).reshape(count, DESCRIPTOR_BYTES)
    return Features(np.frombuffer(data, "<c8", count).astype(complex), descriptors)


def _pack_features(features: Features) -> bytes:
    return features.points.astype("<c8").tobytes() + features.descriptors.tobytes()


def as_complex(points: Array) -> Array:
    """From (..., 2)."""
    return points[..., 0] + 1j * points[..., 1]


def as_xy(points: Array) -> Array:
    """To (..., 2)."""
    return np.stack([points.real, points.imag], axis=-1)


def find_features(image: ImageMeasurement, pixels: Array) -> Features:
    scale = TEXTURE_PX / max(pixels.shape)
    step = max(int(0.5 / scale), 1)  # a large photograph has pixels to spare
    size = [max(round(side * scale), 1) for side in pixels.shape[::-1]]
    small = cv2.resize(pixels[::step, ::step].astype(np.float32), size, interpolation=cv2.INTER_AREA)
    thermal = image.modules[0].modality == "ir"
    texture, mask = _ground(small, image, scale) if thermal else _cells(small, image, scale)
    orb = cv2.ORB_create(FEATURES, scaleFactor=1.25, nlevels=3, edgeThreshold=10, fastThreshold=12)
    found, descriptors = orb.detectAndCompute(texture, mask) if min(size) > 32 else ((), None)
    if descriptors is None:
        return Features(np.zeros(0, complex), np.zeros((0, DESCRIPTOR_BYTES), np.uint8))
    return Features(as_complex((np.array([each.pt for each in found]) + 0.5) / scale - 0.5), descriptors)


def _ground(small: Array, image: ImageMeasurement, scale: float) -> tuple[Array, Array]:
    mask = np.ones(small.shape, np.uint8)
    for module in image.modules:
        cv2.fillConvexPoly(mask, np.rint(module.grid.corners * scale).astype(np.int32), 0)
    mask = cv2.erode(mask, np.ones((RIM_PX, RIM_PX), np.uint8))
    mask &= ~_straight_edges(small, mask)
    return _evened(small, mask, CONTRAST_PX), mask


def _straight_edges(small: Array, mask: Array) -> Array:
    """Those that stand out from the ground, with their ends. Most are shadows, alike at every table."""
    smooth = cv2.GaussianBlur(small, (0, 0), 1)
    x, y = (cv2.Sobel(smooth, cv2.CV_32F, order, 1 - order) * mask for order in (1, 0))
    energy = x * x + y * y
    ground = energy[::3, ::3][mask[::3, ::3] > 0]
    strong = (energy > EDGE_STEP**2 * (np.median(ground) if ground.size else 0)).view(np.uint8)
    total, upright, slanted = (cv2.blur(each, (EDGE_PX,) * 2) for each in (energy, x * x - y * y, 2 * x * y))
    straight = strong & (cv2.magnitude(upright, slanted) > EDGE_COHERENCE * total)
    edges = strong & cv2.dilate(straight, np.ones((EDGE_PX,) * 2, np.uint8))
    return cv2.dilate(edges, np.ones((3, 3), np.uint8))


def _cells(small: Array, image: ImageMeasurement, scale: float) -> tuple[Array, Array]:
    """Each cell painted in its mean brightness, without the gaps and busbars that all of them have."""
    labels, count, widths = np.zeros(small.shape, np.int32), 0, []
    for module in image.modules:
        widths += [module.grid.px_per_cell * scale] * bool(module.grid.rows)
        for cell in np.rint(module.grid.cells.reshape(-1, 4, 2) * scale * 16).astype(np.int32):
            count += 1
            cv2.fillConvexPoly(labels, cell, count, shift=4)
    mask = (labels > 0).astype(np.uint8)
    if not count:
        return mask, mask
    width = float(np.median(widths))
    changes = cv2.morphologyEx(labels.astype(np.float32), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    inner = np.where(changes == 0, labels, 0).ravel()
    means = np.bincount(inner, small.ravel(), count + 1) / np.bincount(inner, None, count + 1).clip(1)
    usual = max(float(np.median(means[1:])), 1e-9)
    painted = np.log(means.clip(0.5 * usual) / usual).astype(np.float32)[labels]  # a dead cell blinds none
    texture = _evened(painted, mask, round(CONTRAST_CELLS * width))
    return cv2.GaussianBlur(texture, (0, 0), max(width / 6, 0.5)), mask


def _evened(values: Array, mask: Array, reach_px: int) -> Array:
    """Eight bits with the same mean and contrast everywhere in the mask, and plain grey outside it."""

    def smooth(layer: Array) -> Array:
        return cv2.blur(cv2.blur(layer, (reach_px | 1,) * 2), (reach_px | 1,) * 2)

    weights = mask.astype(np.float32)
    share = smooth(weights) + 1e-3
    values = (values - cv2.mean(values, mask)[0]) * weights
    detail = (values - smooth(values) / share) * weights
    contrast = np.sqrt((smooth(detail * detail) / share).clip(0))
    detail /= contrast + FLAT_SHARE * cv2.mean(contrast, mask)[0] + 1e-12
    return (128 + 50 * detail).clip(0, 255).astype(np.uint8)
