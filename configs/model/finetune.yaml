# The shipped network, trained further on your cells. Needs no download.
defaults: [cnn, _self_]
base: el-cnn
epochs: 8
lr: 3.0e-4
preparation: null  # that of the base
