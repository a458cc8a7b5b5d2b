"""Frame stacks, read one frame at a time so that their length does not matter."""
