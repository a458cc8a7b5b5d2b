# The network that finds cells and modules, trained further on your pictures. Goes with data=corners.
family: locator
task: maps
base: locator          # a model folder or the shipped name; null starts from nothing
preparation: {height: 256, width: 256, normalise: contrast}  # of a training crop
as_they_are: 0.4       # share of crops from the pictures as they are; the others are from drawn scenes
epochs: 4
crops_per_epoch: 1200
crops_a_scene: 4       # drawing a scene takes half as long as learning from a crop
batch_size: 12
lr: 5.0e-4
weight_decay: 0.02
freeze_norm: true
average_epochs: 0.5
patience: null
device: auto
int8: true
