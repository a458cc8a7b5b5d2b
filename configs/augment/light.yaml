# Flips, small warps, gamma and noise: for one camera and one make of cell.
defaults: [default, _self_]
neighbours: 0
half_cut: 0
cell_design: 0
texture: 0
paint: 0
vignetting: 0
halo: 0
saturation: 0
gamma: 0.15
pristine: 0
blur: 0
shrink: 0
jpeg: 0
