"""Crack F1 at a new site against the number of corrected cells, uncertain ones first or at random.

python benchmarks/label_loop.py ESCDD_FOLDER BASE [--lab CSIR] [--steps 25 50 100]

One E-SCDD lab is the new site, and its published labels play the person. Each round inspects, exports to
Label Studio's format, corrects, imports and trains again. The site's groups are cut in two: corrections come
from one half and the other is scored, then the halves swap, so each cell is scored once by a model that
never saw its group.

The shipped network learnt from every lab, so it cannot be the start. BASE is a network that was trained
without this lab, as benchmarks/unseen_lab.py leaves one.
"""

import argparse
import json
import time
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from plml.io.tables import read_table
from plml.pipeline import inspect
from plml.report.labels.export import export_labels
from plml.report.labels.importing import import_labels
from plml.settings import Settings
from plml.survey.run import run_survey
from plml.survey.store import Store
from plml.survey.tiles import save_tile
from plml.train.config import compose_config
from plml.train.data.readers.escdd import read_escdd
from plml.train.data.samples import Sample
from plml.train.data.split_file import SPLIT_FILE
from plml.train.evaluation.metrics import Outcomes, pool, score
from plml.train.export.card import markdown_table, show_interval
from plml.train.progress import console
from plml.train.run import train_model

CLASS = "crack"  # the only class with enough positives in every lab
CELLS = Path("cells")
WHOLE_PICTURE = {"x": 0, "y": 0, "width": 100, "height": 100, "rectanglelabels": [CLASS]}


def file_of(cell: Sample) -> Path:
    return CELLS / cell.name


def fine_tune(base: Path, corrections: Path, out: Path) -> Path:
    settings = ["model=finetune", f"model.base={base}", f"data.path={corrections}", f"classes=[{CLASS}]"]
    train_model(compose_config([*settings, f"out={out}", "mlflow.enabled=false"]))
    return out


def correct(cells: Sequence[Sample], count: int, model: Path, folder: Path) -> set[str]:
    """Inspect the cells, have the `count` most uncertain corrected into folder/labels, and name those."""
    listing = folder / "list.txt"
    listing.write_text("".join(f"{file_of(cell).resolve()}\n" for cell in cells), encoding="utf-8")
    run_survey([f"@{listing}"], folder / "run", Settings(kind="cell", model=str(model)), workers=1)
    faulty = {cell.name for cell in cells if cell.labels[CLASS]}
    with Store.open(folder / "run") as store:
        exported = export_labels(store, "label-studio", folder / "tasks", uncertain=count)
        names = [Path(sheet.image).name for sheet in exported.sheets]
        tasks = json.loads(exported.path.read_bytes())
        for task, name in zip(tasks, names, strict=True):
            regions = [{"type": "rectanglelabels", "value": WHOLE_PICTURE}] if name in faulty else []
            task["annotations"] = [{"result": regions}]
        exported.path.write_text(json.dumps(tasks), encoding="utf-8")
        import_labels(store, exported.path, folder / "labels")
    return set(names)


def judge(model: Path, cells: Sequence[Sample]) -> Outcomes:
    settings = Settings(kind="cell", model=str(model), threads=1)
    found = [inspect(file_of(cell), settings).modules[0].cells for cell in cells]
    p, flags = (np.array([columns[name][0] for columns in found]) for name in (f"p_{CLASS}", CLASS))
    labels = np.array([[cell.labels[CLASS]] for cell in cells])
    groups = np.array([cell.module for cell in cells])
    return Outcomes((CLASS,), False, groups, labels, np.nan_to_num(p), flags == 1)


def rounds(
    base: Path, cells: Sequence[Sample], folder: Path, uncertain: bool, steps: list[int]
) -> list[Path]:
    """The model after each step. Without `uncertain`, the cells are corrected in the order given."""
    folder.mkdir()
    models, left = [base], list(cells)
    for total in steps:
        count = total - (len(cells) - len(left))
        done = correct(left if uncertain else left[:count], count, models[-1], folder)
        left = [cell for cell in left if cell.name not in done]
        models.append(fine_tune(base, folder / "labels" / "labels.csv", folder / f"model-{total}"))
    return models[1:]


def run(site: list[Sample], steps: list[int], base: Path, seed: int) -> None:
    rng = np.random.default_rng(seed)
    first_half = set(rng.permutation(sorted({cell.module for cell in site}))[::2])
    site = [site[index] for index in rng.permutation(len(site))]
    halves = [[cell for cell in site if (cell.module in first_half) == side] for side in (True, False)]
    before = score(judge(base, site))
    outcomes: dict[tuple[int, bool], list[Outcomes]] = {}
    for fold, (unlabelled, held_out) in enumerate((halves, halves[::-1])):
        for uncertain in (True, False):
            models = rounds(base, unlabelled, Path(f"fold{fold}-{uncertain}"), uncertain, steps)
            for total, model in zip(steps, models, strict=True):
                outcomes.setdefault((total, uncertain), []).append(judge(model, held_out))

    def figures(scores: dict) -> list[str]:
        return [show_interval(scores["classes"][CLASS][measure]) for measure in ("f1", "average_precision")]

    rows = [
        ["Cells corrected", "F1, uncertain first", "AP", "F1, at random", "AP"],
        ["0", *2 * figures(before)],
    ]
    for total in steps:
        rows.append(
            [
                str(total),
                *(text for way in (True, False) for text in figures(score(pool(outcomes[total, way])))),
            ]
        )
    positives = before["classes"][CLASS]["positives"]
    print(f"{CLASS}, 95% intervals: {len(site)} cells of {before['modules']} groups, {positives} positives")
    print(markdown_table(rows))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("escdd", type=Path)
    parser.add_argument("base", type=lambda text: Path(text).resolve(), help="a network's model folder")
    parser.add_argument("--lab", default="CSIR")
    parser.add_argument("--steps", type=int, nargs="+", default=[25, 50, 100], help="cells corrected in all")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    cells = [cell for cell in read_escdd(arguments.escdd.resolve()).samples if CLASS in cell.labels]
    site = [cell for cell in cells if cell.source == f"escdd/{arguments.lab}"]
    if len(site) < 2.5 * max(arguments.steps):
        parser.error(f"lab {arguments.lab} has {len(site)} cells, too few for these steps")
    seen = read_table(arguments.base / SPLIT_FILE, required=("image",)).text("image")
    if {Path(name).name for name in seen} & {cell.name for cell in site}:
        parser.error(f"{arguments.base} learnt from lab {arguments.lab}, so the site is not new to it")

    console.quiet = True
    started = time.monotonic()
    with TemporaryDirectory() as scratch, chdir(scratch):
        CELLS.mkdir()
        for cell in site:
            save_tile(file_of(cell).with_suffix(""), cell.load().tile)
        run(site, sorted(set(arguments.steps)), arguments.base, arguments.seed)
    print(f"{time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    main()
