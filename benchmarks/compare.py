"""How well `plml compare` pairs modules and finds what changed.

    python benchmarks/compare.py DATA RESULTS... [--held-out]

DATA holds elpvpower/, and RESULTS are folders of `plml inspect` over its images. The modules that
training/elpvpower-corners.csv marks `test` are scored only with --held-out, and then alone.
"""

import argparse
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import cv2
import numpy as np

from plml.geometry.warp import frame_corners, homography, mosaic
from plml.io.tables import read_table
from plml.simulate.defects import paint_defects
from plml.simulate.elpv import elpv_modules, is_installed
from plml.survey.comparison.alignment import as_tiles
from plml.survey.comparison.changes import compare_pair
from plml.survey.comparison.fingerprint import likeness, take_fingerprint
from plml.survey.comparison.modules import Surveyed, decode_view, read_modules, stored_view
from plml.survey.comparison.pairing import pair_modules
from plml.survey.store import Store

SPLITS = Path(__file__).parents[1] / "training" / "elpvpower-corners.csv"
CAMERAS = {"another camera": 0.55, "a distant camera": 0.2}  # the share of the resolution that each keeps


def rephotographed(view, rng, resolution):
    """Turned by half, with a tone curve, shading, noise, and corners that are up to 4 pixels off."""
    corners = frame_corners(view.shape)
    matrix = homography(corners, corners + rng.uniform(-4, 4, (4, 2)))
    moved = cv2.warpPerspective(view, matrix, view.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
    small = cv2.resize(moved, None, fx=resolution, fy=resolution, interpolation=cv2.INTER_AREA) / 255
    y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in small.shape), indexing="ij")
    light = cv2.GaussianBlur(240 * (small * (1 - 0.2 * ((x - 0.2) ** 2 + y**2))) ** 0.6, (0, 0), 0.6)
    noisy = (light + rng.normal(0, 3, light.shape)).clip(0, 255).astype(np.uint8)
    return cv2.resize(noisy[::-1, ::-1], view.shape[::-1])


def seen(module, view):
    return replace(module, fingerprint=take_fingerprint(view, *module.grid), notes=[]), view


def seen_again(shot, rng, resolution):
    module, view = shot
    module = replace(module, px_per_cell=module.px_per_cell * resolution, flags={}, scores={})
    return seen(module, rephotographed(view, rng, resolution))


def score(title, couples):
    """Pair all the earlier shots with all the later ones, and again with every other partner missing."""
    before, after = ([couple[side][0] for couple in couples] for side in (0, 1))
    truth, views = dict(zip(before, after, strict=True)), dict(shot for couple in couples for shot in couple)
    pairs = [pair for pair in pair_modules(before, after) if pair.matched_by]
    right = [pair for pair in pairs if truth[pair.before] is pair.after]
    strangers = sum(bool(pair.matched_by) for pair in pair_modules(before[::2], after[1::2]))
    compared = [compare_pair(pair, views[pair.before], views[pair.after]) for pair in right]
    cells = [each.cells for each in compared if each.cells]
    others = (likeness(a.fingerprint, truth[b].fingerprint)[0] for a, b in combinations(before, 2))
    print(
        f"{title}: {len(right)} of {len(couples)} paired, {len(pairs) - len(right) + strangers} wrongly; "
        f"likeness from {min((pair.likeness for pair in right), default=0):.2f}, "
        f"of strangers up to {max(others, default=0):.2f}; "
        f"{sum((each.worse | each.recovered).sum() for each in cells)} of "
        f"{sum(each.worse.size for each in cells)} cells changed, "
        f"{sum(np.sum(each.new.get('corrosion', 0)) for each in cells)} called corroded; "
        f"{sum(each.currents_differ for each in compared)} warned of currents"
    )


def score_painted(title, couples, rng):
    """Paint a defect on six cells of each later picture, and count those that are reported as that."""
    counts = Counter()
    for (before, before_view), (after, view) in couples:
        tiles = as_tiles(view, after.grid).copy()
        cells = rng.permutation(list(np.ndindex(after.grid)))[:6]
        painted = dict(zip(map(tuple, cells), ("crack", "isolated") * 3, strict=True))
        for at, name in painted.items():
            tiles[at] = paint_defects(tiles[at], rng, [name])[0].clip(0, 255)
        after, view = seen(after, mosaic(tiles))
        found = compare_pair(pair_modules([before], [after])[0], before_view, view).cells
        for at, name in painted.items():
            counts[name] += bool(found and (found.new[name] | found.grown[name])[at])
    print(f"{title}: {dict(counts)} found, of {3 * len(couples)} each")


def elpvpower(data, results, splits, held_out):
    """The shots of each module in order, by kind."""
    index, marks = read_table(data / "elpvpower" / "index.csv"), read_table(splits)
    wanted = {
        i for i, s in zip(marks.text("image"), marks.text("split"), strict=True) if (s == "test") == held_out
    }
    shots = {}
    for folder in results:
        with Store.open(folder) as store:
            for module in read_modules(store):
                if module.number == 1 and Path(module.image).name in wanted:
                    shots[Path(module.image).name] = seen(module, decode_view(stored_view(store, module)))
    kinds = defaultdict(lambda: defaultdict(list))
    for image, module, kind in zip(*map(index.text, ("image", "module", "kind")), strict=True):
        if image in shots:
            kinds[kind][module].append(shots[image])
    return {kind: list(modules.values()) for kind, modules in kinds.items()}


def elpv_mono(held_out):
    modules = elpv_modules("test") if held_out else elpv_modules("train", "val")
    for each in modules:
        if each.mono and each.group == each.number:
            module = Surveyed(str(each.number), 1, "el", (each.rows, each.cols), px_per_cell=128)
            yield seen(module, mosaic(each.tiles(128)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("results", type=Path, nargs="+")
    parser.add_argument("--splits", type=Path, default=SPLITS)
    parser.add_argument("--held-out", action="store_true")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    kinds = elpvpower(arguments.data, arguments.results, arguments.splits, arguments.held_out)
    series, rng = kinds["load_series"], np.random.default_rng(0)
    print("Real pairs")
    score("Load series, first two", [shots[:2] for shots in series])
    score("Load series, first and last loaded", [(shots[0], shots[-2]) for shots in series])
    score("Load series, first and last", [(shots[0], shots[-1]) for shots in series])
    for kind in ("two_currents", "mono", "low_contrast"):
        score(kind, [shots[:2] for shots in kinds[kind] if len(shots) > 1])
    print("Simulated from real pictures")
    real = [shots[:2] for shots in (*series, *kinds["mono"]) if len(shots) > 1]
    score_painted("Painted defects", real, rng)
    for camera, resolution in CAMERAS.items():
        couples = [(first, seen_again(second, rng, resolution)) for first, second in real]
        score(f"Load series and mono, {camera}", couples)
        if is_installed():
            mono = [(shot, seen_again(shot, rng, resolution)) for shot in elpv_mono(arguments.held_out)]
            score(f"ELPV mono, {camera}", mono)


if __name__ == "__main__":
    main()
