# Heads on a frozen DINOv2 trunk. It learns from few cells, and with a base it needs no download.
family: probe
fit: plml.train.models.probe.fit_probe
base: el-strong           # a probe's folder or shipped name, whose licence carries over; or el-open; or null
preparation: null         # that of the base
blocks: 6                 # with no base: how many of the trunk's twelve,
heads: 2                  # how many heads are averaged,
width: 64                 # and the channels of each
cache: outputs/features   # 200 kB for each view of a cell; later runs find them there
views: 3                  # augmented views of each cell, beside the cell as it is
views_of: {}              # {escdd: 8}: the same for one source
weight_of: {}             # {modules: 0.5}: how often a source's views come up
epochs: 6
tiles_per_epoch: null     # null: as many as there are views
min_tiles_per_epoch: 480
batch_size: 16
optimiser: adamw
lr: null                  # null: 1e-4 if the base knows every class, and else 1e-3
weight_decay: 0.05
balance: 0.3              # 0 draws views evenly; 1 draws every class as often
module_odds: 0.0          # as for cnn
average_epochs: 1.0
patience: null
device: auto
