"""Demand response in a pilot."""
