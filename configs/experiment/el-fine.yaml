# @package _global_
# Second stage, after el-coarse: larger tiles.
defaults: [el-coarse, _self_]
name: el-fine
model:
  base: ???  # the folder of the stage before
  preparation: {height: 192, width: 192}
  epochs: 9
  tiles_per_epoch: 4000
  lr: 1.0e-3
  average_epochs: 1.0
