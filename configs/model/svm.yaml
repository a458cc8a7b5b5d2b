# A support vector machine with an RBF kernel.
defaults: [_classical, _self_]
family: svm
c: 3.0      # higher follows the training data more closely
gamma: 0.5  # of the kernel, times 1 / number of features
