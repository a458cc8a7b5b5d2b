"""A thermal picture's colours back to levels that rise with temperature, and how photographs differ."""

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.io.colour_bar import ColourBar, find_colour_bar
from plml.io.palette import FOREIGN_DISTANCE, MIN_CHROMA, Palette, as_bytes, find_palette, has_many_hues
from plml.io.quality import subsample
from plml.records import Array

VISIBLE = "a visible-light photograph; if it is luminescence, pass --modality el"
FAINT_CHROMA = 14  # of 255: grass and glass have more, JPEG's noise in a grey picture less
MIN_FAINT_SHARE = 0.15
VIVID_CHROMA = 95  # the median of a false-colour picture is above it, and a landscape's below
MAX_TINT_SCATTER = 3.5  # of Cb and Cr among pixels of one brightness, where colour only follows brightness
MIN_DAYLIGHT_LUMA = 35  # of the darkest fifth; luminescence has black round it
MAX_GREY_COLOURED = 0.15  # share of a grey picture that markers and highlights take
MIN_BAR_AGREEMENT = 0.95
MAX_FOREIGN = 0.1  # share of the picture that is off its scale; text and markers take less
NOTED_FOREIGN_PX = 30
BLENDED_DISTANCE = 28  # from the scale: the colour is a blend of two, and may be nearest to a third
MARKER_WHITE, MARKER_STEP = 170, 130  # a screenshot's text is white, and this far above what is beside it
HIGHLIGHT_RIM = 190  # the grey round a red patch that continues the scale above white


class VisibleError(PlmlError):
    """An ordinary photograph, which a survey passes over."""

    def __init__(self, cause: str = VISIBLE, file: object = None) -> None:
        super().__init__(cause, file)


def is_photograph(pixels: Array, may_be_luminescence: bool) -> bool:
    """Whether a picture has the muted, mixed colours of a scene in daylight."""
    if pixels.ndim == 2:
        return False
    sample = as_bytes(subsample(pixels)).reshape(-1, 3)
    sample = np.ascontiguousarray(sample[:: len(sample) // 10_000 + 1])
    chroma = np.ptp(sample, axis=1)
    if np.mean(chroma >= FAINT_CHROMA) < MIN_FAINT_SHARE or np.median(chroma) > VIVID_CHROMA:
        return False
    luma, *colour = cv2.cvtColor(sample[None], cv2.COLOR_RGB2YCrCb)[0].T
    if may_be_luminescence and (
        np.percentile(luma, 20) < MIN_DAYLIGHT_LUMA or not has_many_hues(pixels, FAINT_CHROMA)
    ):
        return False
    by_luma = np.array(colour, float)[:, np.argsort(luma, kind="stable")]
    if len(luma) < 2 or np.linalg.norm(np.diff(by_luma), axis=0).mean() < MAX_TINT_SCATTER:
        return False
    palette = find_palette(pixels)
    return palette is None or palette.name is None


def thermal_levels(rgb: Array, name: str, black_hot: bool = False) -> tuple[Array, tuple[str, ...]]:
    """One channel in which warmer is higher, and any warnings. Markers and text are painted over."""
    colours = as_bytes(rgb)
    warnings: tuple[str, ...] = ()
    bar = find_colour_bar(colours)
    if np.mean(np.ptp(subsample(colours), axis=2) >= MIN_CHROMA) < MAX_GREY_COLOURED and (
        not bar or np.median(np.ptp(bar.colours, axis=1)) < MIN_CHROMA
    ):
        levels, foreign = _grey_levels(colours)
        if bar.colours[0].sum() > bar.colours[-1].sum() if bar else black_hot:
            levels = 255 - levels
        if rgb.dtype != np.uint8 and not (bar or black_hot or foreign.any()):
            return rgb.mean(axis=2).astype(rgb.dtype), ()
    elif palette := _palette(colours, bar):
        levels, foreign = _scale_levels(colours, palette, screenshot=bar is not None)
        if palette.name is None and bar is None:
            if (np.ptp(colours[foreign], axis=1) >= MIN_CHROMA).any():  # these may be the hottest parts
                raise _unknown_scale(name)
            warnings = ("an unknown colour scale, read with its dark or blue end as the cold one",)
    elif has_many_hues(colours):
        raise _unknown_scale(name)
    else:
        levels, foreign = cv2.cvtColor(colours, cv2.COLOR_RGB2GRAY), np.zeros(rgb.shape[:2], bool)
    coloured = np.ptp(colours[foreign], axis=1) >= MIN_CHROMA  # a margin is white, grey or black
    if coloured.sum() > MAX_FOREIGN * foreign.size:
        raise _unknown_scale(name)
    if coloured.sum() > NOTED_FOREIGN_PX:
        warnings += (f"{coloured.sum()} pixels are off the colour scale, and were taken for text or markers",)
    if bar:
        foreign[bar.box] = True
    return _painted_over(levels, foreign), warnings


def _unknown_scale(name: str) -> PlmlError:
    cause = "its colours cannot be put in the order of temperature; export it in grey, or with its colour bar"
    return PlmlError(cause, name)


def _palette(rgb: Array, bar: ColourBar | None) -> Palette | None:
    """A known scale, which way round the bar says; else the bar's own colours, which JPEG has paled."""
    found = find_palette(rgb)
    if bar is None:
        return found
    if found and found.name:
        places = found.place(bar.colours.astype(np.uint8)[None])[0][0].astype(float)
        agreement = np.corrcoef(places, np.arange(len(places)))[0, 1] if np.ptp(places) else 0
        if abs(agreement) > MIN_BAR_AGREEMENT:
            return Palette(found.name, found.colours[:: 1 if agreement > 0 else -1])
    own = Palette(None, bar.colours)
    return own if np.percentile(own.place(subsample(rgb))[1], 80) < FOREIGN_DISTANCE else found


def _scale_levels(rgb: Array, palette: Palette, screenshot: bool) -> tuple[Array, Array]:
    """The places on a scale, and where something else hides them."""
    levels, distances = palette.place(rgb)
    levels = np.where(distances > BLENDED_DISTANCE, cv2.medianBlur(levels, 3), levels)
    # JPEG blends colours along every edge, so only what is off the scale over some width counts.
    far = (distances > FOREIGN_DISTANCE).view(np.uint8)
    foreign = cv2.morphologyEx(far, cv2.MORPH_OPEN, np.ones((4, 4), np.uint8)) > 0
    if screenshot:
        near = np.ones((5, 5), np.uint8)
        beside = cv2.erode(np.where(foreign, 0, levels).astype(np.uint8), near)
        white = (rgb.min(axis=2) > MARKER_WHITE) & (levels - beside > MARKER_STEP)
        foreign |= cv2.dilate(white.view(np.uint8), near) > 0
    return levels, foreign


def _grey_levels(rgb: Array) -> tuple[Array, Array]:
    """The greys, and where markers hide them. Some cameras go on from white to red for the hottest parts."""
    grey = cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)
    red, green, blue = cv2.split(rgb)
    coloured = cv2.max(cv2.max(red, green), blue) - cv2.min(cv2.min(red, green), blue) >= 2 * MIN_CHROMA
    reddish = coloured & (red >= green) & (red > blue)
    if not reddish.any():
        return grey, coloured
    count, patches = cv2.connectedComponents(cv2.dilate(reddish.view(np.uint8), None))
    rim = (patches > 0) & ~coloured
    bright, whole = (
        np.bincount(patches[each], minlength=count) for each in (rim & (red > HIGHLIGHT_RIM), rim)
    )
    hottest = (bright > whole / 2)[patches]
    grey[hottest] = np.where(coloured[hottest], 255, red[hottest])
    return grey, coloured & ~hottest


def _painted_over(levels: Array, hidden: Array) -> Array:
    """Each hidden pixel, and those that touch it, as the nearest one that shows."""
    if not hidden.any() or (mask := cv2.dilate(hidden.view(np.uint8), None)).all():
        return levels
    nearest = cv2.distanceTransformWithLabels(mask, cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL)[1]
    return levels[mask == 0][nearest - 1]
