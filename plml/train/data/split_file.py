"""`split.csv` in a model folder: which images the model learnt from and which it was validated on."""

from collections.abc import Mapping
from pathlib import Path

from plml.io.csv_output import write_csv
from plml.io.tables import read_table
from plml.train.data.samples import Sample
from plml.train.data.splits import Split

SPLIT_FILE = "split.csv"
COLUMNS = ("image", "module", "split", "pixel_hash")


def write_split(folder: Path, split: Split, digests: Mapping[Sample, str]) -> None:
    parts = {"train": split.train, "val": split.val}
    rows = (
        (each.name, each.module, part, digests[each]) for part, samples in parts.items() for each in samples
    )
    write_csv(folder / SPLIT_FILE, COLUMNS, rows)


def read_split(folder: Path) -> dict[str, str]:
    """The part that each pixel hash was in; train where it was in both. Empty without the file."""
    if not (folder / SPLIT_FILE).is_file():
        return {}
    table = read_table(folder / SPLIT_FILE, required=COLUMNS)
    pairs = zip(table.text("pixel_hash"), table.text("split"), strict=True)
    return dict(sorted(pairs, key=lambda pair: pair[1] == "train"))
