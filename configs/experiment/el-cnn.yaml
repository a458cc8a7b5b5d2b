# @package _global_
# Last stage of the shipped cell model; training/el-cnn.sh runs all three.
defaults:
  - override /data: mix
  - override /model: cnn
name: el-cnn
classes: [crack, isolated, corrosion, finger, defect]
model:
  base: ???  # the second stage's folder
  preparation: {height: 192, width: 192}
  epochs: 20
  tiles_per_epoch: 3840
  optimiser: muon
  lr: 1.2e-3
  module_odds: 1.0
  average_epochs: 2.0
  patience: null
  int8: true
min_px_per_cell: {crack: 50, isolated: 30, corrosion: 30, finger: 40, defect: 30}  # F1 is two thirds of its best
card:
  summary: >-
    The shipped cell model: the first block of each of ResNet-18's first three stages (ImageNet weights from
    timm, Apache-2.0), two dilated blocks, and a map for each class, in int8. It also learnt from defects
    painted on sound cells and from simulated cameras. Its scores on the test split, against pixels a cell and
    against masks are in docs/models.md.
  limits:
    - It learnt from EL images of four labs. It has seen no real daylight image.
    - Real corrosion comes from about twenty cells of two labs, and a shattered cell can be taken for it.
    - "`defect` alone, with no other class, is its weakest finding: it calls up to a fifth of the cells of sound modules of unfamiliar makes."
    - Sharp grain boundaries in multicrystalline cells can be taken for cracks.
    - A cell that gives almost no light is a `defect`, and its other classes are left empty.
