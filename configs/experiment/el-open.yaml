# @package _global_
# The strong cell model without ELPV, for commercial use; training/cells.sh runs it.
defaults: [el-strong, _self_]
out: models/el-open
model:
  weight_of: {escdd: 1.6}
  epochs: 3
  tiles_per_epoch: 6400
screen: null
pid: pid-open
card:
  summary: >-
    The recipe of el-strong without a cell of ELPV, and with a PID model that has none either. It has no small
    screen, so it judges every cell at any --effort. Its scores on ELPV are in docs/models.md.
  licence: >-
    Apache-2.0. Nothing that it learnt from forbids commercial use, as far as we know; see the limits. Credit the
    data below.
  limits:
    - It learnt from EL images of four labs. It has seen no real daylight image.
    - Its `defect` is a named fault or a foreign mark. It has never seen an expert's rating.
    - Real corrosion comes from about twenty cells of two labs, and real isolated regions are few.
    - No licence has been seen for the images that E-SCDD takes from BenchmarkELimages.
    - ELPVPower's licence is known from second-hand readings of the publisher's record.
