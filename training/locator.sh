#!/bin/sh
# Train the shipped locator: training/locator.sh DATA [KEY=VALUE ...]
# DATA holds elpvpower/ and escdd/. About an hour on one core.
set -eu
data=${1:?name the folder that holds elpvpower/ and escdd/}
shift
plml train experiment=locator data.path=training/elpvpower-corners.csv "data.images='$data/elpvpower'" \
    "data.cells='$data/escdd'" "$@"
