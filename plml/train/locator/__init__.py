"""Training the network that marks cells and modules in a picture."""
