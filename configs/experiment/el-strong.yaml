# @package _global_
# The shipped strong cell model; training/cells.sh runs it.
defaults:
  - override /data: mix
  - override /model: probe
  - override /augment: cells
out: models/el-strong
classes: [crack, isolated, corrosion, finger, defect, interconnect]
extra: {cells: 3600, drawn: 600}
split: {folds: 5, val: 0}
model:
  base: null
  preparation: {height: 224, width: 224, normalise: mean}
  views_of: {escdd: 7, modules: 0.4, drawn: 2}
  weight_of: {escdd: 1.3, modules: 0.5, drawn: 0.7}
  epochs: 4
  tiles_per_epoch: 8000
  optimiser: muon
  lr: 2.0e-3
  module_odds: 1.0
# Cross-validated accuracy is level from 0.5 to 0.8, and distant sound cells score up to 0.6.
thresholds: {defect: 0.65}
min_px_per_cell: {crack: 50, isolated: 30, corrosion: 30, interconnect: 30, finger: 60, defect: 30}
screen: el-cnn
card:
  summary: >-
    The shipped strong cell model, in int8: the first six blocks of DINOv2-small (Oquab et al. 2023, Apache-2.0),
    frozen, under two small heads with a map for each class. It also learnt from defects painted on sound cells
    and from simulated cameras. Further figures are in docs/models.md.
  limits:
    - It learnt from EL images of five labs. It has seen no real daylight image.
    - Real corrosion comes from about twenty cells of two labs.
    - On a lab that it has not seen, expect less than these scores, above all for `finger`, `isolated` and `corrosion`.
    - "`defect` alone, with no other class, is its weakest finding. Faint stains that a rater might count are mostly missed."
    - A region that is grey rather than black is a `crack`, and mostly not `isolated`.
    - A cell that gives almost no light is a `defect`, and its other classes are left empty.
    - No licence has been seen for the images that E-SCDD takes from BenchmarkELimages.
