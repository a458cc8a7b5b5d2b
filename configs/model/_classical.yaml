# What the SVM, the forest and the MLP share.
fit: plml.train.models.classical.fit_classical
features: embeddings  # from the network in `base`; or designed (lines, edges, brightness); or pixels
base: el-strong       # for embeddings: a model folder or shipped name, whose licence carries over
preparation: {height: 160, width: 160, normalise: mean}  # embeddings use that of the base
balance: true
flips: true         # also learn from both flips and the half turn of each tile ...
max_rows: 4000      # ... unless that makes more rows than this
