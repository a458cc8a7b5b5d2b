"""Train the shipped PID model: `python training/pid.py`. It needs the train and demo extras."""

import argparse
from pathlib import Path

from plml.train.models.pid import train_pid

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "models" / "pid")
parser.add_argument("--modules", type=int, default=9000, help="how many to simulate")
parser.add_argument("--seed", type=int, default=0)
options = parser.parse_args()

for case, share in train_pid(options.out, options.modules, options.seed).items():
    print(f"{case:14} {share:6.1%} flagged")
