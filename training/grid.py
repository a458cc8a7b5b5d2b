"""Fit the shipped lattice weights: `python training/grid.py DATA/escdd`. Needs the train and demo extras."""

import argparse
from pathlib import Path

from rich.progress import track

from plml.geometry.lattice import WEIGHTS_FILE
from plml.train.data.readers.escdd import read_escdd
from plml.train.grid import FIRST_SEED, cases, fit_weights, labelled, save_weights

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("escdd", type=Path)
parser.add_argument("--pictures", type=int, default=2400)
parser.add_argument("--out", type=Path, default=WEIGHTS_FILE)
options = parser.parse_args()

tiles = (sample.load().tile.copy() for sample in read_escdd(options.escdd).samples)
square = [tile for tile in tiles if 0.85 < tile.shape[0] / tile.shape[1] < 1.18]
seeds = track(range(FIRST_SEED, FIRST_SEED + options.pictures), "Simulating")
examples = (each for seed in seeds for case in cases(seed, square) for each in labelled(case))
save_weights(fit_weights(examples), options.out)
