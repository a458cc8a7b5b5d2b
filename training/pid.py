"""Train a shipped PID model: `python training/pid.py [--open ELPVPOWER]`, with the train and demo extras."""

import argparse
from pathlib import Path

from plml.train.models.pid import open_donors, train_pid

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path)
parser.add_argument("--open", type=Path, help="ELPVPower's folder: make pid-open from it, with no ELPV")
parser.add_argument("--modules", type=int, default=9000, help="how many to simulate")
parser.add_argument("--seed", type=int, default=0)
options = parser.parse_args()

here = Path(__file__).parent
donors = open_donors(here / "elpvpower-corners.csv", options.open) if options.open else None
out = options.out or here.parent / "models" / ("pid-open" if donors else "pid")
for case, share in train_pid(out, options.modules, options.seed, donors).items():
    print(f"{case:14} {share:6.1%} flagged")
