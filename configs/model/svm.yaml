# A support vector machine with an RBF kernel.
defaults: [_classical, _self_]
family: svm
c: 10.0      # higher follows the training data more closely
gamma: 0.05  # of the kernel, over the number of features; a wide kernel carries best to unseen modules
