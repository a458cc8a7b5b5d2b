# The shipped network, trained further on your cells. Needs no download.
defaults: [cnn, _self_]
base: el-cnn
epochs: 8
min_tiles_per_epoch: 160  # a few dozen steps in all would leave the base as it is
optimiser: muon
lr: 3.0e-4
freeze_norm: true  # statistics from a few cells would undo what the base has learnt
patience: null  # a handful of validation cells would pick an epoch by chance
preparation: null  # that of the base
