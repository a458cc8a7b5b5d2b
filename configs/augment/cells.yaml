# For the shipped cell models: more distant and soft pictures, and nothing lent from one cell to another.
defaults: [default, _self_]
texture: 0.0
paint: 0.33
pristine: 0.35
shrink: 0.6
min_px: 24
blur: 0.25
