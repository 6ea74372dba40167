"""Simulations and comparisons that the operator starts from the console."""
