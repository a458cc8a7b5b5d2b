# @package _global_
# The shipped fast cell model, distilled from el-strong; training/cells.sh runs it.
defaults:
  - override /data: mix
  - override /model: cnn
  - override /augment: cells
name: el-cnn
classes: [crack, isolated, corrosion, finger, defect, interconnect]
extra: {cells: 6000, drawn: 600}
model:
  base: ???  # a network to start from, such as el-long makes
  teacher: el-strong
  preparation: {height: 176, width: 176}
  weight_of: {escdd: 2.0, modules: 0.45, drawn: 1.0}
  epochs: 10
  tiles_per_epoch: 4800
  optimiser: muon
  lr: 8.0e-4
  balance: 0.3
  module_odds: 1.0
  patience: null
  int8: true
thresholds: {defect: 0.65}  # as el-strong
min_px_per_cell: {crack: 50, isolated: 30, corrosion: 30, interconnect: 30, finger: 60, defect: 30}
card:
  summary: >-
    The shipped fast cell model: the first block of each of ResNet-18's first three stages (ImageNet weights from
    timm, Apache-2.0), two dilated blocks, and a map for each class, in int8. Wherever the data has no label it
    learnt from el-strong, which has seen the validation cells below. Further figures are in docs/models.md.
  limits:
    - It learnt from EL images of five labs. It has seen no real daylight image.
    - It misses more faint cracks than el-strong, and shares that model's limits.
    - No licence has been seen for the images that E-SCDD takes from BenchmarkELimages.
