"""The images that `plml demo` inspects."""

from pathlib import Path

import cv2
import numpy as np

from plml.records import Array
from plml.simulate import elpv
from plml.simulate.cells import CellDesign, procedural_tiles
from plml.simulate.defects import paint_defects
from plml.simulate.files import write_celsius
from plml.simulate.pid import pid_gains
from plml.simulate.scenes import slanted_photograph
from plml.simulate.stacks import Recording, SimulatedStack, write_stack
from plml.simulate.thermal import demo_frame

PX_PER_CELL = 220  # enough for hairline cracks
_ELPV_MODULES = {"cracked_mono": 9, "cracked_multi": 35, "pid": 32, "sound": 22}  # all of the val split
_MULTI = CellDesign(mono=False, busbars=3, chamfer=0.008, grain=0.3)
_RECORDING = Recording(frames=120, size=(400, 280), fill=0.88, sweep_frames=80, signal=160)  # 27 MB


def write_demo_images(folder: Path, real_cells: bool) -> None:
    """Slanted EL photographs of ELPV or procedural cells, a daylight stack and a thermal drone frame."""
    folder.mkdir(parents=True, exist_ok=True)
    modules = _elpv_modules() if real_cells else _procedural_modules()
    for seed, (name, tiles) in enumerate(modules.items()):
        pixels = slanted_photograph(tiles, seed, PX_PER_CELL).pixels
        (folder / f"el_{name}.jpg").write_bytes(cv2.imencode(".jpg", pixels)[1])
    write_stack(folder / "daylight_sweep.tif", SimulatedStack([modules["pid"]], _RECORDING))
    write_celsius(folder / "thermal_drone.tif", demo_frame())
    source = elpv.CREDIT if real_cells else "The cells are procedural"
    (folder / "README.txt").write_text(f"Simulated by plml demo. {source}.\n", encoding="utf-8")


def _elpv_modules() -> dict[str, Array]:
    modules = {name: elpv.elpv_module(number).tiles() for name, number in _ELPV_MODULES.items()}
    # No val module is without fault, so this one has its few doubtful cells exchanged for others of its own.
    tiles, faulty = modules["sound"], elpv.elpv_module(_ELPV_MODULES["sound"]).defect_probability() > 0
    tiles[faulty] = tiles[~faulty][-faulty.sum() :]
    return modules


def _procedural_modules() -> dict[str, Array]:
    modules = {}
    for seed, name in enumerate(_ELPV_MODULES):
        rng = np.random.default_rng(seed)
        design = _MULTI if name == "cracked_multi" else CellDesign()
        tiles = modules[name] = procedural_tiles(rng, 6, 10, PX_PER_CELL, design)
        if name == "pid":
            tiles *= pid_gains(rng, (6, 10), "pid_side")[..., None, None]
        if name.startswith("cracked"):
            for row, col in rng.integers((6, 10), size=(12, 2)):
                defect = "isolated" if rng.random() < 0.3 else "crack"
                tiles[row, col] = paint_defects(tiles[row, col], rng, [defect])[0]
    return modules
