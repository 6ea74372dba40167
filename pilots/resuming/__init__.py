"""Checkpoints, from which an interrupted simulation goes on to the same result."""
