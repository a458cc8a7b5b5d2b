#!/bin/sh
# Train the shipped cell models, in a clone with its history and an editable install: training/cells.sh DATA
# DATA holds elpv/, escdd/ and elpvpower/. About an hour and a half on one core, and 5 GB in outputs/.
set -eu
data=${1:?name the folder that holds elpv/, escdd/ and elpvpower/}
both="data.path=['$data/elpv','$data/escdd']"
set -- extra.modules=training/elpvpower-corners.csv "extra.images='$data/elpvpower'"

plml train experiment=el-strong "$both" "$@"

# The fast model starts from the one of plml 0.1.0, whose features also serve the SVM.
mkdir -p outputs/0.1.0
git archive a1c9403 models/el-cnn | tar -x -C outputs/0.1.0
plml train experiment=el-cnn "$both" "$@" model.base=outputs/0.1.0/models/el-cnn out=models/el-cnn
plml train experiment=el-svm "$both" model.base=outputs/0.1.0/models/el-cnn

python training/pid.py --open "$data/elpvpower"
plml train experiment=el-open "data.path=['$data/escdd']" "$@"
