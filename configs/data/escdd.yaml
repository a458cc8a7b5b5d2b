# E-SCDD frames: a folder with index.csv, images/ and masks/.
kind: escdd
path: ???
