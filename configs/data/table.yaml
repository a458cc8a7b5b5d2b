# A table with `image`, optionally `module`, `source` and `split`, and a column for each class.
kind: table
path: ???
