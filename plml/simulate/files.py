"""Simulated images on disk, each beside a JSON file of its truth."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from plml.geometry.find import reading_order
from plml.records import Array
from plml.simulate.cells import procedural_tiles
from plml.simulate.elpv import elpv_module
from plml.simulate.scenes import CellSource, choose_donor, random_scene
from plml.simulate.stacks import Recording, SimulatedStack, write_stack
from plml.simulate.thermal import random_thermal_scene

TRUTH_VERSION = 1
_RECORDING = Recording(frames=150, size=(320, 256), sweep_frames=100)  # 25 MB
_STACK_TILE_PX = 100


def write_scene(folder: Path, seed: int, cells: CellSource) -> None:
    """An EL photograph as PNG."""
    scene = random_scene(seed, cells)
    modules = [
        {
            "rows": grid.rows,
            "cols": grid.cols,
            "partial": grid.partial,
            "corners": _rounded(grid.corners),
            "cells": _rounded(grid.cells),
        }
        for grid in reading_order(scene.grids)
    ]
    path = folder / f"el_seed{seed}.png"
    path.write_bytes(scene.png())
    _write_truth(path, seed, description=scene.description, modules=modules)


def write_daylight_stack(folder: Path, seed: int, cells: CellSource) -> None:
    """An inverter's sweep as a multi-page TIFF. Its truth is the luminescence, in counts."""
    rng = np.random.default_rng(seed)
    donor = choose_donor(rng, cells)
    tiles = (
        elpv_module(donor).tiles(_STACK_TILE_PX) if donor else procedural_tiles(rng, 6, 10, _STACK_TILE_PX)
    )
    stack = SimulatedStack([tiles], replace(_RECORDING, seed=seed))
    path = folder / f"dpl_seed{seed}.tif"
    write_stack(path, stack)
    modules = [{"rows": tiles.shape[0], "cols": tiles.shape[1], "partial": False}]
    description = asdict(stack.recording) | {"elpv_module": donor}
    _write_truth(path, seed, description=description, modules=modules, luminescence=_rounded(stack.truth))


def write_thermal_scene(folder: Path, seed: int) -> None:
    """A drone frame as a TIFF of °C."""
    scene = random_thermal_scene(seed)
    modules = [
        {"partial": not whole, "corners": _rounded(corners), "thermal_pattern": pattern}
        for whole, corners, pattern in zip(scene.whole, scene.corners, scene.patterns, strict=True)
    ]
    path = folder / f"ir_seed{seed}.tif"
    write_celsius(path, scene.celsius)
    _write_truth(path, seed, modules=modules)


def write_celsius(path: Path, celsius: Array) -> None:
    """A TIFF that says that it holds temperatures."""
    tifffile.imwrite(path, celsius, description="temperature in Celsius")


def _write_truth(image: Path, seed: int, **facts: Any) -> None:
    truth = {"format_version": TRUTH_VERSION, "image": image.name, "seed": seed, **facts}
    image.with_suffix(".json").write_text(json.dumps(truth) + "\n", encoding="utf-8")


def _rounded(values: Array) -> list[Any]:
    return list(np.round(values.astype(float), 2).tolist())
