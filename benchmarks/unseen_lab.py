"""A short run of the cell network without one E-SCDD lab, scored on that lab.

    python benchmarks/unseen_lab.py DATA OUT [--lab CSIR] [KEY=VALUE ...]

DATA holds elpv/ and escdd/. OUT gets the model folder. The keys are those of `plml train`.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from plml.io.csv_output import write_csv
from plml.io.tables import read_table
from plml.train.config import compose_config
from plml.train.evaluation.evaluate import evaluate_model
from plml.train.export.card import markdown_table, score_rows, score_summary
from plml.train.run import train_model

RECIPE = (
    "experiment=el-coarse",
    "model.epochs=4",
    "model.module_odds=1",
    "augment.texture=0.15",
    "augment.pristine=0.4",
)


def part_of(escdd: Path, folder: Path, lab: str, inside: bool) -> Path:
    """E-SCDD with the frames of one lab alone, or with all the others."""
    folder.mkdir()
    for name in ("images", "masks"):
        (folder / name).symlink_to(escdd.resolve() / name)
    index = read_table(escdd / "index.csv", required=("source",))
    rows = zip(*map(index.text, index.columns), strict=True)
    chosen = (
        row for row, source in zip(rows, index.text("source"), strict=True) if (source == lab) == inside
    )
    write_csv(folder / "index.csv", index.columns, chosen)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--lab", default="CSIR")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE")
    options = parser.parse_intermixed_args()
    with TemporaryDirectory() as scratch:
        own, others = (
            part_of(options.data / "escdd", Path(scratch, name), options.lab, name == "own")
            for name in ("own", "others")
        )
        places = [
            f"data.path=['{options.data}/elpv','{others}']",
            f"out='{options.out}'",
            f"name='without {options.lab}'",
        ]
        train_model(compose_config([*RECIPE, *places, *options.overrides]))
        scores = evaluate_model(options.out, [str(own)], "all").scores
    print(f"{options.lab}: {score_summary(scores)}\n{markdown_table(score_rows(scores))}")


if __name__ == "__main__":
    main()
