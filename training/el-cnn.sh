#!/bin/sh
# Train the shipped cell models and score each once on the test split: training/el-cnn.sh DATA
# DATA holds elpv/ and escdd/. About three hours on one core.
# The shipped weights saw fewer kinds of painted defect and cell design in their earlier stages, and less weight
# on the scores in the first two, so a new run gives a like model and not the same one.
set -eu
data=${1:?name the folder that holds elpv/ and escdd/}
both="data.path=['$data/elpv','$data/escdd']"
plml train experiment=el-coarse "$both" out=outputs/el-coarse
plml train experiment=el-fine "$both" model.base=outputs/el-coarse out=outputs/el-fine
plml train experiment=el-long "$both" model.base=outputs/el-fine out=outputs/el-long
plml train experiment=el-cnn "$both" model.base=outputs/el-long out=models/el-cnn
plml train experiment=el-svm "$both"
for model in el-cnn el-svm; do
    plml evaluate "$data/elpv" --split test --model "models/$model"
done
