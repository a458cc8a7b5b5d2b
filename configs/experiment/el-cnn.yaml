# @package _global_
# Last stage of the shipped cell model, with more makes of cell; training/el-cnn.sh runs all four.
defaults: [el-long, _self_]
name: el-cnn
model:
  epochs: 1
  tiles_per_epoch: 4800
  lr: 4.0e-4
  average_epochs: 0.3
augment: {cell_design: 0.5}
# Validation accuracy is level from 0.45 to 0.65, and sound cells of unfamiliar makes score up to 0.6.
thresholds: {defect: 0.65}
min_px_per_cell: {crack: 50, isolated: 30, corrosion: 30, finger: 40, defect: 30}  # F1 is still two thirds of its best
card:
  summary: >-
    The shipped cell model: the first block of each of ResNet-18's first three stages (ImageNet weights from
    timm, Apache-2.0), two dilated blocks, and a map for each class, in int8. It also learnt from defects
    painted on sound cells and from simulated cameras. Its scores on the test split, against pixels a cell and
    against masks are in docs/models.md.
  limits:
    - It learnt from EL images of four labs. It has seen no real daylight image.
    - Real corrosion comes from about twenty cells of two labs, and a shattered cell can be taken for it.
    - On a lab that it has not seen, expect clearly less than these scores, above all for `finger`, `isolated` and `corrosion`.
    - "`defect` alone, with no other class, is its weakest finding. Faint stains that a rater might count are mostly missed."
    - A region that is grey rather than black is a `crack`, and mostly not `isolated`.
    - Sharp grain boundaries in multicrystalline cells can be taken for cracks.
    - A cell that gives almost no light is a `defect`, and its other classes are left empty.
