"""Fit the weights that choose among a module's candidate lattices, on simulated scenes."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import torch

from plml.geometry.blocks import box_of, is_usable, lit_hull, lit_mask, mask_within
from plml.geometry.lattice import Candidates, candidates, pair_scores
from plml.geometry.profiles import Profile
from plml.geometry.rulings import Ruling
from plml.geometry.sheet import Photo
from plml.geometry.straighten import straighten
from plml.geometry.warp import outer_corners
from plml.records import Array
from plml.simulate.camera import Sensor, View
from plml.simulate.cells import CellDesign, log_uniform
from plml.simulate.clutter import random_clutter
from plml.simulate.defects import paint_defects
from plml.simulate.modules import ModuleDesign, fitted_cells, laminate
from plml.simulate.scenes import Scene, photograph, random_scene

FORMAT_VERSION = 1
FIRST_SEED = 100_000  # far from the seeds that benchmarks and tests use
MEMBERS, HIDDEN = 4, 8
CUE_NOISE = 0.15  # real modules stray further from the simulated ones than these do from each other
DECAY = {"hidden": 1.5, "hidden_bias": 0.1, "output": 3.0, "direct": 0.3, "pair": 0.1, "bias": 0.01}
# Rows, columns, and cells cut from one wafer.
_LAYOUTS = (
    (1, 1, 1),
    (2, 2, 1),
    (2, 2, 1),
    (2, 3, 1),
    (3, 6, 2),
    (4, 8, 2),
    (4, 9, 1),
    (6, 10, 1),
    (6, 12, 1),
    (6, 20, 2),
)


@dataclass(frozen=True, eq=False)
class Case:
    """A rectified region, and the true cell borders along each axis of it; None if it is not one module."""

    profiles: tuple[Profile, Profile]
    stretch: tuple[float, float]
    borders: tuple[Array, Array] | None


def cases(seed: int, real_cells: Sequence[Array]) -> Iterator[Case]:
    """The regions of one picture: a random scene, a module of copies of a real cell, or clutter."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(["scene", "copies", "clutter"], p=[0.56, 0.34, 0.1])
    lattices: tuple[Array, ...]
    if kind == "clutter":
        pixels, lattices = random_clutter(seed), ()
    else:
        scene = random_scene(seed, "mixed") if kind == "scene" else _copies(rng, real_cells)
        pixels, lattices = scene.pixels if scene.pixels.ndim == 2 else scene.pixels[..., 0], scene.lattices
    photo = Photo(pixels)
    mask = lit_mask(photo)
    regions: list[tuple[Array | None, Array | None]] = [(None, lattices[0] if len(lattices) == 1 else None)]
    if len(lattices) > 1:
        regions += [
            (cv2.convexHull(cells.reshape(-1, 2).astype(np.float32))[:, 0], cells) for cells in lattices[:2]
        ]
    for within, cells in regions:
        hull = lit_hull(photo, mask if within is None else mask_within(photo, mask, within))
        if not is_usable(hull):
            continue
        sheet, _ = straighten(photo, hull, None)
        box = box_of(sheet, hull)
        borders = None if cells is None else _borders(sheet.from_image(cells))
        yield Case((Profile(sheet, box, 0), Profile(sheet, box, 1)), sheet.plane.stretch(), borders)


def _copies(rng: np.random.Generator, real_cells: Sequence[Array]) -> Scene:
    """A module of one real cell, or a piece of it, flipped about: makes that the drawn cells do not cover."""
    cell = real_cells[int(rng.integers(len(real_cells)))].astype(np.float32)
    if np.abs(np.diff(cell.mean(axis=0))).mean() > np.abs(np.diff(cell.mean(axis=1))).mean():
        cell = cell.T  # busbars along x
    rows, cols, cuts = _LAYOUTS[rng.integers(len(_LAYOUTS))]
    if rng.random() < 0.35:  # small modules use pieces of wafers, whose busbars lie anywhere
        side = int(len(cell) * rng.uniform(0.45, 0.7))
        cell = cell[:side, :side]
    if rng.random() < 0.3:
        cell = paint_defects(cell, rng, ["corrosion"])[0]
    if rng.random() < 0.3:  # ageing often darkens every cell in rings that follow its edge
        y, x = (np.minimum(steps, steps[::-1]) for steps in (np.linspace(0, 1, side) for side in cell.shape))
        rings = np.interp(np.minimum.outer(y, x), np.linspace(0, 0.3, 7), [*rng.uniform(0.25, 1.1, 6), 1])
        cell = cell * rings.astype(np.float32)
    gap = log_uniform(rng, 0.004, 0.25 if rows * cols < 9 else 0.05)
    design = CellDesign(
        chamfer=rng.choice([0, rng.uniform(0, 0.2)]), cuts=cuts, gap_x=gap, gap_y=gap * rng.uniform(0.7, 1.3)
    )
    flips = fitted_cells(
        [cell, cell[::-1], cell[:, ::-1], cell[::-1, ::-1]],
        design,
        rng.uniform(450, 1000) / max(cols / cuts, rows, 1.5),
    )
    tiles = flips[rng.integers(4, size=(rows, cols))]
    tiles *= rng.lognormal(0, rng.choice([0.003, 0.02, 0.1]), (rows, cols, 1, 1))
    module = ModuleDesign(rows, cols, border=rng.uniform(0.1, 0.3), back_sheet=rng.uniform(0.1, 1.2))
    view = View(
        rng.uniform(0, 25),
        rng.uniform(0, 360),
        rng.choice([0, 90]) + rng.normal(0, 2),
        barrel=rng.uniform(0, 0.1),
    )
    sensor = Sensor(
        rng.uniform(0.5, 1.5), rng.uniform(0, 0.6), rng.uniform(0, 0.3), gamma=rng.uniform(1, 2.2)
    )
    return photograph(rng, laminate(tiles, design, module, rng.choice([0, 0.05])), view, sensor)


def _borders(cells: Array) -> tuple[Array, Array]:
    """For x and y of the sheet, the (cells, 2) places where each begins and ends."""
    dx, dy = np.abs(np.diff(outer_corners(cells)[:2], axis=0)[0])
    cells = cells if dx > dy else cells.swapaxes(0, 1)
    sides = np.sort(cells, axis=2).reshape(*cells.shape[:2], 2, 2, 2).mean(axis=3)
    return np.median(sides[..., 0], axis=0), np.median(sides[..., 1], axis=1)


def _is_right(ruling: Ruling, borders: Array) -> bool:
    """Whether nearly every cell of the ruling is a true one. Growth finds the rest."""
    own = ruling.starts[:, None] + [0, ruling.pitch]
    errors = np.abs(own[:, None] - borders).max(axis=2).min(axis=1)
    return bool(np.mean(errors < 0.17 * ruling.pitch) > 0.85)


def labelled(case: Case) -> list[tuple[Candidates, Array]]:
    """A case's candidates, and which pairs are right; nothing for a module that no pair fits."""
    found = candidates(case.profiles, case.stretch)
    if case.borders is None:
        return [(found, np.zeros(len(found.pairs), bool))]
    first_down = found.pairs[0, 1]
    right = np.array([_is_right(r, case.borders[int(i >= first_down)]) for i, r in enumerate(found.rulings)])
    pairs = right[found.pairs[:, 0]] & right[found.pairs[:, 1]]
    return [(found, pairs)] if pairs.any() else []


def fit_weights(examples: Iterable[tuple[Candidates, Array]]) -> dict[str, Array]:
    """The mean of several small networks, written as one."""
    examples = list(examples)
    members = [_fit_member(examples, seed) for seed in range(MEMBERS)]
    weights = {name: np.mean([member[name] for member in members], axis=0) for name in DECAY}
    for name in ("hidden", "hidden_bias", "output"):
        weights[name] = np.concatenate([member[name] for member in members], axis=-1)
    return weights | {"output": weights["output"] / MEMBERS}


def _fit_member(examples: Sequence[tuple[Candidates, Array]], seed: int) -> dict[str, Array]:
    """Maximise the odds of the right pairs, or of none where no pair is right."""
    found, right = zip(*examples, strict=True)
    offsets = np.cumsum([0, *(len(each.cues) for each in found)])
    cues = torch.from_numpy(np.vstack([each.cues for each in found]))
    pairs = torch.from_numpy(np.vstack([each.pairs + at for each, at in zip(found, offsets, strict=False)]))
    joint = torch.from_numpy(np.vstack([each.pair_cues for each in found]))
    owner = torch.from_numpy(np.repeat(np.arange(len(found)), [len(each.pairs) for each in found]))
    wanted, none = torch.from_numpy(np.concatenate(right)), torch.tensor([not each.any() for each in right])
    shapes = {
        "hidden": (cues.shape[1], HIDDEN),
        "hidden_bias": (HIDDEN,),
        "output": (HIDDEN,),
        "direct": (cues.shape[1],),
        "pair": (joint.shape[1],),
        "bias": (1,),
    }
    torch.manual_seed(seed)
    cues = cues + CUE_NOISE * torch.randn(cues.shape)
    weights = {name: (0.1 * torch.randn(shape)).requires_grad_() for name, shape in shapes.items()}
    optimiser = torch.optim.LBFGS(list(weights.values()), max_iter=150, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        odds = pair_scores(weights, cues, pairs, joint, torch.tanh).double().exp()
        total, hit = (
            start.double().index_add(0, owner, add)
            for start, add in ((none | True, odds), (none, odds * wanted))
        )
        value = (total / hit).log().sum() + sum(DECAY[name] * w.square().sum() for name, w in weights.items())
        value.backward()
        return value

    optimiser.step(loss)
    return {name: weight.detach().numpy() for name, weight in weights.items()}


def save_weights(weights: dict[str, Array], path: Path) -> None:
    rounded = {name: values.astype(float).round(4).tolist() for name, values in weights.items()}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"format_version": FORMAT_VERSION, "weights": rounded}) + "\n")
