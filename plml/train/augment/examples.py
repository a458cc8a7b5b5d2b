"""From a labelled sample to a training example: another cut, another cell design, painted defects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from omegaconf import DictConfig

from plml.classify.prepare import Preparation, prepare_tiles
from plml.geometry.warp import frame_corners, warp_quad
from plml.records import Array
from plml.schema import NOT_DEFECTS
from plml.simulate.defects import paint_defects
from plml.train.augment.camera import rephotograph
from plml.train.augment.cell_designs import redesign, texture_of
from plml.train.data.samples import Frame, Sample

# A mask smaller than this share of a tile may or may not count for a person, so its label is unknown.
CLEAR_MASK_SHARE = 0.001
THIN_CLASSES = ("crack", "finger")
THIN_MIN_PX = 75  # below this a hairline may be gone, so its label no longer holds
OTHER_CAUSES = ("crack", "isolated", "corrosion")  # of a dark area than a ribbon
MAX_PADDING_SHARE = 0.1
# The published labels count a black piece as isolated, however small, and a grey one as a crack alone.
ISOLATED_KINDS = {"dark_region": 0.42, "chip": 0.36, "dim_region": 0.22}
UNMARKED_DEFECT = 0.1  # where masks show no fault, a person would seldom rate the cell as defective


@dataclass
class Example:
    """A tile with what is known of it. A class that is missing from a mapping is unknown."""

    tile: Array
    labels: dict[str, float]
    masks: dict[str, Array]


def known_labels(sample: Sample, classes: Sequence[str]) -> dict[str, float]:
    """A sample's labels, and those that follow: a cell with no defect has none of its kinds."""
    sound = sample.labels.get("defect") == 0
    implied = {name: 0.0 for name in ("crack", "isolated", "corrosion") if sound and name in classes}
    if "interconnect" in classes and (sound or any(sample.labels.get(name) for name in OTHER_CAUSES)):
        implied["interconnect"] = 0.0  # no public set labels it, and it is rare
    return implied | dict(sample.labels)


def augment(
    sample: Sample,
    classes: Sequence[str],
    preparation: Preparation,
    rng: np.random.Generator,
    cfg: DictConfig,
    sound: Sequence[Sample] = (),
) -> Example:
    """One random variant of a sample, prepared as the model's input. `sound` cells lend their texture."""
    size = (preparation.width, preparation.height)
    example = _cut(sample.load(), known_labels(sample, classes), size, rng, cfg)
    # A wider gap could cover a small isolated piece at the edge.
    if example.labels.get("isolated", 0) < 0.5 and rng.random() < cfg.cell_design:
        redesign(example.tile, rng)
    if sound and rng.random() < cfg.get("texture", 0):
        example.tile *= texture_of(sound[int(rng.integers(len(sound)))].load().tile, size, rng)
        example.labels.pop("finger", None)  # the lender's broken fingers come along
        example.masks.pop("finger", None)
    pristine = rng.random() < cfg.get("pristine", 0)
    if _is_sound(example.labels) and rng.random() < cfg.paint:
        _paint(example, classes, rng, cfg, faint=pristine)
    example.tile, px = rephotograph(example.tile, rng, cfg, pristine)
    if px < min(THIN_MIN_PX, max(size)):
        # What the picture no longer shows must not be asked for, or any blurred cell would be called faulty.
        broad = any(
            value >= 0.5 for name, value in example.labels.items() if name not in (*THIN_CLASSES, "defect")
        )
        for name in ("finger",) if broad else (*THIN_CLASSES, "defect"):
            if example.labels.get(name, 0) > UNMARKED_DEFECT:
                example.masks.pop(name, None)
                del example.labels[name]
    example.tile = prepare_tiles([example.tile], preparation)[0]
    return example


def _is_sound(labels: dict[str, float]) -> bool:
    """Whether the labels say that the cell has no fault. Those of rare faults alone say too little."""
    return bool(labels.keys() - {"corrosion", "interconnect"}) and not any(
        value > UNMARKED_DEFECT for name, value in labels.items() if name != "finger"
    )


def _cut(
    frame: Frame, labels: dict[str, float], size: tuple[int, int], rng: np.random.Generator, cfg: DictConfig
) -> Example:
    """The cell cut a little off and turned; or, where masks tell its labels, another part of the frame."""
    corners = frame_corners(frame.tile.shape) + (frame.box or (0, 0))[:2]
    extent = corners[2] - corners[0]
    moved = bool(frame.masks and frame.box) and rng.random() < cfg.neighbours
    if moved:
        corners += _neighbour_shift(frame, corners, rng)
    elif _is_sound(labels) and abs(np.log(extent[0] / extent[1])) < 0.2 and rng.random() < cfg.half_cut:
        axis = rng.integers(2)
        middle = corners[:, axis].mean()
        corners[:, axis] = (np.minimum if rng.random() < 0.5 else np.maximum)(corners[:, axis], middle)
    corners += (rng.normal(0, 0.5, (4, 2)) + rng.normal(0, 0.7, 2)) * cfg.misalignment * extent
    if cfg.flips:
        turns = rng.integers(4) if size[0] == size[1] else 2 * rng.integers(2)
        corners = np.roll(corners[[1, 0, 3, 2]] if rng.random() < 0.5 else corners, turns, axis=0)

    pixels = frame.pixels.astype(np.float32)
    if frame.padding is not None and frame.padding.any():  # white filler would give the lab away
        pixels[cv2.dilate(frame.padding.astype(np.uint8), None) > 0] = rng.uniform(0, 0.4) * frame.tile.mean()
    masks = {
        name: warp_quad(mask.astype(np.uint8) * 255, corners, size) > 80
        for name, mask in (frame.masks or {}).items()
    }
    example = Example(warp_quad(pixels, corners, size), {} if moved else labels, masks)
    if moved:
        _label_from_masks(example)
    if masks and not any(mask.any() for name, mask in masks.items() if name not in NOT_DEFECTS):
        example.labels.setdefault("defect", UNMARKED_DEFECT)
    if "interconnect" in labels:
        example.labels.setdefault("interconnect", labels["interconnect"])
    return example


def _neighbour_shift(frame: Frame, corners: Array, rng: np.random.Generator) -> Array:
    """A shift of the cell's box within the frame, toward a marked defect where there is one."""
    marked = [mask for name, mask in (frame.masks or {}).items() if name != "finger" and mask.any()]
    low, high = -0.5 - corners[0], np.array(frame.pixels.shape[::-1]) - 0.5 - corners[2]
    for _ in range(8):
        shift = low + rng.random(2) * (high - low)
        if marked:
            target = rng.choice(np.argwhere(marked[rng.integers(len(marked))]))[::-1]
            shift = np.clip(
                target - corners[0] - rng.uniform(0.1, 0.9, 2) * (corners[2] - corners[0]), low, high
            )
        (x0, y0), (x1, y1) = np.rint(corners[[0, 2]] + shift + 0.5).astype(int).clip(0)
        if frame.padding is None or frame.padding[y0:y1, x0:x1].mean() < MAX_PADDING_SHARE:
            return shift
    return np.zeros(2)


def _label_from_masks(example: Example) -> None:
    for name, mask in example.masks.items():
        if mask.mean() >= CLEAR_MASK_SHARE:
            example.labels[name] = 1.0
        elif not mask.any():
            example.labels.setdefault(name, 0.0)
    if any(example.labels.get(name) for name in example.masks if name not in NOT_DEFECTS):
        example.labels["defect"] = 1.0


def _paint(
    example: Example, classes: Sequence[str], rng: np.random.Generator, cfg: DictConfig, faint: bool
) -> None:
    odds = {name: weight for name, weight in cfg.painted.items() if name in classes}
    if not odds:
        return
    chosen = _draw(odds, rng)
    kind = _draw(ISOLATED_KINDS, rng) if chosen == "isolated" else "foreign" if chosen == "defect" else chosen
    if chosen in ("interconnect", "defect"):  # neither is a broken or a corroded cell
        example.labels |= {name: 0.0 for name in OTHER_CAUSES if name in classes}
    example.tile, painted = paint_defects(example.tile, rng, [kind], faint)
    for name, mask in painted.items():
        if mask.any():
            example.labels.pop(name, None)
            example.masks[name] = mask | example.masks.get(name, False)
    if chosen not in NOT_DEFECTS:
        example.labels.pop("defect", None)
    _label_from_masks(example)
    if "interconnect" in classes:
        example.labels.setdefault("interconnect", 0.0)


def _draw(odds: Mapping[str, float], rng: np.random.Generator) -> str:
    return str(rng.choice(list(odds), p=np.array(list(odds.values())) / sum(odds.values())))
