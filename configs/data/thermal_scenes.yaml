# What drawn thermal scenes borrow, for model=locator.
kind: thermal_scenes
path: ???       # a data set of portrait module crops
no_pv: null     # a folder of thermal frames that show no module: the ground, and what is not to be marked
val_frames: 30  # simulated drone frames to score on
licence: not stated  # of those frames, for the card
credit: supplied by the user
