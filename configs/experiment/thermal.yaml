# @package _global_
# The shipped thermal model: plml train experiment=thermal data.path=RAPTORMAPS
defaults:
  - override /data: raptormaps
  - override /model: thermal
  - override /augment: none  # the model brings its own

out: models/thermal
split:
  val: 0.04  # sets one number, the calibration's temperature
card:
  summary: >-
    Names the anomaly of one module in an aerial thermal image, in the 12 classes of Raptor Maps'
    InfraredSolarModules. It takes a portrait grey crop, warm being bright, and averages its four flips,
    unless a first look in int8 finds it surely sound.
    In whole frames, `plml inspect` uses its class only where a measured temperature step agrees.
  licence: MIT, as its training data.
  limits:
    - It has only seen modules in sunlight, from the air, at about 4 pixels a cell.
    - The data set does not say which plant a crop is from, so every split shares plants. Expect lower scores on a new plant or camera.
    - Soiling, hot_spot, hot_spot_multi and diode_multi have under 200 training crops each.
    - A crop has no neighbours and no scale, so offline_module rests on its grey level and texture alone.
