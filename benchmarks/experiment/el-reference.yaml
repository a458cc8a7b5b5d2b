# @package _global_
# The plain network that el-cnn is compared with; see benchmarks/reference.py.
defaults:
  - override /data: mix
  - override /model: cnn
  - override /augment: light
name: el-reference
classes: [crack, isolated, corrosion, finger, defect]  # as el-cnn, so that both get the same split
model:
  fit: reference.fit_reference
  blocks: null
  epochs: 10
  lr: 1.0e-3
  average_epochs: 0.5
  patience: null
