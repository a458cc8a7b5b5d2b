"""Data sets, training, evaluation, export and tracking."""

import os

os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")  # the hub's client reads it as it is imported
