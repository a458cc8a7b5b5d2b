# What the SVM, the forest and the MLP share.
fit: plml.train.classical.fit_classical
features: designed  # designed (lines, edges, brightness), pixels, or embeddings (from the network in `base`)
base: null          # a model folder or shipped name; its preparation and its licence carry over
preparation: {height: 160, width: 160, normalise: mean}
balance: true
flips: true         # also learn from both flips and the half turn of each tile ...
max_rows: 4000      # ... unless that makes more rows than this
