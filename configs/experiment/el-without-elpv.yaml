# @package _global_
# A cell model free of ELPV's non-commercial licence: plml train experiment=el-without-elpv data.path=ESCDD
defaults:
  - override /data: escdd
  - override /model: cnn
out: el-without-elpv
classes: [crack, isolated, corrosion, finger, defect]
model:
  preparation: {height: 160, width: 160}
  epochs: 4
  tiles_per_epoch: 800
  lr: 1.5e-3
  average_epochs: 0.5
  patience: null
  int8: true
augment:
  paint: 0.4  # fewer real defects to learn from
min_px_per_cell: {crack: 60, finger: 60}
card:
  summary: Trained on E-SCDD and painted defects alone, from an ImageNet ResNet-18.
  limits:
    - Its `defect` is a crack, an isolated region or corrosion; it has never seen an expert's rating.
