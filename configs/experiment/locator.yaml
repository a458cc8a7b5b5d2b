# @package _global_
# The shipped locator; training/locator.sh runs it.
defaults:
  - override /data: corners
  - override /model: locator
name: locator
out: models/locator
data:
  name: ELPVPower
  licence: CC BY
  credit: >-
    Hoffmann, Buerhop-Lutz, Reeb, Pickel, Winkler, Doll, Würfl, Peters, Brabec, Maier and Christlein 2020,
    doi:10.26165/JUELICH-DATA/TVWUUP; the corners are model-labelled
model:
  base: null
  as_they_are: 0.06
  epochs: 26
  crops_per_epoch: 3000
  lr: 3.0e-3
  freeze_norm: false
  average_epochs: 0.3
card:
  summary: >-
    The shipped locator: a small U-Net in int8 that marks cell borders, cell centres and module area. It learnt from
    drawn scenes, some of them built from the real modules and cells below, and from no pixel of ELPV. How well
    plml finds grids with it is in docs/geometry.md.
  limits:
    - Every real module that it saw has whole cells and fills its frame. Rooms, rigs, lenses and cut cells were drawn.
    - It has seen no real daylight image, no shingled module and no thin film.
    - No licence has been seen for the images that E-SCDD takes from BenchmarkELimages.
