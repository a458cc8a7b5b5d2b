"""A fitted model to ONNX, a card and a model folder."""
