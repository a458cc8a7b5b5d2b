# @package _global_
# Third stage, after el-fine: the long one, with all of the augmentation.
defaults: [el-fine, _self_]
name: el-long
model:
  epochs: 18
  tiles_per_epoch: 3840
  optimiser: muon
  lr: 1.2e-3
  module_odds: 1.0
  average_epochs: 2.0
augment: {texture: 0.15, pristine: 0.4}
