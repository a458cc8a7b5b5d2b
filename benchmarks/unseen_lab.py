"""The strong model's recipe without one E-SCDD lab, scored on that lab; for each lab in turn.

    python benchmarks/unseen_lab.py DATA OUT [--labs CSIR ARTS SDLE] [KEY=VALUE ...]

DATA holds elpv/, escdd/ and elpvpower/. OUT gets a model folder for each lab.
The keys are those of `plml train`.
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

CORNERS_TABLE = Path(__file__).parents[1] / "training" / "elpvpower-corners.csv"
RECIPE = ("experiment=el-strong", "split.folds=null", "split.val=0.15", "screen=null", "mlflow.enabled=false")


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
    parser.add_argument("--labs", nargs="+", default=["CSIR", "ARTS", "SDLE"])
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE")
    options = parser.parse_intermixed_args()
    for lab in options.labs:
        with TemporaryDirectory() as scratch:
            own, others = (
                part_of(options.data / "escdd", Path(scratch, name), lab, name == "own")
                for name in ("own", "others")
            )
            places = [
                f"data.path=['{options.data}/elpv','{others}']",
                f"extra.modules='{CORNERS_TABLE}'",
                f"extra.images='{options.data}/elpvpower'",
                f"out='{options.out / lab}'",
                f"name='without {lab}'",
            ]
            train_model(compose_config([*RECIPE, *places, *options.overrides]))
            scores = evaluate_model(options.out / lab, [str(own)], "all").scores
        print(f"{lab}: {score_summary(scores)}\n{markdown_table(score_rows(scores))}", flush=True)


if __name__ == "__main__":
    main()
