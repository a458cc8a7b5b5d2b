# For experiment=iea: small tiles and few epochs, so that the comparison takes minutes on a CPU.
defaults: [/model/cnn@_here_, _self_]
preparation: {height: 112, width: 112}
epochs: 3
patience: null
average_epochs: 0.3
