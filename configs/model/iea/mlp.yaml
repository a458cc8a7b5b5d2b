# For experiment=iea: designed features, because the shipped network has already seen these cells.
defaults: [/model/mlp@_here_, _self_]
features: designed
preparation: {height: 128, width: 128}
flips: false
