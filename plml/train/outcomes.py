"""The name that MLflow models import: each holds a copy of tracking/pyfunc.py, so this path stays."""

from plml.train.evaluation.outcomes import decide_tiles

__all__ = ["decide_tiles"]
