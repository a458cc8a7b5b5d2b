"""The estimated power loss against measured cells, and its bounds on whole modules.

    python benchmarks/power.py DATA

DATA holds cell_power/ and elpvpower/. A cell's measured loss is against its own first stage. The two fitted
numbers, `CONNECTED_PERCENTILE` and `SOUND_SPREAD_V`, are chosen again for each cell from the eight others.
"""

import sys
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np

import plml
from plml.geometry.warp import cut_tiles, even_grid
from plml.io.tables import read_table
from plml.luminescence import dark_area, power
from plml.luminescence.dark_area import cell_brightness
from plml.luminescence.intensity import relative_intensity
from plml.luminescence.measure import LuminescenceCells, LuminescenceMeasurement
from plml.luminescence.two_currents import compare_currents
from plml.schema import CORNERS

CHOICES = list(product((60, 70, 75, 80, 85, 90), (0, 0.01, 0.015, 0.02, 0.03, 0.04)))
DAMAGED = 0.03  # uncracked cells move by up to 2%
GRIDS = Path(__file__).parents[1] / "training" / "elpvpower-corners.csv"


def cells(folder):
    table = read_table(folder / "power.csv")
    names, watts = np.array(table.text("cell")), table.numbers("pmp_w")
    first = np.array(table.text("stage")) == "init"
    measured = 1 - watts / np.array([watts[first & (names == name)][0] for name in names])
    pictures = [plml.read(folder / image).pixels for image in table.text("image")]

    def brightness(percentile):
        with patch.object(dark_area, "CONNECTED_PERCENTILE", percentile):
            return [cell_brightness(p[None, None], np.ones((1, 1), bool), p.shape[::-1]) for p in pictures]

    def losses(percentile, spread_v):
        with patch.object(power, "SOUND_SPREAD_V", spread_v):
            return np.array(
                [[*vars(power.estimate_loss(light, None)).values()] for light in brightness(percentile)]
            )

    errors = np.array([losses(*choice)[:, 0] - measured for choice in CHOICES])
    chosen = [np.argmin((errors[:, names != name] ** 2).sum(axis=1)) for name in names]
    held_out = 100 * np.abs(errors[chosen, np.arange(len(names))])
    damaged = measured > DAMAGED
    print(f"Best on all cells: {CHOICES[np.argmin((errors**2).sum(axis=1))]}")
    print(
        f"Each cell left out: mean error {held_out.mean():.1f} points, largest {held_out.max():.1f}, "
        f"{np.sum(held_out <= 3)} of {len(names)} within 3; mean of the {damaged.sum()} damaged ones "
        f"{held_out[damaged].mean():.1f}. Saying 0 gives {100 * np.abs(measured).mean():.1f}"
    )
    lights = brightness(dark_area.CONNECTED_PERCENTILE)
    shipped = losses(dark_area.CONNECTED_PERCENTILE, power.SOUND_SPREAD_V)
    for index in np.flatnonzero(damaged):
        dark, partly_dark = (area.item() for area in lights[index].areas())
        loss, low, high = shipped[index]
        print(
            f"  {table.text('image')[index]}: measured {measured[index]:.1%}, estimated {loss:.1%} "
            f"({low:.1%} to {high:.1%}); dark {dark:.2f}, partly dark {partly_dark:.2f}"
        )


def modules(folder, grids):
    index, table = read_table(folder / "index.csv"), read_table(grids)
    corners = np.stack([table.numbers(name) for name in CORNERS], axis=1).reshape(-1, 4, 2)
    outlines, images = dict(zip(table.text("image"), corners, strict=True)), index.text("image")

    def measure(image):
        picture, grid = plml.read(folder / image), even_grid(outlines[image], 10, 6)
        tiles, seen = cut_tiles(picture.pixels, grid), np.ones((10, 6), bool)
        own = LuminescenceCells({}, relative_intensity(tiles, seen))
        loss = power.estimate_loss(cell_brightness(tiles, seen, grid.cell_size), own.rel_intensity)
        return picture, LuminescenceMeasurement(grid=grid, modality="el", cells=own, loss=loss)

    rows = {"Load series, first": [], "Damaged, one current": [], "Damaged, two currents": []}
    names = index.text("module")
    for at, (kind, current) in enumerate(zip(index.text("kind"), index.text("current"), strict=True)):
        if kind == "load_series" and names.index(names[at]) == at:
            rows["Load series, first"].append(measure(images[at])[1])
        elif current == "high":
            high, module = measure(images[at])
            rows["Damaged, one current"].append(module)
            rows["Damaged, two currents"] += compare_currents(
                [module], high, plml.read(folder / images[at - 1])
            )
    for title, measured in rows.items():
        loss, low, high = np.median([[*vars(each.loss).values()] for each in measured], axis=0)
        print(f"{title}: medians of {len(measured)} modules {loss:.1%} ({low:.1%} to {high:.1%})")


if __name__ == "__main__":
    data = Path(sys.argv[1])
    cells(data / "cell_power")
    modules(data / "elpvpower", Path(sys.argv[2]) if sys.argv[2:] else GRIDS)
