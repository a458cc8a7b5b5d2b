# A small residual network for thermal crops of whole modules, in portrait, one class each.
family: thermal
task: multiclass
fit: plml.train.models.thermal.fit_thermal
preparation: {height: 40, width: 24, normalise: fixed}
widths: [16, 32, 64, 96]  # 17 million multiply-adds a crop
dropout: 0.1
label_smoothing: 0.05
balance: 0.25             # 0 weighs crops evenly; 1 weighs every class the same
epochs: 36
batch_size: 96
lr: 5.0e-3
weight_decay: 0.15
average_epochs: 2.0       # span of the running average of the weights
patience: null            # the last epoch is kept
device: auto
