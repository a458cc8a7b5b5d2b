# A folder of images for each class; `good` holds the sound cells.
kind: folders
path: ???
