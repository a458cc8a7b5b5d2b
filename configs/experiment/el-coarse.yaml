# @package _global_
# First stage of a small cell network from ImageNet weights: small tiles, at twice the speed.
defaults:
  - override /data: mix
  - override /model: cnn
name: el-coarse
classes: [crack, isolated, corrosion, finger, defect]
model:
  preparation: {height: 160, width: 160}
  epochs: 10
  tiles_per_epoch: 3200
  lr: 1.5e-3
  average_epochs: 0.5
  patience: null
  int8: true
augment: {texture: 0, pristine: 0}  # these come in with the third stage
