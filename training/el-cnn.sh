#!/bin/sh
# Train the shipped cell models and score each once on the test split: training/el-cnn.sh DATA
# DATA holds elpv/ and escdd/. About 90 minutes on one core.
set -eu
data=${1:?name the folder that holds elpv/ and escdd/}
both="data.path=['$data/elpv','$data/escdd']"
plml train experiment=el-coarse "$both" out=outputs/el-coarse
plml train experiment=el-cnn "$both" model.base=outputs/el-coarse out=models/el-cnn
plml train experiment=el-svm "$both"
for model in el-cnn el-svm; do
    plml evaluate "$data/elpv" --split test --model "models/$model"
done
