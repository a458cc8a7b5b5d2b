# @package _global_
# The shipped SVM: plml train experiment=el-svm 'data.path=[ELPV,ESCDD]'
defaults:
  - override /data: mix
  - override /model: svm

out: models/el-svm
classes: [crack, isolated, corrosion, finger, defect]
model:
  base: el-cnn
  flips: false
thresholds: {defect: 0.65}  # as el-strong
card:
  summary: >-
    A support vector machine for each class, on the embeddings of the shipped network el-cnn. It is
    what `plml train model=svm model.base=el-cnn` makes, trained on the public data.
  limits:
    - It gives no class maps, so `isolated_area` and `crack_length` stay empty.
    - It shares its features with el-cnn, and so most of its mistakes; it is no independent second opinion.
    - Corrosion was learnt from about twenty cells of two labs.
