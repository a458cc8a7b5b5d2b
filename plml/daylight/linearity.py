"""ΔPL and PCC images made to look as EL does: proportional to brightness, and black around the modules."""

import cv2
import numpy as np

from plml.records import Array

MAX_RHO = 0.9995  # beyond it, the rounding of a stored ρ outweighs the brightness
CEILING = 1.3  # times the bright cells; near ρ = 1 the inversion throws single pixels far out
ROUNDED_RHO = 0.92  # of the brightest pixels of a picture whose scale is lost; sound cells have 0.85 to 0.9
RIM = 0.03  # of each side, where the ground is looked for
GLOW_RANGE = (0.08, 0.6)  # of the bright cells: less does no harm, and more is no longer ground


def from_pcc(pixels: Array) -> Array:
    """Brightness from correlation: ρ = s / √(s² + σ²) for a signal s in noise σ, so s ∝ ρ / √(1 − ρ²).

    Floats from −1 to 1 are ρ itself. Anything else has been scaled for display: ρ = 0 is then the
    level of an even background, or else black.
    """
    rho = pixels.astype(np.float32).clip(0)
    if pixels.dtype.kind != "f" or rho.max() > 1.001:
        shade, bright = np.percentile(cv2.blur(rho, (5, 5)), (10, 99.5))
        around = np.median(rho[_rim(rho.shape)])
        if around < GLOW_RANGE[1] * bright and abs(around - shade) < GLOW_RANGE[0] * bright:
            rho = (rho - around).clip(0)
        rho *= ROUNDED_RHO / (np.percentile(rho, 99.5) or 1)
    rho = rho.clip(max=MAX_RHO)
    brightness = rho / np.sqrt(1 - rho**2)
    return brightness.clip(max=CEILING * np.percentile(cv2.medianBlur(brightness, 3), 99.5))


def without_ground_glow(pixels: Array) -> Array:
    """Darken the ground that bifacial modules light from behind, and leave the modules as they are.

    Ground is what touches the frame's rim and is about as bright as the rim. The modules' convex hulls are
    spared, so that a dark cell at a module's edge keeps its brightness.
    """
    smooth = cv2.GaussianBlur(pixels, (0, 0), 1 + max(pixels.shape) / 400)
    rim = _rim(pixels.shape)
    glow, bright = np.percentile(smooth[rim], 90), np.percentile(smooth, 99)
    if not GLOW_RANGE[0] * bright < glow < GLOW_RANGE[1] * bright:
        return pixels
    cells = (smooth > glow + 0.25 * (bright - glow)).astype(np.uint8)
    gap = max(pixels.shape) // 40 | 1
    cells = cv2.morphologyEx(cells, cv2.MORPH_CLOSE, np.ones((gap, gap), np.uint8))
    spared = np.zeros(pixels.shape, np.uint8)
    for outline in cv2.findContours(cells, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        cv2.fillConvexPoly(spared, cv2.convexHull(outline), 1)
    spared = cv2.dilate(spared, np.ones((5, 5), np.uint8))
    if spared[rim].mean() > 0.25:  # the modules reach the rim: what is dim there is theirs
        return pixels
    return np.where(spared, pixels, (pixels - glow).clip(0)).astype(np.float32)


def _rim(shape: tuple[int, ...]) -> Array:
    height, width = np.ceil(RIM * np.array(shape)).astype(int)
    rim = np.ones(shape, bool)
    rim[height:-height, width:-width] = False
    return rim
