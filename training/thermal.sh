#!/bin/sh
# Train the shipped thermal model and score it once on the test split: training/thermal.sh DATA
# DATA holds raptormaps/. Further arguments are Hydra overrides. About 25 minutes on one core.
set -eu
data=${1:?name the folder that holds raptormaps/}
shift
plml train experiment=thermal data.path="$data/raptormaps" out=models/thermal "$@"
python benchmarks/thermal.py "$data" crops
