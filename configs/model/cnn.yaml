# A fully convolutional network on a pretrained backbone.
family: cnn
fit: plml.train.models.cnn.fit_cnn
preparation: {height: 224, width: 224, normalise: mean}
backbone: resnet18.a1_in1k  # a timm name, or torchvision/NAME
pretrained: true
blocks: [1, 1, 1]           # blocks kept in each stage of a ResNet; null keeps all
base: null                  # a model folder or a shipped name, in place of the three keys above
teacher: null               # a probe, which labels what the data leaves unknown
cache: outputs/features     # of the teacher's features
weight_of: {}               # {modules: 0.5}: how often a source's tiles come up
epochs: 12
tiles_per_epoch: null       # null: as many as there are
min_tiles_per_epoch: 0      # a small set is drawn from again, differently augmented, up to this many
batch_size: 16
optimiser: adamw            # or muon, which fits a long run more closely
lr: 1.0e-3
weight_decay: 0.05
balance: 0.5                # 0 draws tiles evenly; 1 draws every class as often
module_odds: 0.0            # 1 credits a `defect` of no named kind to its module, so that the make is not learnt
freeze_norm: false          # keep the statistics of batch normalisation as they are
average_epochs: 1.0         # span of the running average of the weights
patience: 5                 # null: never stop early, and keep the last epoch
device: auto
int8: false
