# Other cameras, other makes of cell and painted defects. A bare number is the share of tiles affected.
flips: true          # mirror images and quarter turns
misalignment: 0.012  # how far off the cut is, in cell widths
neighbours: 0.5      # cut elsewhere in a frame that has masks
half_cut: 0.2        # keep half of a sound cell
cell_design: 0.3     # wide gaps, cut corners, more busbars
texture: 0.15        # take on the grain of a sound cell
paint: 0.25          # of sound cells
painted: {crack: 4, isolated: 3.5, corrosion: 2.5, finger: 1, interconnect: 3, defect: 0.8}  # odds of each class
vignetting: 0.5
halo: 0.25
saturation: 0.08
gamma: 0.25          # standard deviation of its logarithm
pristine: 0.4        # spared the losses below; painted cracks on these may be faint
blur: 0.2
shrink: 0.3
min_px: 20           # pixels a cell, at the least, after shrinking
noise: 0.5
jpeg: 0.25
