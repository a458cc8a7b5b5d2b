"""The defect classes."""

DEFAULT_THRESHOLD = 0.5
# Interrupted fingers are a cosmetic fault of manufacture unless the model also sees a `defect`.
NOT_DEFECTS = ("defect", "finger")
