# A multi-layer perceptron.
defaults: [_classical, _self_]
family: mlp
hidden: [64]  # units in each hidden layer
weight_decay: 1.0
epochs: 60
