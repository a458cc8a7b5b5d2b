"""Two surveys against each other: which module is which, and what has changed."""
