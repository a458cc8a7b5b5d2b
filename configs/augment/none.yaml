defaults: [light, _self_]
flips: false
misalignment: 0
gamma: 0
noise: 0
