"""The cell models on real pictures that nothing was trained on, as `plml inspect` runs them.

    python benchmarks/false_alarms.py DATA factory distance corrosion [--effort balanced] [--model NAME]
    python benchmarks/false_alarms.py DATA test      # once for each shipped model

DATA holds factory/, modules/, more_modules/, elpvpower/ and elpv/.
"""

import argparse
import csv
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

import plml
from plml.simulate.elpv import elpv_modules
from plml.simulate.scenes import slanted_photograph
from plml.train.data.readers.corners import read_marked
from plml.train.evaluation.metrics import Outcomes, score, share
from plml.train.export.card import markdown_table, score_rows, show_interval

CORNERS_TABLE = Path(__file__).parents[1] / "training" / "elpvpower-corners.csv"
# Model-labelled as sound, or all but: any call counts as false.
SOUND_MODULES = (
    "modules/howcroft_0.jpg",
    "modules/howcroft_3.jpg",
    "modules/ucf_0.6A.jpg",
    "modules/dtu_partial.tiff",
    "more_modules/howcroft_halo.jpg",
    "more_modules/half_cut_slanted.jpg",
    "elpvpower/000.jpg",
    "elpvpower/304.jpg",
)
DISTANT_PX = (35, 50, 70)


def factory(data: Path, settings: plml.Settings) -> None:
    """Ten-busbar half cells from a production line, one at a time."""
    rows = _rows(data / "factory" / "labels.csv")
    found = [
        plml.inspect(data / "factory" / row["image"], replace(settings, kind="cell")).modules[0]
        for row in rows
    ]
    for label, title in (("1", "faulty"), ("0", "sound")):
        own = [
            (row["module"], module.cells)
            for row, module in zip(rows, found, strict=True)
            if row["defect"] == label
        ]
        flagged = share([cells["defect"].item() == 1 for _, cells in own], [name for name, _ in own])
        kinds = {
            name: sum(cells[name].item() == 1 for _, cells in own)
            for name in own[0][1]
            if f"p_{name}" in own[0][1]
        }
        print(f"{title}, {len(own)}: flagged {show_interval(flagged)}; {kinds}")


def distance(data: Path, settings: plml.Settings) -> None:
    """Sound modules, shrunk to 35, 50 and 70 pixels a cell."""
    shares = []
    for name in SOUND_MODULES:
        pixels = plml.read(data / name).pixels.astype(np.float32)
        own_px = plml.find_modules(pixels)[0].px_per_cell
        for px in DISTANT_PX:
            small = cv2.resize(pixels, None, fx=px / own_px, fy=px / own_px, interpolation=cv2.INTER_AREA)
            flags = plml.inspect(small, settings).modules[0].cells["defect"]
            shares.append((np.nansum(flags), np.sum(~np.isnan(flags))))
        print(name, *(f"{flagged:.0f}/{cells}" for flagged, cells in shares[-len(DISTANT_PX) :]))
    flagged, cells = np.transpose(shares)
    print(f"{flagged.sum() / cells.sum():.1%} of {cells.sum():.0f} cells; worst {max(flagged / cells):.0%}")


def corrosion(data: Path, settings: plml.Settings) -> None:
    """ELPVPower's held-out modules whose cells are broken, and not corroded."""
    folder = data / "elpvpower"
    kinds = {row["image"]: row["kind"] for row in _rows(folder / "index.csv")}
    files = [file for file in read_marked(CORNERS_TABLE, folder) if file.split == "test"]
    for kind in ("load_series", "two_currents"):
        found = [
            plml.inspect(file.path, settings).modules[0].cells for file in files if kinds[file.name] == kind
        ]
        for name in sorted({"corrosion", "interconnect"} & set(found[0])):
            flags = np.concatenate([cells[name].ravel() for cells in found])
            print(f"{kind}, {len(found)} pictures: {name} in {np.nansum(flags):.0f} of {flags.size} cells")


def test(data: Path, settings: plml.Settings) -> None:
    """ELPV's test modules as simulated photographs of their real cells, 20 degrees off axis."""
    rows = []
    for module in elpv_modules("test"):
        pixels = slanted_photograph(module.tiles(), module.number, 250).pixels
        (found,) = plml.inspect(pixels, settings).modules
        truth = module.defect_probability().ravel()
        rows += zip(
            [module.number] * len(truth),
            truth,
            found.cells["p_defect"].ravel(),
            found.cells["defect"].ravel(),
            strict=True,
        )
    modules, labels, p, flags = np.array(rows).T[:, :, None]
    print(
        markdown_table(
            score_rows(
                score(Outcomes(("defect",), False, modules[:, 0], labels, np.nan_to_num(p), flags == 1))
            )
        )
    )


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def main() -> None:
    parts: dict[str, Callable] = {part.__name__: part for part in (factory, distance, corrosion, test)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--model")
    parser.add_argument("--effort", default="balanced")
    options = parser.parse_args()
    for part in options.parts:
        print(f"\n{part}: {parts[part].__doc__}", flush=True)
        parts[part](options.data, plml.Settings(model=options.model, effort=options.effort, threads=1))


if __name__ == "__main__":
    main()
