# @package _global_
# Second stage of the shipped cell model; training/el-cnn.sh runs both.
defaults:
  - override /data: mix
  - override /model: cnn
name: el-cnn
classes: [crack, isolated, corrosion, finger, defect]
model:
  base: ???  # the first stage's folder
  preparation: {height: 192, width: 192}
  epochs: 9
  tiles_per_epoch: 4000
  lr: 1.0e-3
  average_epochs: 1.0
  patience: null
  int8: true
