# @package _global_
# The shipped SVM; training/cells.sh runs it.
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
    A support vector machine for each class, on the embeddings of the network el-cnn of plml 0.1.0. It is
    what `plml train model=svm` makes, with that as its base.
  limits:
    - It gives no class maps, so `isolated_area` and `crack_length` stay empty.
    - It shares its features with el-cnn, and so most of its mistakes; it is no independent second opinion.
    - Corrosion was learnt from about twenty cells of two labs.
