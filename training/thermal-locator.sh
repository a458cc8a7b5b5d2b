#!/bin/sh
# Train the shipped thermal locator from the shipped locator: training/thermal-locator.sh DATA [KEY=VALUE ...]
# DATA holds raptormaps/ and drone/no_pv/. About 18 minutes on one core.
set -eu
data=${1:?name the folder that holds raptormaps/ and drone/no_pv/}
shift
plml train experiment=thermal-locator "data.path='$data/raptormaps'" "data.no_pv='$data/drone/no_pv'" "$@"
