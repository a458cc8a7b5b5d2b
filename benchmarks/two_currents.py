"""How often real pairs at two currents get the warning of a swap, in the right order and in the wrong one.

    python benchmarks/two_currents.py DATA

DATA holds elpvpower/, whose index says which picture of a pair has the low current.
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import plml
from plml.geometry.warp import even_grid, frame_corners
from plml.io.tables import read_table
from plml.luminescence.measure import LuminescenceCells, LuminescenceMeasurement
from plml.luminescence.two_currents import SWAPPED, compare_currents


def outcome(high: plml.Picture, low: plml.Picture, rows: int, cols: int) -> str:
    grid = even_grid(frame_corners(high.pixels.shape), rows, cols)
    module = LuminescenceMeasurement(grid=grid, modality="el", cells=LuminescenceCells({}))
    try:
        return "warned" if SWAPPED in compare_currents([module], high, low)[0].warnings else "not warned"
    except plml.PlmlError:
        return "refused"


def main(folder: Path) -> None:
    index = read_table(folder / "index.csv")
    pairs: dict[tuple[str, int, int], dict[str, Path]] = defaultdict(dict)
    columns = map(index.text, ("image", "module", "kind", "current", "rows", "cols"))
    for image, module, kind, current, rows, cols in zip(*columns, strict=True):
        if kind == "two_currents":
            pairs[module, int(rows), int(cols)][current] = folder / image
    right, swapped = Counter[str](), Counter[str]()
    for (_, rows, cols), files in pairs.items():
        high, low = plml.read(files["high"]), plml.read(files["low"])
        right[outcome(high, low, rows, cols)] += 1
        swapped[outcome(low, high, rows, cols)] += 1
    print(f"{len(pairs)} pairs. In the right order: {dict(right)}. Swapped: {dict(swapped)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "elpvpower")
