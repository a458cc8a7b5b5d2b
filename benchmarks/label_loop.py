"""Crack F1 at a new site against the number of corrected cells, uncertain ones first or at random.

    python benchmarks/label_loop.py ESCDD_FOLDER BASES [--labs CSIR ARTS] [--steps 25 75] [--seeds 3]

One E-SCDD lab is the new site, and its published labels play the person. Each round picks cells, writes their
labels to a table and trains on it. The site's groups are cut in two: corrections come from one half and the
other is scored, then the halves swap, so each cell is scored once by a model that never saw its group.

The shipped model learnt from every lab, so it cannot be the start. BASES holds a probe for each lab that was
trained without it, as benchmarks/unseen_lab.py leaves them.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from plml.classify.bundle import load_spec
from plml.io.csv_output import write_csv
from plml.io.tables import read_table
from plml.survey.tiles import save_tile
from plml.train.config import compose_config
from plml.train.data.readers.escdd import read_escdd
from plml.train.data.samples import Sample
from plml.train.data.split_file import SPLIT_FILE
from plml.train.evaluation.metrics import Outcomes, pool, score
from plml.train.evaluation.outcomes import outcomes_of
from plml.train.export.card import markdown_table
from plml.train.models.probe import head_outputs, load_head, plain_features
from plml.train.models.trunk import Trunk, trunk_of
from plml.train.progress import console
from plml.train.run import train_model

CLASS = "crack"  # the only class with enough positives in every lab
MIN_EACH = 3  # cracked and sound cells; with fewer, a person would go on labelling before training


class Site:
    """One lab's cells as files, and the model that has not seen them."""

    def __init__(self, cells: Sequence[Sample], base: Path, cache: Path, overrides: Sequence[str]) -> None:
        self.cells, self.base, self.settings = list(cells), base, [f"model.cache='{cache}'", *overrides]
        files = plain_features(cells, Trunk(trunk_of(base), cache), load_spec(base).preparation)
        self._features = dict(zip(cells, files, strict=True))
        for cell in cells:
            save_tile(Path(cell.name).with_suffix(""), cell.load().tile)

    def judge(self, model: Path, cells: Sequence[Sample]) -> Outcomes:
        spec = load_spec(model)
        logits = head_outputs(
            load_head(model, spec.classes)[0].eval(), [self._features[cell] for cell in cells]
        )[0]
        whole, own = outcomes_of(logits.numpy(), spec, cells), [spec.classes.index(CLASS)]
        return Outcomes(
            (CLASS,),
            False,
            whole.modules,
            whole.labels[:, own],
            whole.probabilities[:, own],
            whole.called[:, own],
        )

    def trained_on(self, cells: Sequence[Sample], seed: int) -> Path:
        cracked = {cell.module for cell in cells if cell.labels[CLASS]}
        if min(len(cracked), len({cell.module for cell in cells} - cracked)) < MIN_EACH:
            return self.base
        write_csv(
            Path("labels.csv"),
            ("image", "module", CLASS),
            [(c.name, c.module, int(c.labels[CLASS])) for c in cells],
        )
        keys = [
            "model=probe",
            f"model.base='{self.base}'",
            "data.path=labels.csv",
            "out=model",
            f"seed={seed}",
        ]
        train_model(compose_config([*keys, "mlflow.enabled=false", *self.settings]))
        return Path("model")

    def run(self, steps: Sequence[int], seed: int) -> dict[tuple[int, bool], Outcomes]:
        """The outcomes of all cells, by the count of corrections and by whether uncertain ones came first."""
        rng = np.random.default_rng(seed)
        first = set(rng.permutation(sorted({cell.module for cell in self.cells}))[::2])
        shuffled = [self.cells[index] for index in rng.permutation(len(self.cells))]
        halves = [[cell for cell in shuffled if (cell.module in first) == side] for side in (True, False)]
        outcomes = defaultdict(list)
        for unlabelled, held_out in (halves, halves[::-1]):
            for uncertain in (True, False):
                model, left, done = self.base, unlabelled, []
                for total in steps:
                    if uncertain:
                        margins = np.abs(
                            self.judge(model, left).probabilities[:, 0] - load_spec(model).thresholds[CLASS]
                        )
                        left = [left[index] for index in np.argsort(margins)]
                    done, left = done + left[: total - len(done)], left[total - len(done) :]
                    model = self.trained_on(done, seed)
                    outcomes[total, uncertain].append(self.judge(model, held_out))
        return {key: pool(parts) for key, parts in outcomes.items()}


def figures(runs: Sequence[Outcomes]) -> list[str]:
    """The mean of the seeds, and their range."""
    scores = [score(each)["classes"][CLASS] for each in runs]
    values = np.array(
        [[each[measure]["value"] for each in scores] for measure in ("f1", "average_precision")]
    )
    return [f"{row.mean():.2f}" + f" ({row.min():.2f}–{row.max():.2f})" * (len(runs) > 1) for row in values]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("escdd", type=Path)
    parser.add_argument("bases", type=Path)
    parser.add_argument("--labs", nargs="+", default=["CSIR", "ARTS"])
    parser.add_argument("--steps", type=int, nargs="+", default=[25, 75], help="cells corrected in all")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cache", type=Path, default=Path("outputs/features"))
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="for plml train")
    options = parser.parse_args()
    cells = [cell for cell in read_escdd(options.escdd.resolve()).samples if CLASS in cell.labels]
    console.quiet, steps, cache = True, sorted(set(options.steps)), options.cache.resolve()
    for lab in options.labs:
        own, base = [cell for cell in cells if cell.source == f"escdd/{lab}"], (options.bases / lab).resolve()
        seen = read_table(base / SPLIT_FILE, required=("image",)).text("image")
        if {Path(name).name for name in seen} & {cell.name for cell in own}:
            parser.error(f"{base} learnt from lab {lab}, so the site is not new to it")
        with TemporaryDirectory() as scratch, chdir(scratch):
            site = Site(own, base, cache, options.set)
            runs = [site.run(steps, seed) for seed in range(options.seeds)]
        rows = [["Cells corrected", "F1, uncertain first", "AP", "F1, at random", "AP"]]
        rows.append(["0", *2 * figures([site.judge(base, own)])])
        for total in steps:
            rows.append(
                [
                    str(total),
                    *(text for way in (True, False) for text in figures([run[total, way] for run in runs])),
                ]
            )
        print(f"{lab}: {len(own)} cells, {sum(cell.labels[CLASS] for cell in own):.0f} cracked")
        print(markdown_table(rows), flush=True)


if __name__ == "__main__":
    main()
