# A random forest.
defaults: [_classical, _self_]
family: forest
trees: 150
min_leaf: 3  # fewest rows in a leaf
