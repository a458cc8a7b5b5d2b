# @package _global_
# The shipped thermal locator; training/thermal-locator.sh runs it.
defaults:
  - override /data: thermal_scenes
  - override /model: locator
name: thermal-locator
out: models/thermal-locator
data:
  licence: MIT
  credit: SanNianYiSi/thermal_parser; they appear to be DJI's sample pictures
model:
  base: locator
  epochs: 7
  crops_per_epoch: 3000
  crops_a_scene: 2
  lr: 2.5e-3
  freeze_norm: false
  average_epochs: 0.3
card:
  summary: >-
    Marks the borders and centres of the modules in a thermal image, and the area of their tables. It is the
    luminescence locator, trained further on drawn scenes: tables of modules, with the patterns of real crops,
    among fields, roofs, facades, paving and vehicles. It is scored on simulated drone frames, of which one
    is right if under 2% of its modules are missed or invented. docs/thermal.md has figures for real frames.
  limits:
    - It has seen no real frame with modules in it, and only ten without.
    - It knows modules of 8 to 70 pixels across; plml reduces or enlarges the picture to suit.
    - Views more than about 50° off the glass's normal, and modules that look square, are mostly missed.
    - Glasshouses, skylights and curtain walls can look like tables of modules.
