"""From a labelled sample to varied training examples."""
